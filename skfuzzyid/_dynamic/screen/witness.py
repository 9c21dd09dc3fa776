"""Whether odd readings go with moves on the other side of the plant.

Bad readings fall at random. A real peak of an output follows a move of an input, and
a real pulse of an input is followed by a move of an output, each time at the same lag.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaincc

from ..._utils.sampling import spread_rows, spread_sample
from ..._utils.typing import BoolArray, FloatArray, IntArray
from .series import bridged, quantile

_MAX_DEAD_TIME = 100
_CHANCE = 0.005
_MAX_EVENTS, _MAX_REFERENCE = 300, 20_000
# A move from one row to the next, away from the rows around, and between two stretches.
_MOVES = (
    np.array([0.0, 1.0, -1.0]),
    (np.arange(17) == 8) - 1 / 17,
    np.repeat([1.0, -1.0], 8) / 8,
)


def _moves(witnesses: list[FloatArray]) -> Iterator[FloatArray]:
    for witness in witnesses:
        padded = np.pad(bridged(witness), 8, mode="reflect")
        for kernel in _MOVES:
            yield np.abs(np.convolve(padded, kernel, mode="same")[8:-8])


def _surprise(moves: FloatArray, rows: IntArray) -> FloatArray:
    """Minus the log of the chance of so large a move as at `rows`."""
    usual = np.sort(spread_sample(moves, _MAX_REFERENCE))
    found = np.where(
        (rows >= 0) & (rows < len(moves)), moves.take(rows, mode="clip"), 0
    )
    as_large = len(usual) - np.searchsorted(usual, found * (1 - 1e-9))
    # A rank alone cannot vouch for a lone event, however far it stands out.
    large = max(quantile(usual, 0.98), 1e-3 * usual[-1], np.finfo(float).tiny)
    beyond = np.clip(found, large, 10 * large) / large
    return 2 * np.log(beyond) - np.log(np.maximum(as_large, 1) / len(usual))


def _strongest_tie(
    rows: IntArray, witnesses: list[FloatArray], direction: int
) -> FloatArray | None:
    """Each event's surprise at the best lag of the best witness, if that is no chance."""
    lags = np.arange(min(_MAX_DEAD_TIME, len(witnesses[0]) // 4) + 1)
    # Fisher's method. The allowance for chance is shared out in favour of short lags.
    n_tries = len(witnesses) * len(_MOVES) * (lags + 2) * (lags + 3) / 2
    some = rows[spread_rows(len(rows), _MAX_EVENTS)]
    # Many events give more evidence, and more harm is done if they pass wrongly.
    least, best = _CHANCE / 3 ** min(len(rows) - 1, 8), None
    for moves in _moves(witnesses):
        total = _surprise(moves, some + direction * lags[:, None]).sum(axis=1)
        chance = n_tries * gammaincc(len(some), total)
        if chance.min() < least:
            least = chance.min()
            best = _surprise(moves, rows + direction * lags[chance.argmin()])
    return best


def vouched_for(
    rows: IntArray, sizes: FloatArray, witnesses: list[FloatArray], direction: int
) -> BoolArray:
    """Mark the events, given by their first rows and sizes, that are real.

    `direction` is 1 if the witnesses move after the events, and -1 if before.
    """
    real = np.zeros(len(rows), dtype=bool)
    while witnesses and not real.all():
        rest = np.flatnonzero(~real)
        surprise = _strongest_tie(rows[rest], witnesses, direction)
        if surprise is None:
            break
        # Smaller events may be as real and lost in the noise. Far larger ones would show.
        shown = surprise >= min(-np.log(0.02), surprise.max())
        alike = sizes[rest] <= 3 * np.median(sizes[rest][shown])
        real[rest] = alike | (surprise > -np.log(_CHANCE))
    return real
