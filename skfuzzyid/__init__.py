"""Readable nonlinear system identification for scikit-learn and sktime."""

from ._exceptions import DivergenceWarning
from ._text import export_text
from .continuous import QuadraticODERegressor
from .kernel import QKLMSRegressor
from .monitoring import BandMonitor
from .narx._regressor import NARXRegressor
from .narx._selection.estimator import NARXRegressorCV
from .narx._transformer import NARXLags
from .persistence import load, save
from .piecewise import (
    NoiseAssumptionWarning,
    PiecewiseAffineRegressor,
    select_order,
    singularity_curves,
)
from .rules._clustering import GustafsonKessel
from .rules._mixture import GaussianMixtureRegressor
from .rules._rule_base import Rule
from .rules._takagi_sugeno import TakagiSugenoRegressor

__version__ = "0.1.0"

__all__ = [
    "BandMonitor",
    "DivergenceWarning",
    "GaussianMixtureRegressor",
    "GustafsonKessel",
    "NARXLags",
    "NARXRegressor",
    "NARXRegressorCV",
    "NoiseAssumptionWarning",
    "PiecewiseAffineRegressor",
    "QKLMSRegressor",
    "QuadraticODERegressor",
    "Rule",
    "TakagiSugenoRegressor",
    "export_text",
    "load",
    "save",
    "select_order",
    "singularity_curves",
]
