"""Putting rows in time order, with one row for each stamp."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._data.clock import JUMP, usual_step
from .._utils.exceptions import DataWarning, warn
from .._utils.typing import BoolArray, IntArray

_HOUR = 3600 * 10**6
_ZONE = "timezone='Europe/Berlin'"


def ticks_of(index: pd.Index) -> Any:
    """Microseconds for dates and durations, and the numbers themselves otherwise."""
    return index.to_numpy() if index.dtype.kind == "f" else index.asi8


def _clock_changes(index: pd.DatetimeIndex) -> tuple[IntArray, IntArray]:
    """The first rows after local stamps fall back an hour, and after they skip one."""
    steps = np.diff(index.asi8)
    usual = usual_step(steps[steps > 0]) if (steps > 0).any() else _HOUR
    if usual > JUMP * _HOUR:
        steps = steps[:0]
    # A repeated stamp is the step back of hourly rows; a swap of two rows is none.
    back = (steps <= 0) & (steps + _HOUR >= 0)
    back &= steps + _HOUR <= max(JUMP * usual, _HOUR - JUMP * usual)
    skip = abs(steps - _HOUR - usual) < usual / 2

    def at_night(found: BoolArray) -> IntArray:
        rows = np.flatnonzero(found) + 1
        stamps = index[rows] + pd.Timedelta(hours=1)
        weekend = (stamps.day_of_week >= 4) & (stamps.hour <= 5)
        return rows[weekend & stamps.month.isin([3, 4, 9, 10, 11])]

    return at_night(back), at_night(skip)


@dataclass
class Timeline:
    """Orders one table, or each tag of the long form, and warns once for all.

    Attributes
    ----------
    cell : the place and text of the stamp in a given row of the file
    from_rest : whether the first stamp came twice, before a step and after it
    """

    cell: Callable[[int], str]
    timezone: str | None
    repeats: str | None
    notes: dict[str, str] = field(default_factory=dict)
    from_rest: bool = False

    def order(self, frame: pd.DataFrame, rows: IntArray, alone: bool) -> pd.DataFrame:
        """The frame with a rising index. `alone` if no other must stay aligned with it."""
        steps = np.diff(ticks_of(frame.index))
        if (steps < 0).sum() > (steps > 0).sum():
            frame, rows = frame.iloc[::-1], rows[::-1]
        if isinstance(frame.index, pd.DatetimeIndex):
            frame = frame.set_axis(self._steady(frame.index, rows, alone))
        elif self.timezone:
            raise ValueError(f"timezone needs dates. {self.cell(rows[0])} is not one.")
        steps = np.diff(ticks_of(frame.index))
        if (steps < 0).any():
            place = self.cell(rows[np.argmax(steps < 0) + 1])
            # Elapsed time that starts again belongs to another experiment.
            if not isinstance(frame.index, pd.DatetimeIndex):
                raise ValueError(
                    f"{place} is not later than the row before. Keep each experiment "
                    "in a file of its own, or give time=False to take the rows as they are."
                )
            self.notes.setdefault(
                "order", f"{place} is out of order, so the rows were sorted by time."
            )
            by_time = np.argsort(frame.index.asi8, kind="stable")
            frame, rows = frame.iloc[by_time], rows[by_time]
        return self._merged(frame, rows)

    def _steady(self, index: pd.DatetimeIndex, rows: IntArray, alone: bool) -> pd.Index:
        """The stamps on a clock that does not change."""
        if index.tz is not None:
            return index.tz_convert(self.timezone) if self.timezone else index
        if self.timezone:
            return self._localized(index, rows)
        back, skip = _clock_changes(index)
        advice = f"Give the plant's zone, such as {_ZONE}, or timezone='UTC' for none."
        if len(skip):
            self.notes.setdefault(
                "skip",
                f"{self.cell(rows[skip[0]])} skips an hour, as at a clock change, which "
                f"leaves a gap in the record. {advice}",
            )
        if not len(back):
            return index
        change = f"{self.cell(rows[back[0]])} goes back an hour, as at a clock change"
        if not alone:
            raise ValueError(f"{change}. {advice}")
        self.notes["back"] = (
            f"{change}, so later stamps were moved an hour on. {advice}"
        )
        hours = np.searchsorted(back, np.arange(len(index)), side="right")
        return (index + hours.astype("m8[h]")).rename(index.name)

    def _localized(self, index: pd.DatetimeIndex, rows: IntArray) -> pd.Index:
        first, second = (
            index.tz_localize(self.timezone, np.full(len(index), summer), "NaT")
            for summer in (True, False)
        )
        if first.hasnans:
            raise ValueError(
                f"{self.cell(rows[first.isna().argmax()])} is a time that the clocks of "
                f"{self.timezone} skip. If the logger's clock does not change, give "
                "timezone='UTC'."
            )
        # In the hour that comes twice, stamps after the step back are the later ones.
        twice = np.flatnonzero(first != second)
        later = np.zeros(len(index), dtype=bool)
        nights = np.flatnonzero(abs(np.diff(index.asi8[twice])) > 2 * _HOUR) + 1
        for night in np.split(twice, nights):
            steps = np.diff(index.asi8[night])
            if len(steps) and (steps.min() < 0 or not steps.any()):
                later[night[steps.argmin() + 1 :]] = True
        return first.where(~later, second)

    def _merged(self, frame: pd.DataFrame, rows: IntArray) -> pd.DataFrame:
        again = np.flatnonzero(np.diff(ticks_of(frame.index)) == 0) + 1
        if not len(again):
            return frame
        numbers = frame.select_dtypes("float")
        now, before = numbers.iloc[again].to_numpy(), numbers.iloc[again - 1].to_numpy()
        differ = again[((now < before) | (now > before)).any(axis=1)]
        if len(differ) and self.repeats is None:
            found = (
                f"{self.cell(rows[differ[0]])} repeats a stamp with other values, as "
                f"{len(differ)} of {len(frame)} rows do"
            )
            advice = "Give repeats='last', repeats='first' or repeats='mean'"
            if len(differ) > max(1, len(frame) / 10):
                raise ValueError(
                    f"{found}. {advice}; or time=False if the stamps are too coarse "
                    "for the rows."
                )
            kept = "the last was kept"
            index = frame.index
            if differ[0] == 1 and len(index) > 3 and index[2] > index[1]:
                # It shows the plant before a step, as no other row may.
                step = (index[2:] - index[1:-1]).sort_values()[(len(index) - 2) // 2]
                frame = frame.set_axis((index[:1] - step).append(index[1:]))
                self.from_rest = True
                kept = "the first row was moved one step earlier"
                kept += ", and of others the last was kept" * (len(differ) > 1)
            self.notes.setdefault("repeats", f"{found}; {kept}. {advice}.")
        groups = frame.groupby(level=0, sort=False)
        merged = groups.first() if self.repeats == "first" else groups.last()
        if self.repeats == "mean":
            merged[numbers.columns] = groups[list(numbers.columns)].mean()
        return merged

    def report(self) -> None:
        for note in self.notes.values():
            warn(note, DataWarning)
