"""Reading gain, time constant and dead time off one step response."""

from typing import NamedTuple

import numpy as np

from .._utils.typing import FloatArray

# A movement counts once it reaches this share of the response's largest value.
_NOTICEABLE = 0.05
# A response has settled if its last quarter moves by less than this share of it.
_SETTLED = 2e-3
# A rise begins after the last row that moved less than this share of the next one. Even
# a second-order lag, which starts flat, moves a third as much in its first row.
_ONSET = 0.25


class Shape(NamedTuple):
    """Times are in rows. `rate` is the final slope of a response that integrates."""

    gain: float
    time_constant: float = np.nan
    dead_time: float = np.nan
    remark: str = ""
    rate: float = np.nan


def has_settled(responses: FloatArray) -> bool:
    """Whether all of (rows, ...) responses have come to rest."""
    tail = responses[-max(len(responses) // 4, 2) :]
    return bool((np.ptp(tail, axis=0) <= _SETTLED * np.abs(responses).max(0)).all())


def _dead_time(response: FloatArray) -> int:
    """The first row of the first real movement, whatever small weights come before it."""
    size, moves = np.abs(response), np.diff(response, prepend=0)
    row = int(np.argmax(size >= _NOTICEABLE * size.max()))
    sign = np.sign(response[row])
    while row and sign * moves[row - 1] >= _ONSET * sign * moves[row] > 0:
        row -= 1
    return row


def _time_constant(share: FloatArray, dead_time: int) -> float:
    """The rows from the last one at rest until `share` first reaches 1 - 1/e."""
    left = np.append(1.0, 1 - share)
    row = int(np.argmax(left <= 1 / np.e))
    before, after = left[row - 1 : row + 1]
    # Exact for a first-order lag, however fast; a jump takes no time.
    part = (np.log(before) + 1) / np.log(before / after) if after > _SETTLED else 0.0
    return max(row - 1 - dead_time + part, 0.0)


def _swings(response: FloatArray) -> int:
    """How often it passes from clearly short of its end to clearly beyond, or back."""
    gaps = response - response[-1]
    clear = gaps[np.abs(gaps) > 0.2 * _NOTICEABLE * np.abs(response).max()]
    return int(np.count_nonzero(np.diff(np.sign(clear))))


def _unsettled(response: FloatArray) -> Shape:
    moves = np.diff(response, prepend=0)
    tail = moves[len(moves) // 2 :]
    if tail.min() < 0 < tail.max():
        return Shape(np.nan, remark="keeps oscillating")
    gain = float(np.copysign(np.inf, tail.sum()))
    if abs(tail[-1]) > 2 * abs(tail[0]):
        return Shape(gain, dead_time=int(np.argmax(moves != 0)), remark="runs away")
    # A fitted integrator leaks a little, so its slope is read early.
    dead_time = _dead_time(moves)
    rate = np.median(moves[dead_time : dead_time + max(len(moves) // 8, 1)])
    return Shape(gain, np.nan, dead_time, "integrates", float(rate))


def read_shape(response: FloatArray, least: float) -> Shape:
    """From the change per unit of a step in row 0; one below `least` has no shape."""
    if len(response) < 4:
        return Shape(np.nan, remark="runs away")
    if not response.any():
        return Shape(0.0, remark="no effect")
    if np.abs(response).max() < least:
        return Shape(float(response[-1]), remark="next to no effect")
    if not has_settled(response):
        return _unsettled(response)
    gain, dead_time = float(response[-1]), _dead_time(response)
    if abs(gain) < _NOTICEABLE * np.abs(response).max():
        return Shape(gain, np.nan, dead_time, "moves, then returns")
    share, remarks = response / gain, []
    if share[: np.argmax(share >= 0.5)].min(initial=0) < -_NOTICEABLE:
        remarks.append("first moves the wrong way")
    if share.max() > 1 + _NOTICEABLE:
        remarks.append(
            "oscillates" if _swings(np.append(0, share)) > 1 else "overshoots"
        )
    return Shape(gain, _time_constant(share, dead_time), dead_time, ", ".join(remarks))
