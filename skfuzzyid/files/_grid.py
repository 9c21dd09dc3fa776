"""Putting signals that were logged at their own times on one grid."""

import re
from collections.abc import Sequence
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._data.clock import usual_step
from .._utils.exceptions import DataWarning, warn
from .._utils.typing import FloatArray
from ._table import LIMITS, listed
from ._timeline import ticks_of

#: A regular signal's stamp this near to a grid point, in steps, is taken to be on it.
_JITTER = 0.35
_ROUNDING = 1e-6
_DAY = 86400 * 10**6


def _span(value: Any, name: str, index: pd.Index) -> float:
    """A length of time in the ticks of `index`."""
    dated, span = index.dtype.kind != "f", np.nan
    # pandas would skip a comma. One before three digits may group them, and is refused.
    if isinstance(given := value, str):
        value = re.sub(r"(?<!\b0),(?=\d{3}(?!\d))", "?", value).replace(",", ".")
    try:
        if isinstance(value, timedelta | np.timedelta64):
            span = pd.Timedelta(value).value / 1e3 if dated else np.nan
        elif isinstance(value, Real | str) and not isinstance(value, bool):
            span = float(value) * (1e6 if dated else 1)
    except ValueError:
        if dated and any(map(str.isdigit, value)):
            span = pd.to_timedelta(value, errors="coerce").value / 1e3
    least = 0 if name == "max_hold" else 1 if dated else np.finfo(float).tiny
    if not least <= span < np.inf:
        kind = "a duration such as '10s' or '5min'" if dated else "a positive number"
        raise ValueError(
            f"{name} must be {kind}, to suit the times in {index.name!r}; got {given!r}."
        )
    return round(span) if dated else span


def _period(places: FloatArray) -> float | None:
    """The step of a signal that is logged at a steady rate; None if on change."""
    steps = np.diff(places)
    if len(steps) < 2:
        return None
    usual = usual_step(steps)
    return usual if np.mean(abs(steps - usual) < usual / 2) >= 0.75 else None


def _without_jitter(places: FloatArray, period: float | None) -> FloatArray:
    nearest = np.rint(places)
    off = abs(places - nearest)
    steady = period is not None and period > 1 - _JITTER
    if steady and np.mean(off < _JITTER) >= 0.9:
        return nearest
    return np.where(off < _ROUNDING, nearest, places)


def on_grid(
    signals: dict[str, pd.Series], sample_time: Any, max_hold: Any, rare: Sequence[str]
) -> pd.DataFrame:
    """A frame with each signal's latest reading at every multiple of `sample_time`."""
    indexes = [signal.index for signal in signals.values()]
    index, first = indexes[0], min(each[0] for each in indexes)
    step = _span(sample_time, "sample_time", index)
    hold = np.inf if max_hold is None else _span(max_hold, "max_hold", index) / step
    zone = getattr(index, "tz", None)
    # Days follow the plant's clock, though some are not 24 hours long.
    daily = zone is not None and step % _DAY == 0
    if isinstance(first, pd.Timestamp):
        local = first.tz_localize(None)
        origin = local.normalize() if daily else first - (local - local.normalize())
    else:
        origin = first * 0
    zero = origin if index.dtype.kind == "f" else origin.as_unit("us").asm8.view("i8")

    readings, periods = {}, dict[str, Any]()
    for name, signal in signals.items():
        signal = signal.dropna()
        ticks = ticks_of(signal.index.tz_localize(None) if daily else signal.index)
        places = (np.maximum.accumulate(ticks) - zero) / step
        period = _period(places)
        readings[name] = signal.array, _without_jitter(places, period)
        periods[name] = period
    ends = [places[[0, -1]] for _, places in readings.values() if len(places)]
    if not ends:
        raise ValueError("There are no readings to put on a grid.")
    start, stop = np.ceil(np.min(ends)), np.floor(np.max(ends)) + 1
    most = min(LIMITS["rows"], LIMITS["cells"] // len(signals))
    if not 0 < stop - start <= most:
        raise ValueError(
            f"sample_time={sample_time!r} would give {stop - start:,.0f} rows, where 1 "
            f"to {most:,} are possible."
        )
    grid = np.arange(start, stop)

    columns, stalled = {}, []
    for name, (values, places) in readings.items():
        latest = np.searchsorted(places, grid, side="right") - 1
        if len(places):
            lasts = 1 - _ROUNDING if name in rare else hold + _ROUNDING
            latest[grid - places[latest] > lasts] = -1
        if periods[name] and max_hold is None and name not in rare:
            # Tags end a little apart, so the last reading may hold twice as long.
            pauses = np.append(np.diff(places), (grid[-1] - places[-1]) / 2)
            stalled += [name] * int(pauses.max() > 5 * max(periods[name], 1))
        columns[name] = values.take(latest, allow_fill=True)
    if stalled:
        warn(
            f"{listed(stalled)} stopped for over five of their usual steps, and the last "
            "reading was held. If that was an outage, limit the hold, such as with "
            f"max_hold={sample_time!r}.",
            DataWarning,
        )
    if index.dtype.kind == "f":
        stamps = pd.Index(grid * step)
    else:
        stamps = origin + pd.TimedeltaIndex(
            (grid.astype(np.int64) * step).view("m8[us]")
        )
    if daily:
        stamps = stamps.tz_localize(zone, np.ones(len(grid), bool), "shift_forward")
    return pd.DataFrame(columns, stamps.rename(index.name), copy=False)


def warn_if_scattered(frame: pd.DataFrame) -> None:
    """Say so if the signals seldom share a row, so that little could be fitted."""
    complete, sparse = np.ones(len(frame), dtype=bool), []
    for name, column in frame.items():
        present = column.notna().to_numpy()
        if column.dtype.kind == "f" and present.sum() > 1:
            complete &= present
            sparse += [name] * int(present.mean() < 0.75)
    if sparse and complete.mean() <= 0.5:
        example = "1" if frame.index.dtype.kind == "f" else "'1min'"
        warn(
            f"Only {complete.sum()} of {len(frame)} rows are complete, for lack of "
            f"{listed(sparse)}. If tags are logged at different rates or on change, put "
            f"them on one grid, such as with sample_time={example}.",
            DataWarning,
        )
