"""What the models that run in the compiled loop save."""

from typing import Any

from .._dynamic._saved import DYNAMIC, IN_REACH, in_reach
from .._utils.members import Floats, Number
from .._utils.protocols import LaggedColumns
from .._utils.schema import Part, register
from .held_out import Verdict
from .observer import Observer
from .recursive import RecursiveRegressor
from .simulation import CompiledSimulator


def _filter_fits(model: Any) -> bool:
    columns, observer = model._columns, model._observer
    if observer is None:
        return bool(columns.n_outputs == model.n_outputs_)
    return len(observer.mean) == len(columns.past) + observer.ar.size


register(
    "observer",
    Observer,
    {
        "mean": Floats("states"),
        "sizes": Floats("states", positive=True),
        "spread": Floats("states states"),
        "motion": Floats("states states"),
        "drive": Floats("states states"),
        "ar": Floats("outputs 2"),
        "noise": Floats("outputs", positive=True),
        "caution": Number(),
    },
    rules={"caution is not negative": lambda observer: observer.caution >= 0},
)
register(
    "verdict",
    Verdict,
    {name: Floats("folds outputs", inf=True, nan=True) for name in ("run", "step")},
)
RECURSIVE = register(
    None,
    RecursiveRegressor,
    {
        "columns": Part(
            LaggedColumns, {"columns": "columns", "outputs": "channels"}, at="_columns"
        ),
        "observer": Part(Observer, at="_observer", nullable=True, old=None),
        "verdict": Part(Verdict, at="_verdict", nullable=True, old=None),
    },
    base=DYNAMIC,
    rules={
        # First, as the later rules lay out a value for each lag.
        IN_REACH: lambda model: in_reach(
            model._columns, model._columns.n_outputs + len(model._signals.inputs)
        ),
        "its channels are the outputs and a few states": lambda model: (
            0 <= model._columns.n_outputs - model.n_outputs_ <= len(model._columns.lags)
        ),
        "channels come in order, outputs first": lambda model: (
            model._columns.is_output[1:] <= model._columns.is_output[:-1]
        ).all(),
        "the filter has the state's size": _filter_fits,
        "a filter has a compiled step": lambda model: (
            model._observer is None or isinstance(model._simulator(), CompiledSimulator)
        ),
    },
)
