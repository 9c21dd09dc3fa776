"""Readings that leave the signal for a few rows, after which it goes on as before.

A linear model interpolates the doubtful readings from both sides. A spike lies far from
its interpolation, and the model fits well around it once it is gone. A real step or
transient stays hard to fit whichever readings are left out.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ..._utils.typing import BoolArray, FloatArray
from .interpolator import ORDER, Interpolator
from .series import bridged, covering, quantile, resolution, stretches

MAX_BURST = 8
_WINDOW = 2 * MAX_BURST + 1
_BLOCK_ROWS, _MIN_ROWS = 20_000, 8
# In standard errors: what raises a doubt, and what a spike must exceed.
_DOUBT, _SPIKE = 4.0, 7.0
# Unless it lies far outside the signal's range, a spike is also so many times the
# largest innovation nearby, and those of real moves. An input may well pulse.
_OVER_NEARBY, _OVER_OUTPUT_MOVES, _OVER_INPUT_MOVES = 2.5, 2.0, 6.0
# The least spike, as a share of the signal's spread. Smaller ones do little harm.
_LEAST = 0.05


def _clear_rows(unknown: BoolArray, inside: BoolArray) -> BoolArray:
    """Mark the rows whose equation has no unknown reading."""
    return inside & (np.convolve(unknown, np.ones(ORDER + 1))[:-ORDER] == 0)


def _widen(
    model: Interpolator, values: FloatArray, missing: BoolArray, doubted: BoolArray
) -> BoolArray:
    """Add to `doubted` the readings that fit worst, a few at a time."""
    for _ in range(3):
        filled, _ = model.fill(values, np.flatnonzero(missing | doubted))
        pull = np.abs(model.pull(model.innovations(filled))) / np.linalg.norm(model.a)
        worst = (pull > _DOUBT) & (pull == maximum_filter1d(pull, 2 * ORDER + 1))
        worst &= ~(missing | doubted)
        if not worst.any():
            break
        doubted = doubted | worst
    return doubted


def _narrow(
    model: Interpolator, values: FloatArray, missing: BoolArray, doubted: BoolArray
) -> tuple[BoolArray, FloatArray, FloatArray]:
    """The doubted readings that stand out, the signal without them, and their scores."""
    while True:
        rows = np.flatnonzero(missing | doubted)
        filled, errors = model.fill(values, rows)
        scores = np.zeros(len(values))
        scores[rows] = np.abs(values - filled)[rows] / errors
        nearby = maximum_filter1d(np.abs(model.innovations(filled)), _WINDOW)
        nearby *= np.where(_far_outside(values, filled[~missing]), 1.0, _OVER_NEARBY)
        kept = doubted & (scores > np.maximum(_DOUBT, nearby))
        if np.array_equal(kept, doubted):
            return kept, filled, scores
        doubted = kept


def _far_outside(values: FloatArray, good: FloatArray) -> BoolArray:
    """Mark the values well beyond the range of the `good` ones."""
    low, high = quantile(good, 0.002), quantile(good, 0.998)
    # A signal that has seldom crossed its range has not shown how far it can go.
    travel = np.abs(np.diff(good[::MAX_BURST])).sum()
    margin = np.clip(6 * (high - low) / (travel or 1.0), 0.25, 1.5) * (high - low)
    return (values < low - margin) | (values > high + margin)


def _drop_transients(
    spikes: BoolArray, values: FloatArray, first: BoolArray, wild: BoolArray
) -> None:
    """At the ends of a segment one side must judge alone, so ask for a wild jump."""
    starts, stops = stretches(spikes)
    edge = np.append(first, True)
    for start, stop in zip(starts, stops, strict=True):
        opens = edge[max(start - 1, 0) : start + 1].any()
        if opens or edge[stop]:
            inward = values[stop - 1 :] if opens else values[start::-1]
            moves = np.abs(np.diff(inward[:3]))
            abrupt = len(moves) == 2 and moves[0] > 4 * moves[1]
            spikes[start:stop] &= wild[start:stop] & abrupt


def _judge(
    values: FloatArray, drivers: FloatArray, first: BoolArray, over_moves: float
) -> FloatArray:
    """The size of the spike at each row of a block of evenly spaced rows, or zero."""
    nothing, missing = np.zeros(len(values)), np.isnan(values)
    step = resolution(values[~missing])
    if np.isinf(step):
        return nothing
    centre = np.zeros(len(values))
    centre[~missing] = median_filter(values[~missing], _WINDOW, mode="mirror")
    centre = bridged(np.where(missing, np.nan, centre))
    away = np.abs(values - centre)
    usual = quantile(away[~missing], 0.5)
    spread = max(quantile(centre, 0.95) - quantile(centre, 0.05) + 4 * usual, step)
    level = quantile(centre, 0.5)
    with np.errstate(over="ignore"):
        values = np.clip(
            (np.where(missing, centre, values) - level) / spread, -1e50, 1e50
        )
    centre = (centre - level) / spread
    least = max(_LEAST, 2.5 * step / spread)
    doubted = away > max(6 * usual, 0.25 * spread)
    inside = np.convolve(first, np.ones(ORDER))[: len(first)] == 0

    for _ in range(3):
        rows = np.flatnonzero(_clear_rows(missing | doubted, inside))
        if len(rows) < _MIN_ROWS:
            return nothing
        least_noise = max(_LEAST / 50, 0.2 * step / spread)
        model = Interpolator.fit(values, drivers, rows, inside, centre, least_noise)
        widened = _widen(model, values, missing, doubted)
        spikes, filled, scores = _narrow(model, values, missing, widened)
        # The model is fitted again while it has learned from spikes.
        if not (spikes & ~doubted).any():
            break
        doubted |= spikes
    if not spikes.any():
        return nothing

    sizes = np.abs(values - filled)
    # The model may err where the signal is plainly in line with its neighbours.
    line = bridged(np.where(spikes | missing, np.nan, values))
    spikes &= (scores > _SPIKE) & (sizes > least) & (np.abs(values - line) > sizes / 2)
    wild = _far_outside(values, filled[~missing])
    # The second pass counts among the real moves what the first has let go.
    for _ in range(2):
        moves = np.abs(model.innovations(filled))[inside & ~missing]
        spikes &= wild | (scores > over_moves * quantile(moves, 0.999))
        filled = np.where(spikes | missing, filled, values)
    _drop_transients(spikes, values, first, wild)
    return np.where(spikes, sizes * spread, 0.0)


def _standardized(columns: list[FloatArray], n_rows: int) -> FloatArray:
    table = np.empty((n_rows, len(columns)))
    for k, column in enumerate(map(bridged, columns)):
        column = column - quantile(column, 0.5)
        table[:, k] = column / (np.abs(column).max() or 1.0)
    return table


def spike_sizes(
    values: FloatArray, drivers: list[FloatArray] | None, first: BoolArray
) -> FloatArray:
    """How far each reading lies from the signal if it looks like a spike; else zero.

    `drivers` are the inputs of the plant, or None if the signal is itself one.
    """
    over_moves = _OVER_INPUT_MOVES if drivers is None else _OVER_OUTPUT_MOVES
    sizes = np.zeros(len(values))
    measured = np.flatnonzero(~np.isnan(values))
    if len(measured) < _MIN_ROWS:
        return sizes
    for rows in np.array_split(measured, -(-len(measured) // _BLOCK_ROWS)):
        span = slice(rows[0], rows[-1] + 1)
        table = _standardized([d[span] for d in drivers or ()], span.stop - span.start)
        usual_gap = quantile(np.diff(rows), 0.75)
        if usual_gap == 1:
            starts, stops = stretches(np.isnan(values[span]))
            long = stops - starts > MAX_BURST
            kept = ~covering(starts[long], stops[long], len(table))
            rows, table = span.start + np.flatnonzero(kept), table[kept]
        else:
            # Rare samples count as neighbours, driven by the mean input between them.
            sums = np.cumsum(table, axis=0)[rows - span.start]
            gaps = np.diff(rows, prepend=rows[0] - 1)
            table = np.diff(sums, axis=0, prepend=0) / gaps[:, None]
        segment = np.cumsum(first[span])[rows - span.start]
        opens = np.diff(segment, prepend=-1) > 0
        opens[1:] |= np.diff(rows) > MAX_BURST * usual_gap
        sizes[rows] = _judge(values[rows], table, opens, over_moves)
    return sizes
