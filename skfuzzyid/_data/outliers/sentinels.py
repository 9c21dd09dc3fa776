"""Values that stand for "no reading": repeated exactly, and far from all others."""

import numpy as np

from ..._utils.typing import BoolArray, FloatArray
from .series import covering, quantile, stretches
from .witness import vouched_for

_MAX_CODES = 8
# How often a bad value may pass for real, if within so many ranges and if further off.
_NEAR, _RISKS = 30, (1e-3, 1e-6)


def _far_values(values: FloatArray, twice: FloatArray) -> list[tuple[float, float]]:
    """The commonest repeated values far from the bulk, each with its distance."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(levels) < 3:
        return []
    # Each level counts once, so that a sentinel may fill most of the rows.
    n_bulk = max(2, min(int(0.8 * len(levels)), len(levels) - 2))
    widths = levels[n_bulk - 1 :] - levels[: len(levels) - n_bulk + 1]
    low, width = levels[widths.argmin()], widths.min()
    distance = np.maximum(low - levels, levels - low - width)
    # A few levels may lie close together by chance.
    least = width * max(2, 50 / (n_bulk - 1))
    # The value of most rows is likelier to be the plant at rest.
    far = np.flatnonzero(distance > least * np.where(2 * counts > counts.sum(), 5, 1))
    far = far[(counts[far] > 1) | np.isin(levels[far], twice)]
    far = far[np.argsort(-counts[far], kind="stable")[:_MAX_CODES]]
    return list(zip(levels[far], distance[far], strict=True))


def suspects(values: FloatArray, others: list[FloatArray]) -> list[BoolArray]:
    """The rows of each far value that the signal reaches and leaves in one jump."""
    shared = [values[values == other] for other in others]
    found = []
    for level, distance in _far_values(values, np.concatenate([[], *shared])):
        readings = values[~np.isnan(values)]
        at_level = readings == level
        jumps = np.abs(np.diff(readings)[np.diff(at_level)])
        alike = np.abs(readings - level) < distance / 4
        if np.median(jumps) > 0.75 * distance and alike.sum() < 2 * at_level.sum():
            found.append(values == level)
    return found


def fail_together(one: BoolArray, other: BoolArray) -> bool:
    """Whether two signals mostly drop out in the same row, as no cause and effect do."""
    starts = stretches(one)[0], stretches(other)[0]
    return 2 * len(np.intersect1d(*starts)) >= min(map(len, starts))


def _is_elsewhere(witness: FloatArray, during: BoolArray, apart: BoolArray) -> bool:
    known = ~np.isnan(witness)
    inside, outside = witness[during & known], witness[apart & known]
    if len(inside) == 0 or len(outside) == 0:
        return False
    low, high = quantile(outside, 0.1), quantile(outside, 0.9)
    return abs(quantile(inside, 0.5) - (low + high) / 2) > 1.5 * (high - low)


def is_real(
    values: FloatArray, rows: BoolArray, witnesses: list[FloatArray], direction: int
) -> bool:
    """Whether the other side of the plant shows that the signal was really there."""
    starts, stops = stretches(rows)
    long = stops - starts > 4
    settled = covering(((starts + stops) // 2)[long], stops[long], len(rows))
    if any(_is_elsewhere(witness, settled, ~rows) for witness in witnesses):
        return True
    low, high = np.nanquantile(values[~rows], [0.02, 0.98])
    risk = _RISKS[int(abs(values[starts[0]] - low) > _NEAR * (high - low))]
    edges = starts[starts > 0], stops[long & (stops < len(rows))]
    return any(
        vouched_for(events, np.ones(len(events)), witnesses, direction, risk).any()
        for events in edges
    )
