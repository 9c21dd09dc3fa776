"""What the adaptor and the lag transformer save."""

from typing import Any

from sklearn.base import BaseEstimator

from .._data.clock import Clock
from .._data.record import Record
from .._dynamic._saved import IN_REACH, REFINED, ROBUST, in_reach
from .._dynamic.base import DynamicRegressor
from .._utils._saved import ESTIMATOR
from .._utils.members import Floats, Integers, Items, Text, Value
from .._utils.pipelines import final_step
from .._utils.protocols import LaggedColumns
from .._utils.schema import Part, register, sizes_of
from ._regressor import NARXRegressor
from ._stream import Stream
from ._transformer import NARXLags


def _stream_fits(model: Any) -> bool:
    # The regressor of a stream is unfitted until the first lagged row is complete.
    if model._stream is None:
        return sizes_of(model.estimator_) is not None
    widths = [table.shape[1] for table in model._stream.held_back or ()]
    sized = widths in ([], [len(model._columns.lags), model.n_outputs_])
    return sized and len(model._stream.tail) > 0 < len(model._calibration.record)


register(
    "stream",
    Stream,
    {
        "tail": Part(Record),
        "held_back": Items(Floats("rows columns"), cls=tuple, nullable=True),
        "steps": Floats("steps", positive=True),
    },
)
register(
    "NARXRegressor",
    NARXRegressor,
    {
        "estimator": Part(
            BaseEstimator,
            {"inputs": "columns", "outputs": "outputs"},
            unfitted=True,
            at="estimator_",
        ),
        "stream": Part(Stream, nullable=True, at="_stream"),
    },
    base=REFINED,
    params=ROBUST | {"disturbance": Value(old=False)},
    derived={"lagged_names_": lambda model: model._columns.names},
    rules={
        "every channel is an output": lambda model: (
            model._columns.n_outputs == model.n_outputs_
        ),
        "the estimator is static": lambda model: (
            not isinstance(final_step(model.estimator_), DynamicRegressor)
        ),
        "the estimator is fitted, or has a stream of its size": _stream_fits,
        "a stream refits its own kind": lambda model: (
            model._stream is None or type(model._calibration.template) is NARXRegressor
        ),
    },
)
register(
    "NARXLags",
    NARXLags,
    {
        "outputs": Integers("measured", below="inputs", at="_outputs"),
        "inputs": Integers("driving", below="inputs", at="_inputs"),
        "columns": Part(
            LaggedColumns, {"columns": "emitted", "outputs": "measured"}, at="_columns"
        ),
        "clock": Part(Clock, at="_clock"),
        "means": Floats("measured+driving", at="_means"),
    },
    base=ESTIMATOR,
    params={"fill": Text()},
    rules={
        IN_REACH: lambda lags: in_reach(lags._columns, len(lags._means)),
        "each column is a signal": lambda lags: len(lags._means) == lags.n_features_in_,
    },
)
