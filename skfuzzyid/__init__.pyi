# The public names. A line here is all that it takes to export one.

from ._dynamic.stepper import Stepper as Stepper
from ._utils.exceptions import DataWarning as DataWarning
from ._utils.exceptions import DivergenceWarning as DivergenceWarning
from ._utils.exceptions import ExtrapolationWarning as ExtrapolationWarning
from ._utils.exceptions import NoiseAssumptionWarning as NoiseAssumptionWarning
from ._utils.exceptions import PoorModelWarning as PoorModelWarning
from ._utils.text import export_text as export_text
from ._utils.version import __version__ as __version__
from .continuous._regressor import QuadraticODERegressor as QuadraticODERegressor
from .files._record import read_record as read_record
from .kernel._qklms import QKLMSRegressor as QKLMSRegressor
from .monitoring._monitor import BandMonitor as BandMonitor
from .narx._regressor import NARXRegressor as NARXRegressor
from .narx._transformer import NARXLags as NARXLags
from .persistence._file import load as load
from .persistence._file import save as save
from .piecewise._curves import singularity_curves as singularity_curves
from .piecewise._order import select_order as select_order
from .piecewise._regressor import PiecewiseAffineRegressor as PiecewiseAffineRegressor
from .polynomial._regressor import PolynomialRegressor as PolynomialRegressor
from .process._regressor import ProcessRegressor as ProcessRegressor
from .rules._clustering import GustafsonKessel as GustafsonKessel
from .rules._mixture import GaussianMixtureRegressor as GaussianMixtureRegressor
from .rules._rule_base import Rule as Rule
from .rules._takagi_sugeno import TakagiSugenoRegressor as TakagiSugenoRegressor
from .selection._estimator import DynamicRegressorCV as DynamicRegressorCV
from .selection._narx import NARXRegressorCV as NARXRegressorCV
from .softsensor._sensor import SoftSensor as SoftSensor
from .statespace._regressor import StateSpaceRegressor as StateSpaceRegressor
from .summary._summary import summarize as summarize
from .transformed._regressor import (
    TransformedOutputRegressor as TransformedOutputRegressor,
)
from .tuning._report import PIDTuning as PIDTuning
from .tuning._tune import tune_pid as tune_pid
