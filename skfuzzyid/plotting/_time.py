"""The time axis of a plot, from the user's index."""

from typing import Any

import numpy as np
import pandas as pd

from .._dynamic.reading import index_of
from .._utils.text import time_unit
from .._utils.typing import BoolArray, FloatArray
from ._canvas import label


def time_index(X: Any, y: Any, n_rows: int) -> pd.Index:
    """Rising dates or numbers for the rows, named as the axis should be.

    Row numbers stand in for an index that is not time, or that starts again with each
    experiment.
    """
    rows = pd.RangeIndex(n_rows, name="row")
    index = index_of(X, y)
    if index is None:
        return rows
    index = index.get_level_values(-1)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime"):
        index = pd.to_datetime(index, utc=True)
    if index.dtype.kind not in "iufmM" or not (
        index.is_monotonic_increasing and index.is_unique
    ):
        return rows
    name = "row" if index.dtype.kind in "iu" else "time"
    name = name if index.name is None else str(index.name)
    if isinstance(index, pd.TimedeltaIndex):
        seconds = index.total_seconds()
        unit, length = time_unit(seconds[-1] - seconds[0])
        return pd.Index(seconds / length, name=f"{name} ({unit})")
    return index.rename(name)


def positions(time: pd.Index) -> Any:
    """The index as an array for matplotlib, whose dates are in UTC."""
    if isinstance(time, pd.DatetimeIndex):
        return (time if time.tz is None else time.tz_convert(None)).to_numpy()
    return np.asarray(time, dtype=np.float64)


def with_breaks(
    time: pd.Index, first: BoolArray, values: FloatArray
) -> tuple[Any, FloatArray]:
    """Positions and values, with NaN after each segment so that no line joins two."""
    at, starts = positions(time), np.flatnonzero(first[1:]) + 1
    return np.insert(at, starts, at[starts - 1]), np.insert(
        values, starts, np.nan, axis=0
    )


def draw_measured(
    ax: Any, time: pd.Index, first: BoolArray, values: FloatArray
) -> None:
    at, values = with_breaks(time, first, values)
    # A line does not show a sample that has no neighbour, such as a laboratory value.
    missing = np.pad(np.isnan(values), 1, constant_values=True)
    alone = ~missing[1:-1] & missing[:-2] & missing[2:]
    dots = {"marker": ".", "markevery": alone} if alone.any() else {}
    ax.plot(at, values, color="0.15", linewidth=0.8, label="measured", **dots)


def label_time(axes: Any, time: pd.Index) -> None:
    """Finish a column of panels that share the time axis."""
    from matplotlib import dates

    for ax in axes:
        ax.set_xmargin(0.01)
        if isinstance(time, pd.DatetimeIndex):
            locator = dates.AutoDateLocator(tz=time.tz)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, time.tz))
    label(axes[-1], x=time.name)
