"""Readings that leave the signal for a few rows, after which it goes on as before.

A linear model interpolates the doubtful readings from both sides. A spike lies far from
its interpolation, and the model fits well around it once it is gone. A real step or
transient stays hard to fit whichever readings are left out.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..._utils.typing import BoolArray, FloatArray
from .blocks import MAX_BURST, MIN_ROWS, ORDER, WINDOW, Block, read_block, split
from .interpolator import Interpolator
from .series import covering, quantile, stretches

# In standard errors: what raises a doubt, and what a spike must exceed within the
# signal's range and far outside it.
_DOUBT, _SPIKE, _WILD_SPIKE = 4.0, 7.0, 5.5
# Unless it lies far outside the signal's range, a spike is also so many times the
# largest innovation nearby, and those of real moves. An input may well pulse.
_OVER_NEARBY, _OVER_OUTPUT_MOVES, _OVER_INPUT_MOVES = 2.5, 2.5, 6.0
# A signal is skewed if one tail is so many times as long as the other.
_SKEWED = 3
# How many ranges out a missing input, or a steep curve, may have taken an output.
_UNSEEN_RANGES, _STRETCHED_RANGES = 2, 100
_TAILS = np.array([0.002, 0.02, 0.98, 0.998])


class _Trial(NamedTuple):
    """Some readings, the signal without them, and their distance in standard errors."""

    model: Interpolator
    spikes: BoolArray
    filled: FloatArray
    scores: FloatArray


def _beyond(values: FloatArray, good: FloatArray) -> FloatArray:
    """How far each value lies beyond the range of the `good` ones, in such ranges."""
    low, high = quantile(good, 0.002), quantile(good, 0.998)
    return np.maximum(low - values, values - high) / max(high - low, 1e-9)


def _is_wild(values: FloatArray, good: FloatArray) -> BoolArray:
    """Mark the values further out than the `good` ones can be expected to go."""
    low, lower, upper, high = np.sort(good)[(_TAILS * (len(good) - 0.5)).astype(int)]
    width = max(high - low, 1e-9)
    # A signal has not shown its range if it has seldom crossed it, or has long tails.
    crossings = np.abs(np.diff(good[::MAX_BURST])).sum() / width
    margin = width * max(0.25, 6 / (crossings + 1e-9))
    below, above = (min(max(margin, 3 * d), width) for d in (lower - low, high - upper))
    return (values < low - below) | (values > high + above)


def _widen(model: Interpolator, block: Block, doubted: BoolArray) -> BoolArray:
    """Add to `doubted` the readings that fit worst, a few at a time."""
    for _ in range(3):
        filled, _ = model.fill(block.values, np.flatnonzero(block.missing | doubted))
        pull = np.abs(model.pull(model.innovations(filled))) / np.linalg.norm(model.a)
        worst = (pull > _DOUBT) & (pull == maximum_filter1d(pull, 2 * ORDER + 1))
        worst &= ~(block.missing | doubted)
        if not worst.any():
            break
        doubted = doubted | worst
    return doubted


def _narrow(model: Interpolator, block: Block, doubted: BoolArray) -> _Trial:
    """Let go of doubted readings until all that are left stand out."""
    values, scores = block.values, np.zeros(len(doubted))
    filled = values
    while doubted.any():
        rows = np.flatnonzero(block.missing | doubted)
        filled, errors = model.fill(values, rows)
        scores[rows] = np.abs(values - filled)[rows] / errors
        nearby = maximum_filter1d(np.abs(model.innovations(filled)), WINDOW)
        nearby *= np.where(_is_wild(values, filled), 1.0, _OVER_NEARBY)
        kept = doubted & (scores > np.maximum(_DOUBT, nearby))
        if np.array_equal(kept, doubted):
            break
        doubted = kept
    return _Trial(model, doubted, filled, scores)


def _search(block: Block) -> _Trial | None:
    doubted, trial = block.stray, None
    for _ in range(3):
        unknown = np.convolve(block.missing | doubted, np.ones(ORDER + 1))[:-ORDER]
        rows = np.flatnonzero(block.inside & (unknown == 0))
        if len(rows) < MIN_ROWS:
            break
        model = Interpolator.fit(block, rows)
        trial = _narrow(model, block, _widen(model, block, doubted))
        # The model is fitted again if spikes made up much of the error that it saw.
        if (
            np.linalg.norm(trial.scores[trial.spikes & ~doubted])
            < np.sqrt(len(rows)) / 2
        ):
            break
        doubted = doubted | trial.spikes
    return trial


def _stand_out(block: Block, trial: _Trial, over_moves: float) -> BoolArray:
    """The spikes of `trial` that are larger than anything the signal really does."""
    model, spikes, filled, scores = trial
    values, sizes = block.values, np.abs(block.values - filled)
    wild = _is_wild(values, filled)
    spikes = spikes & (scores > np.where(wild, _WILD_SPIKE, _SPIKE))
    spikes &= (sizes > block.least) & (wild | ~block.blind)
    if not spikes[~block.blind].any() and block.blind.mean() < 0.5:
        # Bad readings fall at random. These only follow inputs that nobody saw.
        spikes &= _beyond(values, filled) > _UNSEEN_RANGES
    # The second pass counts among the real moves what the first has let go.
    for _ in range(2):
        largest = quantile(np.abs(model.innovations(filled)), 0.999)
        # Moves far above the noise are steps, of which the next may be larger still.
        limit = largest * min(max(largest / 2, 2), over_moves)
        moves = spikes & ~wild & (scores <= limit)
        spikes, filled = spikes & ~moves, np.where(moves, values, filled)
    return spikes


def _peaks(block: Block, spikes: BoolArray, filled: FloatArray) -> BoolArray:
    """Mark the spikes that mostly sit on the signal's own peaks: a curve stretches them."""
    rank = np.searchsorted(np.sort(filled), filled[spikes]) / len(filled)
    tail = np.where((block.values > filled)[spikes], 1 - rank, rank)
    peaks = np.zeros(len(spikes), dtype=bool)
    n_events = len(stretches(spikes)[0])
    if n_events and np.median(tail) < min(0.02 * n_events, 0.08):
        # One or two may sit there by chance, so only a modest one is excused.
        modest = _beyond(block.values[spikes], filled) < min(n_events, 5)
        peaks[spikes] = (tail < 0.3) & modest
    return peaks


