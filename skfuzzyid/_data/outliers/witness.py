"""Whether odd readings go with moves on the other side of the plant.

Bad readings fall at random. A real peak of an output follows a move of an input, and
a real pulse of an input is followed by a move of an output, each time at the same lag.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import gammaincc
from scipy.stats import rankdata

from ..._utils.sampling import spread_rows, spread_sample
from ..._utils.typing import BoolArray, FloatArray, IntArray
from ..regression import ROUNDING, past, standardized, unexplained
from .series import bridged

_MAX_DEAD_TIME = 100
_FEW_EVENTS, _MAX_EVENTS, _MAX_REFERENCE = 3, 300, 20_000
# The lags of the model that weighs an input's readings, the rows that it takes on either
# side of them, and the likelihood ratio at which they count as real.
_LAGS, _NEAR, _ODDS = 2, 50, 100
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
    """Minus the log of the chance of so large a move as at `rows`, (lags, events)."""
    usual = np.sort(spread_sample(moves, _MAX_REFERENCE))
    within = (rows >= 0) & (rows < len(moves))
    found = np.where(within, moves.take(rows, mode="clip"), 0)
    as_large = len(usual) - np.searchsorted(usual, found * (1 - 1e-9))
    # The events are ranked among the other rows, not among themselves.
    n_events = found.shape[-1]
    own = rankdata(-found, "max", axis=-1) * len(usual) / len(moves)
    others = len(usual) * (1 - n_events / len(moves))
    chance = np.minimum((np.maximum(as_large - own, 0) + 1) / (others + 1), 1)
    if n_events > _FEW_EVENTS:
        return -np.log(chance)
    # Ranks alone cannot vouch for a few events, however far they outdo all other moves.
    peaks = np.sort(np.maximum.reduceat(moves, np.arange(0, len(moves), 16)))
    rival = peaks[max(len(peaks) - 1 - 3 * n_events, len(peaks) // 2)]
    rival = max(rival, 1e-3 * peaks[-1], np.finfo(float).tiny)
    return 3 * np.log(np.clip(found, rival, 10 * rival) / rival) - np.log(chance)


def _strongest_tie(
    rows: IntArray, witnesses: list[FloatArray], direction: int, risk: float
) -> FloatArray | None:
    """Each event's surprise at the best lag of the best witness, if that is no chance."""
    lags = np.arange(min(_MAX_DEAD_TIME, len(witnesses[0]) // 4) + 1)
    # Fisher's method. The allowance for chance is shared out in favour of short lags.
    n_tries = len(witnesses) * len(_MOVES) * (lags + 2) * (lags + 3) / 2
    some = rows[spread_rows(len(rows), _MAX_EVENTS)]
    # Many events give more evidence, and more harm is done if they pass wrongly.
    least, best = risk / 3 ** min(len(rows) - 1, 6), None
    for moves in _moves(witnesses):
        total = _surprise(moves, some + direction * lags[:, None]).sum(axis=1)
        chance = n_tries * gammaincc(len(some), total)
        if chance.min() < least:
            least, best = chance.min(), (moves, direction * lags[chance.argmin()])
    return None if best is None else _surprise(best[0], rows + best[1])


def answered(values: FloatArray, doubted: BoolArray, outputs: list[FloatArray]) -> bool:
    """Whether an input explains some output better with its doubted readings than without.

    A short record has too few moves to rank a pulse among them, but enough for this.
    """
    near = maximum_filter1d(doubted, 2 * _NEAR + 1) & ~np.isnan(values)
    both = np.c_[bridged(values), bridged(np.where(doubted, np.nan, values))]
    first, n_terms = np.arange(len(values)) == 0, _LAGS + min(near.sum() // 25, 4)
    versions = [
        np.vstack([u, past(u, first, _LAGS)[:n_terms]]) for u in standardized(both).T
    ]
    for output in outputs:
        # An output's past is that of its readings, however many rows lie between them.
        known = np.flatnonzero(~np.isnan(output))
        at = np.flatnonzero(near[known[_LAGS:]]) + _LAGS
        at = at[spread_rows(len(at), _MAX_REFERENCE)]
        if (spare := len(at) - _LAGS - n_terms - 2) < 1:
            continue
        target, *own = standardized(output[known[at[:, None] - np.arange(_LAGS + 1)]]).T
        kept, mended = (
            unexplained(
                np.vstack([np.ones(len(at)), *own, u[:, known[at]]]), target
            ).var()
            + ROUNDING
            for u in versions
        )
        if spare * np.log(mended / kept) > 2 * np.log(_ODDS * len(outputs)):
            return True
    return False


def _seasonal(rows: IntArray) -> BoolArray:
    """Mark the events that come back after a fixed number of rows."""
    gaps = np.concatenate([rows[k:] - rows[:-k] for k in (1, 2, 3)])
    periods, counts = np.unique(gaps, return_counts=True)
    if counts.max(initial=0) < max(2, len(rows) / 2):
        return np.zeros(len(rows), dtype=bool)
    period = periods[counts.argmax()]
    return np.isin(rows + period, rows) | np.isin(rows - period, rows)


def vouched_for(
    rows: IntArray,
    sizes: FloatArray,
    witnesses: list[FloatArray],
    direction: int,
    risk: float,
) -> BoolArray:
    """Mark the events, given by their first rows and sizes, that are real.

    `direction` is 1 if the witnesses move after the events, and -1 if before. In a
    record without inputs, the signal's own seasons are the only witness. `risk`
    is how often a lone bad reading may pass.
    """
    if not witnesses:
        return _seasonal(rows)
    real = np.zeros(len(rows), dtype=bool)
    while not real.all():
        rest = np.flatnonzero(~real)
        surprise = _strongest_tie(rows[rest], witnesses, direction, risk)
        if surprise is None:
            break
        # Smaller events may be as real and lost in the noise. Far larger ones would show.
        shown = surprise >= min(-np.log(0.02), surprise.max())
        alike = sizes[rest] <= 3 * np.median(sizes[rest][shown])
        real[rest] = alike | (surprise > -np.log(0.005))
    return real
