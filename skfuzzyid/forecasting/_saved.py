"""What the forecaster saves."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.categories import Column
from .._dynamic.base import DynamicRegressor
from .._utils.members import (
    Flag,
    Floats,
    Instance,
    Integer,
    Integers,
    Items,
    Number,
    Sizes,
    Text,
    Value,
    refusal,
    require,
)
from .._utils.schema import Part, register
from ._forecaster import NARXForecaster
from ._grid import Grid
from ._history import History
from ._snapshot import obstacle, restore, snapshot

_EARLIEST = -(2**62)
#: A forecast simulates every step up to its last, and a calendar counts every day.
MAX_HORIZON = 1_000_000


class _Label(Value):
    def _check(self, value: Any, sizes: Sizes) -> None:
        parts = value if type(value) is tuple else (value,)
        require(all(map(pd.api.types.is_scalar, parts)), "is not a label")


class _Stamp(Value):
    def _check(self, value: Any, sizes: Sizes) -> None:
        single = isinstance(value, pd.Index) and len(value) == 1
        timed = single and (
            value.dtype.kind in "iumM" or isinstance(value, pd.PeriodIndex)
        )
        require(timed and not value.hasnans, "is not one stamp")


def _steps_forward(grid: Grid) -> bool:
    if grid.anchor.dtype.kind not in "mM":
        return grid.freq is None
    fixed = isinstance(grid.freq, pd.offsets.Tick | pd.offsets.Day)
    return (fixed or grid.anchor.dtype.kind == "M") and getattr(grid.freq, "n", 0) > 0


def _distance(grid: Grid, stamps: pd.Index, origin: pd.Index) -> float:
    """The most steps, or on a calendar days, from `origin` to any of `stamps`."""
    if grid.freq is None:
        both = origin.append(stamps)
        counts = both.asi8 if isinstance(both, pd.PeriodIndex) else both.to_numpy()
        return np.ptp(counts.astype(np.float64))
    step = pd.Timedelta(days=1) if grid._on_calendar else pd.Timedelta(grid.freq.nanos)
    return np.abs((stamps - origin[0]) / step).max()


def _in_reach(forecaster: Any) -> bool:
    grid, cutoff, state = forecaster._grid, forecaster.cutoff, snapshot(forecaster)
    grid.check_kind(cutoff, "its cutoff")
    if grid._on_calendar and _distance(grid, cutoff, grid.anchor) > MAX_HORIZON:
        return False
    if (fh := state["fh"]) is None:
        return True
    if state["fh_is_relative"] and fh.dtype.kind in "iu":
        return np.abs(fh.to_numpy(float)).max(initial=0) <= MAX_HORIZON
    stamps = forecaster.fh.to_absolute_index(cutoff)
    return _distance(grid, stamps, cutoff) <= MAX_HORIZON


def _columns_fit(forecaster: Any) -> bool:
    n_given = len(forecaster._input_columns)
    # In version 1, a model without inputs has a column of zeros.
    return forecaster.estimator_.n_features_in_ in (n_given, n_given or 1)


def _snapshot(forecaster: Any) -> dict[str, Any]:
    if not forecaster.is_fitted:
        return {}
    if what := obstacle(forecaster):
        raise refusal(what)
    return snapshot(forecaster)


register(
    "forecast_grid",
    Grid,
    {
        "anchor": _Stamp(),
        "number": Integer(low=_EARLIEST),
        "freq": Instance(pd.offsets.BaseOffset, nullable=True),
        "spacing": Number(positive=True, nullable=True, old=None),
    },
    rules={
        "its frequency suits its stamps": _steps_forward,
        "its spacing can be counted": lambda grid: (grid.spacing or 1) < 2**53,
    },
)
register(
    "forecast_history",
    History,
    {
        "steps": Integers("rows", low=_EARLIEST),
        "inputs": Floats("rows inputs", nan=True),
        "outputs": Floats("rows outputs", nan=True),
    },
    rules={"steps rise": lambda h: len(h.steps) and (np.diff(h.steps) > 0).all()},
)
register(
    "NARXForecaster",
    NARXForecaster,
    {
        "input_columns": Items(_Label(), "inputs", at="_input_columns"),
        "kinds": Items(Part(Column), cls=tuple, at="_kinds", old=()),
        "output_columns": Items(_Label(), "outputs", at="_output_columns"),
        "estimator": Part(DynamicRegressor, {"inputs": None}, at="estimator_"),
        "last_learned": Integer(low=_EARLIEST, at="_last_learned"),
        "history": Part(History, at="_history"),
        "grid": Part(Grid, at="_grid"),
        "cutoff": _Stamp(),
        "fh": Instance(pd.Index, nullable=True),
        "fh_is_relative": Flag(nullable=True),
        "y_container": Text(("series", "frame", "array")),
        "y_name": _Label(),
    },
    rules={
        "each column has a kind": lambda f: len(f._kinds) in (0, len(f._input_columns)),
        "the regressor takes its columns": _columns_fit,
        "the grid is anchored at the last row": lambda f: (
            f._grid.number == f._history.steps[-1]
        ),
        f"its horizon is within {MAX_HORIZON} steps": _in_reach,
    },
    snapshot=_snapshot,
    restore=restore,
)