def _transients(block: Block, spikes: BoolArray, filled: FloatArray) -> BoolArray:
    """Mark the bursts, and the spikes at a segment's end, that are no sheer drop."""
    starts, stops = stretches(spikes)
    beyond = np.maximum.reduceat(_beyond(block.values, filled), starts)
    jumps, moves = (np.pad(np.abs(np.diff(v)), 2) for v in (block.values, filled))
    entry, leaving = jumps[starts + 1], jumps[stops + 1]
    gradual = (entry < moves[starts]) | (leaving < moves[stops + 2])
    gradual &= (stops - starts > 1) & (beyond < 1)
    # At an end one side judges alone, and a plant may start far from where it settles.
    edge = np.append(block.first, True)
    opens, closes = edge[starts] | edge[starts - 1], edge[stops]
    sheer = np.where(opens, leaving > 4 * jumps[stops + 2], entry > 4 * jumps[starts])
    real = np.where(opens | closes, ~sheer | (beyond < 0.5), gradual)
    return covering(starts[real], stops[real], len(spikes))


def _roughness(readings: FloatArray) -> FloatArray:
    """The range and the sharpest bend."""
    return np.array([np.ptp(readings), np.abs(np.diff(readings, ORDER)).max()])


def _sizes(
    values: FloatArray, drivers: list[FloatArray] | None, first: BoolArray
) -> FloatArray:
    over_moves = _OVER_INPUT_MOVES if drivers is None else _OVER_OUTPUT_MOVES
    sizes, calm = np.zeros(len(values)), np.zeros(2)
    for measured in split(values):
        # A block that is hardly rougher than the last clean one needs no search.
        roughness = _roughness(values[measured])
        if (roughness <= 1.4 * calm).all():
            continue
        rows, block = read_block(measured, values, drivers or [], first)
        if block and (trial := _search(block)) and trial.spikes.any():
            spikes, filled = _stand_out(block, trial, over_moves), trial.filled
            spikes &= ~_peaks(block, spikes, filled)
            spikes &= ~_transients(block, spikes, filled)
            sizes[rows[spikes]] = block.spread * np.abs(block.values - filled)[spikes]
        if not sizes[rows].any():
            calm = roughness
    return sizes


def _straightened(values: FloatArray, good: FloatArray) -> FloatArray | None:
    """`values` on the log scale that makes the `good` ones symmetric, if they are skewed."""
    low, middle, high = (quantile(good, share) for share in (0.05, 0.5, 0.95))
    near, far = sorted([low - middle, high - middle], key=abs)
    if not 0 < _SKEWED * abs(near) < abs(far):
        return None
    # In units of the median's distance from the floor of a shifted log-normal law.
    above = 1 - (values - middle) * (1 / near + 1 / far)
    knee = -near / far / 4
    return np.log(np.maximum(above, knee)) + np.minimum(above / knee - 1, 0)


def spike_sizes(
    values: FloatArray, drivers: list[FloatArray] | None, first: BoolArray
) -> FloatArray:
    """How far each reading lies from the signal if it looks like a spike; else zero.

    `drivers` are the inputs of the plant, or None if the signal is itself one.
    """
    sizes = _sizes(values, drivers, first)
    if drivers is not None and sizes.any():
        # A curve stretches the peaks of an output. A spike is one on either scale.
        good = values[(sizes == 0) & ~np.isnan(values)]
        if (straight := _straightened(values, good)) is not None:
            vast = sizes > _STRETCHED_RANGES * np.ptp(good)
            sizes *= vast | (_sizes(straight, drivers, first) > 0)
    return sizes
