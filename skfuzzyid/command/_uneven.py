"""Putting unevenly spaced rows on a grid, where no sample time is given."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._data.clock import uneven_step, usual_step
from .._utils.typing import FloatArray
from ..files._signals import Readings
from ..files._timeline import ticks_of

#: The most rows of the grid for each of the file.
_ROWS_FOR_ONE = 30
#: A pause this many times as long as nearly all others is an outage, and is not bridged.
_OUTAGE = 10


def _times(index: pd.Index) -> FloatArray:
    """In seconds, or in the file's own numbers."""
    return ticks_of(index) / (1 if index.dtype.kind == "f" else 1e6)


def _longest_pause(steps: FloatArray) -> float:
    return _OUTAGE * float(np.quantile(steps, 0.99, method="lower"))


def grid_step(file: Readings) -> float | None:
    """The step that the fastest signal needs; None if the rows are evenly spaced."""
    if (index := file.times()).dtype.kind in "iu":
        return None
    if not (step := uneven_step(steps := np.diff(_times(index)))):
        return None
    # The tags of one scan may be stamped milliseconds apart.
    own = (np.diff(_times(signal.dropna().index)) for _, signal in file.signals.items())
    step = min(
        (uneven_step(s) or usual_step(s) for s in own if len(s) > 2), default=step
    )
    least = np.minimum(steps, _longest_pause(steps)).mean() / _ROWS_FOR_ONE
    return float(f"{max(step, least):.2g}")


def gridded(
    file: Readings, step: float, outputs: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The frame, and the outputs whose readings are too rare to be held."""
    times = _times(file.times())
    steps = np.diff(times)
    rare = []
    for name in (name for name in outputs if name in file.signals):
        own = np.diff(_times(file.signals[name].dropna().index))
        if len(own) and usual_step(own) > 2 * max(step, usual_step(steps)):
            rare.append(name)
    # A stated hold, though it limits nothing, spares the warning about outages.
    frame = file.frame(step, float(np.ptp(times)) + step, rare)
    if not len(steps):
        return frame, rare
    outages = np.append(steps > max(_longest_pause(steps), step), False)
    grid = _times(frame.index)
    latest = (np.searchsorted(times, grid, "right") - 1).clip(0)
    return frame[~outages[latest] | (grid - times[latest] < step)], rare
