"""One signal, cut into blocks of evenly spaced rows on a scale that spikes cannot spoil."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ..._utils.typing import BoolArray, FloatArray, IntArray
from .series import bridged, covering, quantile, resolution, stretches

#: The lags of the model that judges a block.
ORDER = 4
#: The longest burst of spikes, and the window whose median withstands it.
MAX_BURST = 8
WINDOW = 2 * MAX_BURST + 1
MIN_ROWS = 8
_BLOCK_ROWS = 20_000
# The least spike, as a share of the signal's spread. Smaller ones do little harm.
_LEAST = 0.05


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows of a signal, less its median and in units of its `spread`.

    Attributes
    ----------
    values : the readings, with `centre` where they are `missing`
    centre : the running median
    stray : marks the readings that lie far from it
    drivers : (rows, inputs) standardized; `blind` marks where they are not all known
    first, inside : mark the rows that start a segment, and those whose lags are known
    least, least_noise : the smallest spike and the smallest noise worth the name
    """

    values: FloatArray
    missing: BoolArray
    centre: FloatArray
    stray: BoolArray
    drivers: FloatArray
    blind: BoolArray
    first: BoolArray
    inside: BoolArray
    spread: float
    least: float
    least_noise: float


def _lasting(mask: BoolArray, n_rows: int) -> BoolArray:
    return np.convolve(mask, np.ones(n_rows))[: len(mask)] > 0


def _block(
    values: FloatArray, drivers: FloatArray, blind: BoolArray, first: BoolArray
) -> Block | None:
    missing = np.isnan(values)
    step = resolution(values[~missing])
    if np.isinf(step):
        return None
    centre = np.full(len(values), np.nan)
    centre[~missing] = median_filter(values[~missing], WINDOW, mode="mirror")
    centre = bridged(centre)
    values = np.where(missing, centre, values)
    away = np.abs(values - centre)
    usual = quantile(away[~missing], 0.5)
    spread = quantile(centre, 0.98) - quantile(centre, 0.02) + 4 * usual
    least = max(_LEAST * spread, 1.75 * step)
    if usual == 0 and quantile(centre, 0.1) == quantile(centre, 0.9):
        # Pulses are all that this signal does, as with rain or counts.
        spread = quantile(away[away > 0], 0.5) if away.any() else step
        least = 100 * spread
    level = quantile(centre, 0.5)
    blind, inside = _lasting(blind, ORDER + 1), ~_lasting(first, ORDER)
    if blind.mean() < 0.5:
        # The error of a guessed input would be laid on the readings round it.
        inside &= ~blind
    with np.errstate(over="ignore"):
        scaled = np.clip((values - level) / spread, -1e50, 1e50)
    return Block(
        scaled,
        missing,
        (centre - level) / spread,
        away > max(6 * usual, 0.25 * spread),
        drivers,
        blind,
        first,
        inside,
        spread,
        least / spread,
        max(_LEAST / 50, 0.3 * step / spread),
    )


def _standardized(columns: list[FloatArray], n_rows: int) -> FloatArray:
    table = np.empty((n_rows, len(columns)))
    for k, column in enumerate(map(bridged, columns)):
        column = column - quantile(column, 0.5)
        table[:, k] = column / (np.abs(column).max() or 1.0)
    return table


def split(values: FloatArray) -> list[IntArray]:
    """The measured rows of each block."""
    measured = np.flatnonzero(~np.isnan(values))
    if len(measured) < MIN_ROWS:
        return []
    return np.array_split(measured, -(-len(measured) // _BLOCK_ROWS))


def read_block(
    rows: IntArray, values: FloatArray, drivers: list[FloatArray], first: BoolArray
) -> tuple[IntArray, Block | None]:
    """The rows of the block round some measured `rows`, and the block unless it is flat."""
    span = slice(rows[0], rows[-1] + 1)
    table = _standardized([d[span] for d in drivers], span.stop - span.start)
    gaps = np.diff(rows, prepend=rows[0] - 1)
    usual_gap = quantile(gaps, 0.75)
    if usual_gap == 1:
        starts, stops = stretches(np.isnan(values[span]))
        long = stops - starts > MAX_BURST
        kept = ~covering(starts[long], stops[long], len(table))
        rows, table = span.start + np.flatnonzero(kept), table[kept]
        blind = np.zeros(len(rows), dtype=bool)
        for driver in drivers:
            blind |= np.isnan(driver[rows])
    else:
        # Rare samples count as neighbours, driven by the mean input between them.
        sums = np.cumsum(table, axis=0)[rows - span.start]
        table = np.diff(sums, axis=0, prepend=0) / gaps[:, None]
        blind = gaps > 2 * usual_gap
    opens = np.diff(np.cumsum(first[span])[rows - span.start], prepend=-1) > 0
    opens[1:] |= np.diff(rows) > MAX_BURST * usual_gap
    return rows, _block(values[rows], table, blind, opens)
