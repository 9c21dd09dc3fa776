"""The classes that a file may hold, each under a tag that never changes."""

import sys
from typing import Any

from sklearn import model_selection
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from .._dynamic.calibration import Calibration
from .._dynamic.clock import Clock
from .._dynamic.limits import Limits
from .._dynamic.record import Record, Signals
from .._utils.protocols import LaggedColumns
from .._utils.scaling import Scaling
from ..continuous._regressor import QuadraticODERegressor
from ..continuous._system import System
from ..continuous._timebase import Timebase
from ..kernel._expansion import Kernel
from ..kernel._learning import Codebook
from ..kernel._qklms import QKLMSRegressor
from ..monitoring._chart import Chart
from ..monitoring._monitor import BandMonitor
from ..narx._regressor import NARXRegressor
from ..narx._stream import Stream
from ..narx._transformer import NARXLags
from ..piecewise._grid import Grid
from ..piecewise._regions import Regions
from ..piecewise._regressor import PiecewiseAffineRegressor
from ..rules._bands import Band
from ..rules._clustering import GustafsonKessel
from ..rules._em import Mixture
from ..rules._mixture import GaussianMixtureRegressor
from ..rules._rule_base import Premises, RuleBase
from ..rules._takagi_sugeno import TakagiSugenoRegressor
from ..selection._estimator import NARXRegressorCV

# The tags are spelled out so that renaming or moving a class cannot change a file.
OURS: dict[str, type] = {
    "BandMonitor": BandMonitor,
    "GaussianMixtureRegressor": GaussianMixtureRegressor,
    "GustafsonKessel": GustafsonKessel,
    "NARXLags": NARXLags,
    "NARXRegressor": NARXRegressor,
    "NARXRegressorCV": NARXRegressorCV,
    "PiecewiseAffineRegressor": PiecewiseAffineRegressor,
    "QKLMSRegressor": QKLMSRegressor,
    "QuadraticODERegressor": QuadraticODERegressor,
    "TakagiSugenoRegressor": TakagiSugenoRegressor,
}

_SCIKIT_LEARN: dict[str, type] = {
    "MinMaxScaler": MinMaxScaler,
    "Pipeline": Pipeline,
    "StandardScaler": StandardScaler,
    "GroupKFold": model_selection.GroupKFold,
    "GroupShuffleSplit": model_selection.GroupShuffleSplit,
    "KFold": model_selection.KFold,
    "LeaveOneGroupOut": model_selection.LeaveOneGroupOut,
    "LeavePGroupsOut": model_selection.LeavePGroupsOut,
    "PredefinedSplit": model_selection.PredefinedSplit,
    "ShuffleSplit": model_selection.ShuffleSplit,
    "TimeSeriesSplit": model_selection.TimeSeriesSplit,
}

_PARTS: dict[str, type] = {
    "band": Band,
    "calibration": Calibration,
    "chart": Chart,
    "clock": Clock,
    "codebook": Codebook,
    "kernel": Kernel,
    "lagged_columns": LaggedColumns,
    "limits": Limits,
    "mixture": Mixture,
    "premises": Premises,
    "quadratic_system": System,
    "record": Record,
    "region_grid": Grid,
    "regions": Regions,
    "rule_base": RuleBase,
    "scaling": Scaling,
    "signals": Signals,
    "stream": Stream,
    "timebase": Timebase,
}

FORECASTER = "NARXForecaster"
_FORECASTING_TAGS = (FORECASTER, "forecast_grid", "forecast_history")
_CLASSES = OURS | _SCIKIT_LEARN | _PARTS


def _forecasting() -> dict[str, type]:
    # sktime takes seconds to import, and most models have no need of it.
    from ..forecasting import NARXForecaster, _grid, _history

    classes = (NARXForecaster, _grid.Grid, _history.History)
    return dict(zip(_FORECASTING_TAGS, classes, strict=True))


def tag_of(value: Any) -> str | None:
    """The tag of exactly this class; a subclass may hold more than we know of."""
    classes = _CLASSES
    if "skfuzzyid.forecasting" in sys.modules:
        classes = classes | _forecasting()
    return next((tag for tag, cls in classes.items() if type(value) is cls), None)


def class_of(tag: str) -> type:
    classes = _forecasting() if tag in _FORECASTING_TAGS else _CLASSES
    if tag not in classes:
        raise ValueError(f"{tag!r} is not a type that a model file may hold")
    return classes[tag]
