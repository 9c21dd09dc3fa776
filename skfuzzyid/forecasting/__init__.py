"""The dynamic regressors as an sktime forecaster."""

from ._forecaster import NARXForecaster

__all__ = ["NARXForecaster"]
