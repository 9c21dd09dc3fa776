"""What the forecaster saves."""

from typing import Any

import numpy as np
import pandas as pd

from .._dynamic.base import DynamicRegressor
from .._dynamic.categories import Column
from .._utils.members import (
    Flag,
    Floats,
    Instance,
    Integer,
    Integers,
    Items,
    Number,
    Text,
    Value,
    refusal,
)
from .._utils.schema import Part, register
from ._forecaster import NARXForecaster
from ._grid import Grid
from ._history import History
from ._snapshot import obstacle, restore, snapshot

_EARLIEST = -(2**62)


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
        "anchor": Instance(pd.Index),
        "number": Integer(low=_EARLIEST),
        "freq": Instance(pd.offsets.BaseOffset, nullable=True),
        "spacing": Number(positive=True, nullable=True, old=None),
    },
    rules={"the anchor is one stamp": lambda grid: len(grid.anchor) == 1},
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
        "input_columns": Items(Value(), "inputs", at="_input_columns"),
        "kinds": Items(Part(Column), at="_kinds", old=()),
        "output_columns": Items(Value(), "outputs", at="_output_columns"),
        "estimator": Part(DynamicRegressor, {"inputs": None}, at="estimator_"),
        "last_learned": Integer(low=_EARLIEST, at="_last_learned"),
        "history": Part(History, at="_history"),
        "grid": Part(Grid, at="_grid"),
        "cutoff": Instance(pd.Index),
        "fh": Instance(pd.Index, nullable=True),
        "fh_is_relative": Flag(nullable=True),
        "y_container": Text(("series", "frame", "array")),
        "y_name": Value(),
    },
    rules={
        "each column has a kind": lambda f: len(f._kinds) in (0, len(f._input_columns))
    },
    snapshot=_snapshot,
    restore=restore,
)
