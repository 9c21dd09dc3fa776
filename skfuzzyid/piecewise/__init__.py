"""Piecewise affine models from noisy inputs and outputs."""

from ._order import select_order, singularity_curves
from ._regressor import NoiseAssumptionWarning, PiecewiseAffineRegressor

__all__ = [
    "NoiseAssumptionWarning",
    "PiecewiseAffineRegressor",
    "select_order",
    "singularity_curves",
]
