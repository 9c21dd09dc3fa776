"""``skfuzzyid tune`` and ``skfuzzyid export``."""

import io
import re
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from .._data.categories import Column
from .._utils.arguments import find_columns
from .._utils.files import write_atomically
from ..export import step_table, to_c, to_fmu, to_mat
from ..export._casadi import exportable
from ..export._linear import operating_point
from ..persistence._file import load
from ..plotting import ClosedLoopDisplay
from ..summary._inputs import unwrap
from ..summary._paths import Paths
from ..tuning._tune import tune_pid
from ._console import reworded
from ._files import check_replaceable, check_targets

_KINDS = {
    ".fmu": "FMU",
    ".mat": "exported MAT file",
    ".csv": "step table",
    ".c": "exported C",
}
_FLAGS = {
    "input=": "--input",
    "output=": "--output",
    "max_sensitivity=": "--max-sensitivity",
    "operating_points=": "--at",
}


def _in_flags(text: str) -> str:
    text = re.sub("^(?:in|out)put(?= names)", r"--\g<0>", text)
    return re.sub(
        rf"(?<= )(?:{'|'.join(_FLAGS)})(?=[ ,.])", lambda f: _FLAGS[f[0]], text
    )


def _dynamic(args: Namespace) -> Any:
    saved = load(args.model)
    try:
        unwrap(saved)
    except TypeError:
        raise ValueError(
            f"{args.model} holds a {type(saved).__name__}, and this needs a dynamic regressor."
        ) from None
    return saved


def _points(saved: Any, at: list[list[str]] | None) -> pd.DataFrame | None:
    """What ``--at`` gives, with the other inputs at their means or commonest labels."""
    if not at:
        return None
    model, inputs = unwrap(saved)
    columns = model._signals.columns or [Column(name) for name in inputs.names]
    usual = inputs.scaling.undo(operating_point(model, None, "")).tolist()
    values: dict[str, list[Any]] = {}
    for column in columns:
        own = [usual.pop(0) for _ in column.signal_names(column.name)]
        values[column.name] = (
            [column.labels[np.argmax([0.5, *own])]] if column.labels else own
        )
    places = find_columns([name for name, *_ in at], list(values), "--at")
    for place, (name, *words) in zip(places, at, strict=True):
        try:
            values[name] = words if columns[place].labels else [*map(float, words)]
        except ValueError:
            raise ValueError(f"--at needs numbers for {name!r}, got {words}.") from None
    count = max(map(len, values.values()))
    if any(len(own) not in (1, max(count, 1)) for own in values.values()):
        raise ValueError(
            "--at needs an input's name, and then one value, or one for each operating point."
        )
    return pd.DataFrame(
        {name: own * (count // len(own)) for name, own in values.items()}
    )


def tune(args: Namespace, _: list[str]) -> None:
    check_targets([args.plot], [args.model])
    if args.plot and args.plot.suffix.lower() != ".png":
        raise ValueError(f"--plot needs a name that ends in .png, got {args.plot}.")
    model = _dynamic(args)
    with reworded(_in_flags):
        tuning = tune_pid(
            *(model, args.input, args.output, args.kind, args.max_sensitivity),
            operating_points=_points(model, args.at),
        )
    print(tuning)
    if args.plot:
        picture = io.BytesIO()
        ClosedLoopDisplay.from_estimator(model, tuning).figure_.savefig(
            picture, format="png"
        )
        write_atomically(args.plot, picture.getvalue())


def export(args: Namespace, _: list[str]) -> None:
    ending, written = args.file.suffix.lower(), [args.file]
    if ending not in _KINDS:
        raise ValueError(f"{args.file} must end in one of {', '.join(_KINDS)}.")
    if args.steps and ending != ".csv":
        raise ValueError("--steps is for a step table, whose name ends in .csv.")
    if ending == ".c":
        written = [args.file.with_suffix(each) for each in (".c", ".h")]
    check_targets(written, [args.model])
    for path in written:
        check_replaceable(path, _KINDS[ending])
    model = _dynamic(args)
    x = _points(model, args.at)
    if x is not None and len(x) > 1:
        raise ValueError("An export has one operating point, so give --at one value.")
    try:
        if ending == ".c":
            to_c(model, written[0], None if x is None else model.stepper(x))
        elif ending == ".csv":
            step_table(model, args.steps or _settling(model, x), x, path=args.file)
        else:
            (to_fmu if ending == ".fmu" else to_mat)(model, args.file, x)
    except TypeError as error:
        raise ValueError(str(error)) from error
    print(f"Wrote {' and '.join(map(str, written))}.")


def _settling(model: Any, x: Any) -> int:
    """The rows in which every path shows its gain, or its rate."""
    point = operating_point(exportable(model), x, "export")
    return int(Paths.of(model, point[None]).horizons.max(initial=1))
