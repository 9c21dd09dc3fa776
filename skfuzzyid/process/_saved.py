"""What the process model saves."""

from typing import Any

import numpy as np

from .._data.lags import MAX_LAG
from .._dynamic._saved import RECURSIVE
from .._utils.members import Flag, Floats, Integer, Items, Number
from .._utils.schema import Part, register
from ._path import Path, Plant
from ._realisation import Realisation
from ._regressor import ProcessRegressor

_PATHS = Items(Part(Path))


def _is_proper(path: Path) -> bool:
    return (
        min(path.lag, path.ratio, path.dead_time) >= 0
        and path.dead_time < MAX_LAG
        and bool(path.lag or not (path.ratio or path.lead))
    )


def _from_inputs(paths: list[Path], n_inputs: int) -> bool:
    places = [path.input for path in paths]
    return len(set(places)) == len(places) and max(places, default=-1) < n_inputs


def _restore(model: Any, held: dict[str, Any]) -> Any:
    """The rules look at the step, so the realisation cannot wait to be derived."""
    vars(model).update(held, _system=Realisation(held["_plant"]))
    return model


def _columns_fit(model: Any) -> bool:
    own = model._system.columns(model.output_names_, model._signals.inputs)
    return (
        model._observer is not None
        and own.n_outputs == model._columns.n_outputs
        and np.array_equal(own.signals, model._columns.signals)
        and np.array_equal(own.lags, model._columns.lags)
    )


register(
    "process_path",
    Path,
    {
        "input": Integer(),
        "knots": Floats("knots"),
        "gains": Floats("knots+1"),
        **{name: Number() for name in ("dead_time", "lag", "ratio", "lead")},
        "integrates": Flag(),
        "width": Number(positive=True),
    },
    rules={"its times are those of a proper transfer function": _is_proper},
)
register(
    "process_plant",
    Plant,
    {
        "paths": Items(_PATHS, "outputs"),
        "reference": Floats("inputs"),
        "offsets": Floats("outputs"),
        "slopes": Floats("outputs"),
        "spans": Floats("outputs", positive=True),
    },
    rules={
        "an input has one path to an output": lambda plant: all(
            _from_inputs(paths, len(plant.reference)) for paths in plant.paths
        )
    },
)
register(
    "ProcessRegressor",
    ProcessRegressor,
    {
        "plant": Part(Plant, at="_plant"),
        "draws": Items(Items(_PATHS), "outputs", at="_moved"),
    },
    base=RECURSIVE,
    derived={"_system": None},
    restore=_restore,
    rules={
        "the row is that of its paths": _columns_fit,
        "its draws have its inputs": lambda model: all(
            _from_inputs(paths, len(model._signals.inputs))
            for draws in model._moved
            for paths in draws
        ),
    },
)
