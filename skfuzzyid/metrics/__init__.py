"""Scores of simulations and bands, and tests of residuals."""

from ._correlation import (
    CorrelationTest,
    input_residual_correlation,
    residual_autocorrelation,
)
from ._intervals import interval_coverage, interval_score, interval_width
from ._scorer import simulation_scorer

__all__ = [
    "CorrelationTest",
    "input_residual_correlation",
    "interval_coverage",
    "interval_score",
    "interval_width",
    "residual_autocorrelation",
    "simulation_scorer",
]
