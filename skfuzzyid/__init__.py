"""Readable nonlinear system identification for scikit-learn and sktime."""

from ._dynamic.stepper import Stepper
from ._utils.exceptions import (
    DataWarning,
    DivergenceWarning,
    ExtrapolationWarning,
    NoiseAssumptionWarning,
    PoorModelWarning,
)
from ._utils.text import export_text
from ._utils.version import __version__ as __version__
from .continuous._regressor import QuadraticODERegressor
from .files._record import read_record
from .kernel._qklms import QKLMSRegressor
from .monitoring._monitor import BandMonitor
from .narx._regressor import NARXRegressor
from .narx._transformer import NARXLags
from .persistence._file import load, save
from .piecewise._curves import singularity_curves
from .piecewise._order import select_order
from .piecewise._regressor import PiecewiseAffineRegressor
from .polynomial._regressor import PolynomialRegressor
from .rules._clustering import GustafsonKessel
from .rules._mixture import GaussianMixtureRegressor
from .rules._rule_base import Rule
from .rules._takagi_sugeno import TakagiSugenoRegressor
from .selection._estimator import DynamicRegressorCV
from .selection._narx import NARXRegressorCV
from .statespace._regressor import StateSpaceRegressor
from .summary._summary import summarize
from .transformed._regressor import TransformedOutputRegressor

__all__ = [
    "BandMonitor",
    "DataWarning",
    "DivergenceWarning",
    "DynamicRegressorCV",
    "ExtrapolationWarning",
    "GaussianMixtureRegressor",
    "GustafsonKessel",
    "NARXLags",
    "NARXRegressor",
    "NARXRegressorCV",
    "NoiseAssumptionWarning",
    "PiecewiseAffineRegressor",
    "PolynomialRegressor",
    "PoorModelWarning",
    "QKLMSRegressor",
    "QuadraticODERegressor",
    "Rule",
    "StateSpaceRegressor",
    "Stepper",
    "TakagiSugenoRegressor",
    "TransformedOutputRegressor",
    "export_text",
    "load",
    "read_record",
    "save",
    "select_order",
    "singularity_curves",
    "summarize",
]
