"""On/off inputs that are switched as an output passes a limit, as by a thermostat."""

from itertools import product

import numpy as np

from ..._utils.typing import BoolArray, FloatArray
from ..record import Record

#: A relay shows in this many switches, and may be a row late once in as many.
SWITCHES = 8


def _passes_a_limit(pushed: FloatArray, on: BoolArray, moved: BoolArray) -> bool:
    """Whether, on each side, the switches come at values that no other row reaches."""
    late = 0
    for side in (on, ~on):
        switches = pushed[side & moved]
        if 2 * len(switches) < SWITCHES:
            return False
        late += int(np.sum(pushed[side & ~moved] >= switches.min()))
    return bool(late <= moved.sum() / SWITCHES)


def is_relay(record: Record, column: int) -> bool:
    """Whether an input goes from one end to the other only at some output's limits.

    Two open loops look alike. A clean square wave switches at fixed times, though, and a
    plant that answers within the row jumps past the limit by its whole spread.
    """
    u = record.inputs[:, column]
    high = np.fmax.reduce(u)
    at_ends = (u == np.fmin.reduce(u)) | (u == high)
    rows = np.flatnonzero(record.streaks(at_ends & record.has_outputs) > 1)
    on, moved = u[rows - 1] == high, u[rows] != u[rows - 1]
    waits = np.diff(rows[moved])
    if not SWITCHES <= len(waits) <= len(rows) / 3:
        return False
    if np.abs(waits[2:] - waits[:-2]).max() < 2:
        return False
    return any(
        np.median(np.abs(y[rows] - y[rows - 1])[moved]) < y[rows].std()
        and _passes_a_limit(np.where(on, sign, -sign) * y[rows - lag], on, moved)
        for y, lag, sign in product(record.outputs.T, (0, 1), (1, -1))
    )
