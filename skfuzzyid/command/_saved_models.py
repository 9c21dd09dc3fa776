"""``skfuzzyid predict`` and ``skfuzzyid show``."""

import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._dynamic.base import DynamicRegressor
from .._dynamic.reading import read_measured_record
from .._utils.files import write_atomically
from .._utils.pipelines import chosen_model
from .._utils.spreadsheets import as_cell, encode_csv
from .._utils.text import export_text
from .._validation.runs import split_seed
from ..files._names import UnknownName
from ..files._table import listed
from ..persistence._file import load
from ..softsensor._sensor import SoftSensor
from ..summary._summary import summarize
from ._console import reworded
from ._files import Experiments, check_replaceable, check_targets, is_timed
from ._flags import in_flags, reading_options
from ._follow import check_flags, follow


def _read_signals(
    args: Namespace, inputs: list[str], outputs: list[str], step: float | None
) -> Experiments:
    """The inputs, and those of the outputs that the file has."""
    wanted = list(outputs)
    while True:
        try:
            options = reading_options(args)
            return Experiments.read([args.file], inputs, wanted, options, step=step)
        except ValueError as error:
            cause = error.__cause__
            spare = isinstance(cause, UnknownName) and len(inputs + wanted) > 1
            if not (spare and (name := getattr(cause, "name", None)) in wanted):
                raise
            wanted.remove(name)


def _as_csv(
    index: pd.Index, outputs: list[str], values: Any, rejected: Any, coverage: float
) -> bytes:
    """A row for each of the (n, outputs, 3) runs and limits, and any (n, outputs) marks."""
    if not is_timed(index):
        index = pd.RangeIndex(1, len(index) + 1, name="row")
    elif isinstance(index, pd.TimedeltaIndex):
        index = index.total_seconds().rename(f"{index.name} (s)")
    parts = ["", *(f" {side} {100 * coverage:g}%" for side in ("lower", "upper"))]
    names = [str(index.name), *(name + part for name in outputs for part in parts)]
    table = pd.DataFrame(values.reshape(len(index), -1), index)
    for name, marks in (
        () if rejected is None else zip(outputs, rejected.T, strict=True)
    ):
        table[len(names)] = marks.astype(int)
        names.append(f"{name} rejected")
    time, *header = map(as_cell, names)
    text = table.to_csv(header=header, index_label=time, lineterminator="\r\n")
    return encode_csv(text)


def _free_run(
    args: Namespace, model: Any, X: pd.DataFrame, y: Any
) -> tuple[Any, None, str]:
    """As `follow`, with no sample taken in after the start."""
    record = read_measured_record(model, X, y, None)
    n_seed = model._memory if args.start_rows is None else args.start_rows
    # An output that the file lacks must not keep the others' start going.
    absent = np.isnan(y).all(axis=0)
    seeded, _rest = split_seed(replace(record, outputs=np.where(absent, 0, y)), n_seed)
    seed = np.where(absent, np.nan, seeded.outputs)
    run = model.predict(X, seed).reshape(*y.shape, 1)
    band = model.predict_interval(X, seed, args.coverage).reshape(*y.shape, 2)
    n_given = (~np.isnan(seed)).any(axis=1).sum()
    start = (
        f"{n_given} measured row(s), which it repeats"
        if n_given
        else "the plant at rest"
    )
    return np.dstack([run, band]), None, f"The free run starts from {start}."


def predict(args: Namespace, _: list[str]) -> None:
    check_targets([args.save], [args.model, args.file])
    check_replaceable(args.save, "free run")
    model = saved = chosen_model(load(args.model))
    check_flags(args, saved)
    if isinstance(saved, SoftSensor):
        model = getattr(saved, "estimator_", saved.estimator)
    if not isinstance(model, DynamicRegressor):
        raise ValueError(
            f"{args.model} holds a {type(model).__name__}, and only a dynamic regressor "
            "can be run from a file."
        )
    inputs, outputs = model._signals.given, model.output_names_
    timed = model._clock.unit in ("seconds", "number")
    # A run needs no output in most rows, and a grid would repeat each sample.
    sparse = f"for lack of {listed(outputs)}."
    with reworded(lambda text: "" if sparse in text else text):
        data = _read_signals(
            args, inputs, outputs, model._clock.step if timed else None
        )
    frame = data.frame
    X, y = frame[inputs], frame.reindex(columns=outputs).to_numpy(dtype=np.float64)
    if not model._signals.named:
        X = X.set_axis(range(len(inputs)), axis=1)
    with reworded(lambda text: f"{args.file}: {data.with_places(text)}"):
        values, rejected, verdict = (
            follow(args, saved, X, y, outputs)
            if args.follow
            else _free_run(args, model, X, y)
        )
    content = _as_csv(frame.index, outputs, values, rejected, args.coverage)
    if args.save:
        write_atomically(args.save, content)
    else:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
    print(verdict, file=sys.stderr)


def show(args: Namespace, _: list[str]) -> None:
    model, parts = load(args.model), []
    # Each refuses the models that it does not apply to.
    with suppress(TypeError):
        summary = summarize(model)
        parts.append(str(replace(summary, faults=[*map(in_flags, summary.faults)])))
    with suppress(TypeError):
        parts.append(export_text(model))
    if not parts:
        raise ValueError(
            f"{args.model} holds a {type(model).__name__}, which has no summary or rules."
        )
    print(*parts, sep="\n\n")
