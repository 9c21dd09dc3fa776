"""What the models that run in the compiled loop save."""

from typing import Any

from .._dynamic._saved import DYNAMIC
from .._utils.members import Floats, Number
from .._utils.protocols import LaggedColumns
from .._utils.schema import Part, register
from .held_out import Verdict
from .observer import Observer
from .recursive import RecursiveRegressor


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
        "channels come in order, outputs first": lambda model: (
            model._columns.is_output[1:] <= model._columns.is_output[:-1]
        ).all(),
        "the filter has the state's size": _filter_fits,
    },
)
