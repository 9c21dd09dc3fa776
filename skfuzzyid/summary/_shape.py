"""Reading gain, time constant and dead time off one step response."""

from typing import NamedTuple

import numpy as np

from .._utils.typing import FloatArray
from ._first_order import fit_integrator, fit_lag

# A movement counts once it reaches this share of the response's largest value.
_NOTICEABLE = 0.05
# A response has settled if its last quarter moves by less than this share of it.
_SETTLED = 2e-3
# A rise begins after the last row that moved less than this share of the next one. Even
# a second-order lag, which starts flat, moves a third as much in its first row.
_ONSET = 0.25
# A pole is an integrator's if its time constant is this many times the record's length.
_INTEGRATOR = 30
# A steady slope is no part of a response if it adds less than this share in the record's time.
_CREEP = 0.1

WRONG_WAY, OVERSHOOTS, OSCILLATES = (
    "first moves the wrong way",
    "overshoots",
    "oscillates",
)
RETURNS, OUTLASTS = "moves, then returns", "outlasts the record"


class Shape(NamedTuple):
    """Times are in rows.

    Attributes
    ----------
    rate : the slope of a response that integrates, or that outlasts the record
    horizon : the rows that show the gain, or the rate
    decay : the last quarter's change over that of the one before, if it has not settled
    turns : the rows that show a start the wrong way, the peak, and a swing back
    """

    gain: float
    time_constant: float = np.nan
    dead_time: float = np.nan
    remarks: tuple[str, ...] = ()
    rate: float = np.nan
    fopdt_time_constant: float = np.nan
    fopdt_dead_time: float = np.nan
    horizon: int = 0
    decay: float = 0.0
    turns: tuple[int, int, int] = (0, 0, 0)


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
    if left.min() > 1 / np.e:
        lag = 1 / np.log(left[-2] / left[-1])
        return float(len(share) - dead_time + lag * (np.log(left[-1]) + 1))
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


def _horizon(response: FloatArray) -> int:
    """Half as long again as it takes to come within 1 % of its end."""
    moving = np.abs(response - response[-1]) > 0.01 * np.abs(response).max()
    return 8 + 3 * int(np.flatnonzero(moving).max(initial=0)) // 2


def _integrator(response: FloatArray, length: int) -> Shape:
    moves = np.diff(response, prepend=0)
    # The slope is steadiest once the lags are over, and before a pole just off 1 tells.
    steadiness = np.where(moves[1:] / moves[-1] > 0.1, np.abs(np.diff(moves)), np.inf)
    rate = float(moves[1 + steadiness.argmin()])
    ramping = int(np.argmax(moves / rate >= 0.9))
    return Shape(
        float(np.copysign(np.inf, rate)),
        dead_time=_dead_time(moves),
        remarks=("integrates",),
        rate=rate,
        fopdt_dead_time=fit_integrator(response, rate),
        horizon=min(max(3 * ramping, length // 8), len(response)),
    )


def _self_regulating(response: FloatArray, gain: float) -> Shape:
    dead_time, horizon = _dead_time(response), _horizon(response)
    if abs(gain) < _NOTICEABLE * np.abs(response).max():
        turns = 0, int(np.abs(response).argmax()), 0
        return Shape(gain, np.nan, dead_time, (RETURNS,), horizon=horizon, turns=turns)
    share, remarks = response / gain, []
    start = share[: np.argmax(share >= min(0.5, share[-1])) + 1]
    if start.min() < -_NOTICEABLE:
        remarks.append(WRONG_WAY)
    if share.max() > 1 + _NOTICEABLE:
        remarks.append(OSCILLATES if _swings(np.append(0, share)) > 1 else OVERSHOOTS)
    peak = int(share.argmax())
    return Shape(
        *(gain, _time_constant(share, dead_time), dead_time, tuple(remarks), np.nan),
        *fit_lag(share),
        horizon=horizon,
        turns=(int(start.argmin()), peak, peak + int(share[peak:].argmin())),
    )


def read_shape(response: FloatArray, least: float, length: int) -> Shape:
    """From the change per unit of a step in row 0; one below `least` has no shape.

    `length` is that of the record. The slowest lag is followed to its end by its decay.
    """
    n, quarter = len(response), len(response) // 4
    if n < 4:
        return Shape(np.nan, remarks=("runs away",))
    if not response.any():
        return Shape(0.0, remarks=("no effect",))
    end = float(response[-1])
    if np.abs(response).max() < least:
        return Shape(end, remarks=("next to no effect",))
    earlier, later = np.diff(response[-1 - 2 * quarter :: quarter])
    decay = later / earlier if earlier else np.inf
    if has_settled(response):
        left = later * decay / (1 - decay) if 0 < decay < 0.9 else 0
        return _self_regulating(response, end + left)
    moves = np.diff(response, prepend=0)
    tail = moves[n // 2 :]
    if tail.min() < 0 < tail.max():
        # Seasonal lags leave a faint ripple, on a creep like the one below.
        level = response - tail.mean() * np.arange(n)
        faint = np.ptp(level[n // 2 :]) < _NOTICEABLE * abs(level[-1])
        if faint and abs(tail.mean()) * length < _CREEP * abs(level[-1]):
            return _self_regulating(level, float(level[-1]))
        return Shape(np.nan, remarks=("keeps oscillating",))
    if abs(tail[-1]) > 2 * abs(tail[0]):
        gain = float(np.copysign(np.inf, later))
        return Shape(gain, np.nan, int(np.argmax(moves != 0)), ("runs away",))
    if not tail[-1]:
        return _self_regulating(response, end)
    # The slowest pole, as the share of its distance that it covers in the record's time.
    speed = -np.log(decay) * length / quarter
    level = response - tail[-1] * np.arange(n)
    if speed < 0.25 and abs(tail[-1]) * length < _CREEP * abs(level[-1]):
        # In a joint model, a little of one output's integrator shows in all the others.
        return _self_regulating(level, float(level[-1]))
    if speed < 1 / _INTEGRATOR:
        return _integrator(response, length)
    shape = _self_regulating(response, end + later * decay / (1 - decay))
    if shape.time_constant > length:
        remarks = (*shape.remarks, OUTLASTS)
        shape = shape._replace(remarks=remarks, rate=shape.gain / shape.time_constant)
    return shape._replace(horizon=n, decay=decay)
