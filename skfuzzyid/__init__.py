"""Readable nonlinear system identification for scikit-learn and sktime."""

from ._exceptions import DivergenceWarning
from ._text import export_text
from .narx._regressor import NARXRegressor
from .rules._mixture import GaussianMixtureRegressor
from .rules._rule_base import Rule

__version__ = "0.1.0"

__all__ = [
    "DivergenceWarning",
    "GaussianMixtureRegressor",
    "NARXRegressor",
    "Rule",
    "export_text",
]
