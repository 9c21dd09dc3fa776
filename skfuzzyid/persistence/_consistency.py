"""Checks that a loaded model's arrays fit together: compiled loops check no bounds."""

from operator import attrgetter
from typing import Any

import numpy as np

from .._dynamic.base import DynamicRegressor
from .._utils.pipelines import behind_scalers
from ..continuous._regressor import QuadraticODERegressor
from ..kernel._qklms import QKLMSRegressor
from ..narx._lags import MAX_LAG
from ..narx._regressor import NARXRegressor
from ..piecewise._regressor import PiecewiseAffineRegressor
from ..rules._base import RuleRegressor
from ..selection._estimator import NARXRegressorCV

# A letter for each axis, and one size for each letter within a model:
# d is n_features_in_, m is n_outputs_, and a digit stands for itself.
_SHAPES: dict[type, dict[str, str]] = {
    RuleRegressor: {
        "rules_.coef": "rmd",
        "rules_.intercept": "rm",
        "rules_.premises.columns": "q",
        "rules_.premises.centers": "rq",
        "rules_.premises.axes": "rqq",
        "rules_.premises.widths": "rq",
        "rules_.premises.log_weights": "r",
    },
    QKLMSRegressor: {
        "_codebook.centers": "nd",
        "_codebook.coef": "nm",
        "_codebook.last_used": "n",
        "_codebook.peak": "m",
        "intercept_": "m",
    },
    PiecewiseAffineRegressor: {
        "regions_._grid.columns": "q",
        "regions_._origin": "d",
        "regions_._trend": "dm",
        "regions_._heights": "vm",
    },
    DynamicRegressor: {
        "_limits.seen": "2m",
        "_limits.stated": "2m",
        "_input_range": "2d",
        "_input_mean": "d",
        "_output_mean": "m",
    },
    NARXRegressor: {"_columns.signals": "c", "_columns.lags": "c"},
    QuadraticODERegressor: {"_system.coef": "me3"},
}


def _require(holds: Any, model: Any, part: str) -> None:
    if not holds:
        raise ValueError(f"the {part} of a {type(model).__name__} cannot be right")


def _below(values: Any, stop: int) -> bool:
    return values.dtype == np.int64 and bool(((values >= 0) & (values < stop)).all())


def _sizes(model: Any, shapes: dict[str, str]) -> dict[str, int]:
    sizes = {"d": model.n_features_in_, "m": model.n_outputs_, "2": 2, "3": 3}
    for path, axes in shapes.items():
        shape = attrgetter(path)(model).shape
        expected = tuple(map(sizes.setdefault, axes, shape))
        _require(
            len(shape) == len(axes) and shape == expected, model, f"shape of {path}"
        )
    return sizes


def _is_sized(model: Any, n_inputs: int, n_outputs: int) -> bool:
    # The regressor of a stream is unfitted until the first lagged row is complete.
    return not hasattr(model, "n_features_in_") or (
        (model.n_features_in_, model.n_outputs_) == (n_inputs, n_outputs)
    )


def check_consistent(model: Any) -> None:
    """Raise ValueError if a size or an index of a fitted model would mislead a loop."""
    shapes = {
        path: axes
        for cls, paths in _SHAPES.items()
        if isinstance(model, cls)
        for path, axes in paths.items()
    }
    if not shapes:
        return
    sizes = _sizes(model, shapes)
    d, m = sizes["d"], sizes["m"]
    if isinstance(model, RuleRegressor):
        columns = model.rules_.premises.columns
        _require(sizes["r"] > 0 and _below(columns, d), model, "premises")
    if isinstance(model, PiecewiseAffineRegressor):
        grid = model.regions_._grid
        whole = len(grid.shape) == sizes["q"] and grid.n_vertices == sizes["v"]
        cells = all(n >= 2 for n in grid.shape)
        _require(whole and cells and _below(grid.columns, d), model, "grid")
    if isinstance(model, NARXRegressor):
        lagged = model._columns
        known = _below(lagged.signals, m + d) and _below(lagged.lags, MAX_LAG + 1)
        counted = (len(lagged.names), lagged.n_outputs) == (sizes["c"], m)
        _require(known and counted, model, "lags")
        final = behind_scalers(model.estimator_)
        _require(_is_sized(final, sizes["c"], m), model, "estimator_")
    if isinstance(model, NARXRegressorCV):
        _require(_is_sized(model.best_estimator_, d, m), model, "best_estimator_")
