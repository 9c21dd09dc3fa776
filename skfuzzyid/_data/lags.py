"""Which lags of which signals make up a row, and the rows themselves."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._utils.arguments import find_columns, is_integer
from .._utils.protocols import LaggedColumns
from .._utils.typing import FloatArray
from .record import Record

Lags: TypeAlias = int | Sequence[int] | Mapping[Any, int | Sequence[int]]

MAX_LAG = 10_000


def _lag_list(lags: Any, argument: str, lowest: int) -> list[int]:
    if is_integer(lags):
        listed, counted = [lags], True
    elif isinstance(lags, range | list | tuple) or np.ndim(lags) == 1:
        listed, counted = list(lags), False
    else:
        raise ValueError(
            f"{argument} must be an integer, a list of integers, or a dict of those by "
            f"column; got {lags!r}."
        )
    for lag in listed:
        if not is_integer(lag) or not (0 if counted else lowest) <= lag <= MAX_LAG:
            raise ValueError(
                f"{argument} must hold integer lags from {lowest} to {MAX_LAG}, got "
                f"{lag!r}. A row may use the present input, but only earlier outputs."
            )
    if len(set(listed)) < len(listed):
        raise ValueError(f"{argument} lists a lag twice: {lags!r}.")
    return list(range(lowest, lags + 1)) if counted else sorted(map(int, listed))


def lags_by_signal(
    lags: Any, names: list[str], argument: str, lowest: int
) -> list[list[int]]:
    if not names:
        return []
    if not isinstance(lags, Mapping):
        return [_lag_list(lags, argument, lowest)] * len(names)
    given = dict(
        zip(find_columns(list(lags), names, argument), lags.values(), strict=True)
    )
    absent = [name for column, name in enumerate(names) if column not in given]
    if absent:
        raise ValueError(
            f"{argument} gives no lags for {absent}. Give [] to leave a column out."
        )
    return [_lag_list(given[column], argument, lowest) for column in range(len(names))]


def lagged_name(name: str, lag: int) -> str:
    return f"{name}[t-{lag}]" if lag else f"{name}[t]"


def lagged_columns(
    y_lags: Any, x_lags: Any, outputs: list[str], inputs: list[str]
) -> LaggedColumns:
    """Lay out the row: outputs first, then inputs, each by rising lag."""
    each = lags_by_signal(y_lags, outputs, "y_lags", 1)
    each += lags_by_signal(x_lags, inputs, "x_lags", 0)
    pairs = [(signal, lag) for signal, lags in enumerate(each) for lag in lags]
    if not pairs:
        raise ValueError(f"y_lags={y_lags!r} and x_lags={x_lags!r} leave no column.")
    names = outputs + inputs
    signals, lags = np.array(pairs, dtype=np.int64).T.copy()
    return LaggedColumns(
        [lagged_name(names[s], lag) for s, lag in pairs], signals, lags, len(outputs)
    )


def training_rows(
    record: Record, columns: LaggedColumns, start: int = 0
) -> tuple[FloatArray, FloatArray]:
    """The lagged rows from `start` on, and their targets; those lacking a value are left out."""
    table = record.table
    times = np.flatnonzero(record.has_outputs & (record.position >= columns.max_lag))
    times = times[times >= start]
    pairs = list(zip(columns.signals, columns.lags, strict=True))
    if np.isnan(table).any():
        for signal, lag in pairs:
            times = times[~np.isnan(table[times - lag, signal])]
    rows = np.empty((len(times), len(pairs)))
    for column, (signal, lag) in enumerate(pairs):
        rows[:, column] = table[times - lag, signal]
    return rows, record.outputs[times]
