"""The quadratic differential equation: estimation and analysis."""

from ._regressor import QuadraticODERegressor

__all__ = ["QuadraticODERegressor"]
