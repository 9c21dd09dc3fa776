"""Readable nonlinear system identification for scikit-learn and sktime."""

from ._exceptions import DivergenceWarning, NoiseAssumptionWarning
from ._text import export_text
from .continuous._regressor import QuadraticODERegressor
from .kernel._qklms import QKLMSRegressor
from .monitoring._monitor import BandMonitor
from .narx._regressor import NARXRegressor
from .narx._selection.estimator import NARXRegressorCV
from .narx._transformer import NARXLags
from .persistence._file import load, save
from .piecewise._curves import singularity_curves
from .piecewise._order import select_order
from .piecewise._regressor import PiecewiseAffineRegressor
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
