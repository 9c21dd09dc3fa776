"""Reading time, and the breaks in it, from a pandas index."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils.typing import BoolArray, FloatArray

#: A step this many times the usual one is nearer to two samples than to one.
JUMP = 1.5
_MIN_STEPS = 19


@dataclass(frozen=True)
class Clock:
    """How a record counts time.

    Attributes
    ----------
    unit : "seconds" for dates and durations, "number" for a float index, "count"
        for integers and periods, "rows" where there is no index to read
    step : the usual time between rows; None while no two rows have been seen
    start, end : the first and last stamps, to tell whether a record follows another
    labels : the experiments of the first and last rows, as text
    due : the stamp after the last, where an index of dates states its frequency
    """

    unit: str
    step: float | None
    start: float
    end: float
    labels: tuple[str, str] = ("", "")
    due: float | None = None

    def follows(self, earlier: "Clock") -> bool:
        """Whether this record goes on from `earlier` without a break."""
        if self.labels[0] != earlier.labels[1]:
            return False
        # Frames that each count from 0 say nothing of where they belong.
        unplaced = self.unit == "rows" or (self.unit == "count" and self.start == 0)
        if unplaced or self.unit != earlier.unit:
            return True
        gap = self.start - earlier.end
        if gap <= 0:
            raise out_of_order("since the previous call")
        return self.start == earlier.due or self.step is None or gap <= JUMP * self.step


def _stamps(index: Any, n_rows: int) -> tuple[str, Any, float]:
    """The unit, the raw stamps, and how many raw ticks make one unit."""
    if index is not None and index.hasnans:
        row = int(index.isna().argmax())
        raise ValueError(f"The index is missing at row {row}. Drop that row.")
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return "seconds", index.asi8, 1e9 / pd.Timedelta(1, index.unit).value
    if isinstance(index, pd.PeriodIndex):
        return "count", index.asi8, 1.0
    if index is None or index.dtype.kind not in "iuf":
        if index is not None and index.inferred_type in ("date", "datetime"):
            return _stamps(pd.to_datetime(index, utc=True), n_rows)
        return "rows", np.arange(float(n_rows)), 1.0
    if index.dtype.kind == "f":
        return "number", index.to_numpy(dtype=np.float64), 1.0
    return "count", index.to_numpy(dtype=np.int64), 1.0


def out_of_order(where: str) -> ValueError:
    return ValueError(
        f"The index runs backwards or repeats {where}, so the rows are not in time "
        "order. Use sort_index() and drop repeated rows, split with TimeSeriesSplit "
        "rather than by shuffling, give local times their zone with tz_localize, or "
        "label separate recordings with experiment=."
    )


def usual_step(steps: FloatArray) -> float:
    """The median, taken from among the steps so that it is never half a jump."""
    return float(np.quantile(steps, 0.5, method="lower"))


def uneven_step(steps: FloatArray) -> float | None:
    """The sample time to put rows on a grid with, if they are unevenly spaced.

    Jitter and some lost rows leave most steps near the usual one, and few far shorter.
    """
    if len(steps) < _MIN_STEPS:
        return None
    usual = usual_step(steps)
    short, long = steps < usual / 2, steps > JUMP * usual
    if short.mean() > 0.05:
        return float(f"{usual_step(steps[short]):.2g}")
    if long.mean() > 0.25 or (long.mean() > 0.1 and 2 * steps @ long > steps.sum()):
        return float(f"{usual:.2g}")
    return None


def read_clock(
    index: Any, new_experiment: BoolArray, max_step_ratio: float, known: Clock | None
) -> tuple[FloatArray, BoolArray, Clock]:
    """The time of each row, the first rows of the segments, and the clock.

    `known` is the clock of the training record. Its step tells a jump from a step
    where this record is too short to show its own.
    """
    unit, stamps, ticks = _stamps(index, len(new_experiment))
    if unit == "rows":
        return stamps, new_experiment, Clock(unit, 1.0, 0.0, len(stamps) - 1.0)
    time = (stamps - stamps[0]) / ticks
    steps = np.diff(stamps) / ticks
    within = ~new_experiment[1:]
    backwards = within & (steps <= 0)
    if backwards.any():
        row = int(backwards.argmax()) + 1
        raise out_of_order(f"at row {row} ({index[row - 1]}, then {index[row]})")

    step = known.step if known is not None and known.unit == unit else None
    if within.sum() > 2 or (step is None and within.any()):
        step = usual_step(steps[within])
    first = new_experiment.copy()
    # A stated frequency, such as business days, makes uneven steps regular.
    due = None
    if unit == "seconds" and getattr(index, "freq", None) is not None:
        _, following, its_ticks = _stamps(index[-1:] + index.freq, 1)
        due = float(following[0] / its_ticks)
    elif step is not None:
        first[1:] |= steps > max_step_ratio * step
    start, end = float(stamps[0] / ticks), float(stamps[-1] / ticks)
    return time, first, Clock(unit, step, start, end, due=due)
