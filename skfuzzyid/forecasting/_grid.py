"""Numbering the stamps of an index in the steps that a forecasting horizon counts."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._utils.typing import IntArray
from ._frequency import follows_calendar, frequency_of, usual_gap

# Enough months to find their median length.
_GAUGED_STEPS = 100


def check_order(index: pd.Index, argument: str) -> None:
    if not (index.is_monotonic_increasing and index.is_unique):
        raise ValueError(
            f"The index of {argument} runs backwards or repeats. Use sort_index() and "
            "drop repeated rows."
        )


def _kind(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return (
            "dates with no time zone" if index.tz is None else "dates with a time zone"
        )
    if isinstance(index, pd.TimedeltaIndex):
        return "durations"
    return "integers" if index.dtype.kind in "iu" else str(index.dtype)


@dataclass(frozen=True, eq=False)
class Grid:
    """The stamps at which rows are due, numbered from the first training row.

    Attributes
    ----------
    anchor : an index of one recent stamp, so that counting never starts far back
    number : the step of that stamp
    freq : the offset between dates or durations; None for integers and periods
    spacing : the usual step as a regressor measures it: in seconds for dates and
        durations, else in counts. None stands for one count, whatever the index.
    """

    anchor: pd.Index
    number: int
    freq: Any
    spacing: float | None

    @classmethod
    def of(cls, index: pd.Index) -> Self:
        check_order(index, "y")
        grid = cls(index[[0]], 0, frequency_of(index), None)
        if isinstance(index, pd.PeriodIndex):
            return replace(grid, spacing=float(index.freq.n))
        if grid.freq is None:
            return grid
        due = grid.stamps(0, max(min(len(index), _GAUGED_STEPS) - 1, 1))
        return replace(grid, spacing=usual_gap(due) / pd.Timedelta(1, "s"))

    def even_index(self, steps: IntArray) -> pd.Index:
        """An index for the regressor, with equal steps however uneven the calendar."""
        if self.spacing is None or self.freq is None:
            return pd.Index(steps * int(self.spacing or 1))
        # Nanoseconds would run out after three centuries.
        unit, ticks = ("s", 1) if self.spacing % 1 == 0 else ("ns", 10**9)
        return pd.Index((steps * round(self.spacing * ticks)).astype(f"m8[{unit}]"))

    def anchored_at(self, step: int) -> Self:
        return replace(self, anchor=self.stamps(step, step), number=step)

    def stamps(self, first: int, last: int) -> pd.Index:
        """The index of the steps from `first` to `last`, both included."""
        ahead, n, name = first - self.number, last - first + 1, self.anchor.name
        if self.freq is None:
            return self.anchor.repeat(n) + np.arange(ahead, ahead + n)
        if isinstance(self.anchor, pd.TimedeltaIndex):
            start = self.anchor[0] + pd.Timedelta(ahead * self.freq.nanos)
            return pd.timedelta_range(start, periods=n, freq=self.freq, name=name)
        zone, start = self.anchor.tz, self.anchor[0]
        if self._on_calendar:
            # Days follow the wall clock, also across a clock change.
            start = (start.tz_localize(None) + ahead * self.freq).tz_localize(zone)
        else:
            start += ahead * self.freq
        dates = pd.date_range(start, periods=n, freq=self.freq, name=name)
        return dates.as_unit(self.anchor.unit)

    def steps(self, index: pd.Index, argument: str) -> IntArray:
        """The step of each stamp, which must lie on the grid."""
        self.check_kind(index, argument)
        if isinstance(index, pd.PeriodIndex):
            ahead, off = np.divmod(index.asi8 - self.anchor.asi8, index.freq.n)
        elif self.freq is None:
            return index.to_numpy(np.int64) - int(self.anchor[0]) + self.number
        elif self._on_calendar:
            both = self.anchor.append(
                index if index.tz is None else index.tz_convert(self.anchor.tz)
            )
            places = self._calendar_places(both)
            ahead, off = places[1:] - places[0], places[1:] < 0
        else:
            elapsed = (index - self.anchor[0]).as_unit("ns").asi8
            ahead, off = np.divmod(elapsed, self.freq.nanos)
        if off.any():
            freq = (self.freq or index.freq).freqstr
            raise ValueError(
                f"{argument} has the stamp {index[np.flatnonzero(off)[0]]}, which is not a "
                f"whole number of steps of {freq!r} from {self.anchor[0]}. Forecasts need "
                "a regular index: use asfreq, resample or index.round."
            )
        return np.asarray(ahead + self.number, dtype=np.int64)

    def check_kind(self, index: pd.Index, argument: str) -> None:
        if _kind(index) != _kind(self.anchor):
            raise ValueError(
                f"{argument} is indexed by {_kind(index)}, but the training series by "
                f"{_kind(self.anchor)}. Give both the same kind of index."
            )

    @property
    def _on_calendar(self) -> bool:
        return isinstance(self.anchor, pd.DatetimeIndex) and follows_calendar(self.freq)

    def _calendar_places(self, dates: pd.DatetimeIndex) -> IntArray:
        """Where each date lies among those due, or -1; the first is the anchor."""
        wall = dates.tz_localize(None)
        earlier = pd.date_range(wall[0], wall.min(), freq=-self.freq)
        later = pd.date_range(wall[0], wall.max(), freq=self.freq)
        return np.asarray(earlier.union(later).get_indexer(wall), dtype=np.int64)
