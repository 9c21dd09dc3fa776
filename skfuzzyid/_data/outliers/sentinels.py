"""Values that stand for "no reading": repeated exactly, and far from all others."""

import numpy as np

from ..._utils.typing import BoolArray, FloatArray
from .series import stretches
from .witness import vouched_for

_MAX_CODES = 8
# How often a code may pass for a real value.
_RISK = 1e-4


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


def is_real(rows: BoolArray, witnesses: list[FloatArray], direction: int) -> bool:
    """Whether the other side of the plant shows that a signal really jumped at `rows`."""
    starts, stops = stretches(rows)
    long = stops - starts > 4
    edges = starts[starts > 0], stops[long & (stops < len(rows))]
    return any(
        vouched_for(events, np.ones(len(events)), witnesses, direction, _RISK).any()
        for events in edges
    )
