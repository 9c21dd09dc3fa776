"""The frequency of an index of dates or durations, also where rows are left out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

# pandas infers a frequency from unbroken rows only, so it is shown short stretches.
_STRETCH_ROWS, _N_STRETCHES = (3, 12), 40
# A weekday that this many weeks lack is a day off, and not a gap.
_WEEKS = 3


def follows_calendar(freq: Any) -> bool:
    """Whether steps between dates may differ in length, as days and months do."""
    return not isinstance(freq, pd.offsets.Tick) or isinstance(freq, pd.offsets.Day)


def usual_gap(index: pd.Index) -> pd.Timedelta:
    if len(index) < 2:
        raise ValueError("y has one row, which is too short to learn from.")
    return (index[1:] - index[:-1]).sort_values()[(len(index) - 2) // 2]


def _inferred(index: pd.Index) -> Any:
    return type(index)(index, freq="infer").freq


def _candidates(wall: pd.DatetimeIndex) -> Iterator[Any]:
    """Frequencies that some part of the wall-clock times suggests, plainest first."""
    starts = np.unique(np.linspace(0, len(wall) - 1, _N_STRETCHES).astype(int))
    for n in _STRETCH_ROWS:
        yield from (_inferred(wall[start : start + n]) for start in starts)
    if days := usual_gap(wall).days:
        yield pd.offsets.Day(days)
    if 0 < days < 7:
        worked = np.isin(np.arange(7), wall.day_of_week)
        if worked.tolist() == [True] * 5 + [False] * 2:
            yield pd.offsets.BusinessDay()
        elif not worked.all() and (wall[-1] - wall[0]).days >= 7 * _WEEKS:
            names = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
            yield pd.offsets.CustomBusinessDay(weekmask=" ".join(names[worked]))


def _calendar_frequency(index: pd.DatetimeIndex) -> Any:
    """Of the calendars that hold every date, the one with the fewest gaps; or None."""
    wall, n_due = index.tz_localize(None), {}
    # Only hours and less repeat when the clock goes back.
    if not (wall.is_unique and wall.is_monotonic_increasing):
        return None
    for freq in dict.fromkeys(_candidates(wall)):
        if freq is not None and follows_calendar(freq):
            due = pd.date_range(wall[0], wall[-1], freq=freq)
            if wall.isin(due).all():
                n_due[freq] = len(due)
    return min(n_due, key=n_due.__getitem__, default=None)


def frequency_of(index: pd.Index) -> Any:
    """The stated or evident frequency, or else the usual gap; None if not of time."""
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return None
    freq = index.freq or _inferred(index)
    if freq is None and isinstance(index, pd.DatetimeIndex):
        freq = _calendar_frequency(index)
    if freq is not None:
        return freq
    fixed = to_offset(usual_gap(index))
    # pandas 2 takes 24 hours for a day of the calendar, which was ruled out above.
    return pd.offsets.Hour(24 * fixed.n) if isinstance(fixed, pd.offsets.Day) else fixed
