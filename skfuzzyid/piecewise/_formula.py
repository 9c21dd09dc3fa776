"""The step of a piecewise affine map in symbols, from the layout of `_kernel.py`."""

from typing import Any

import numpy as np

from .._utils.protocols import Step


def formula(ca: Any, step: Step, row: Any, m: int) -> Any:
    """Comparisons pick the region, so on a border the slopes are those of one side."""
    d, axes = row.numel(), step.integers.reshape(-1, 3)
    trend, *breakpoints, heights = np.split(
        step.floats, np.cumsum([d * m, *axes[:, 1]])
    )
    heights = heights.reshape(-1, m)

    def pick(table: Any, place: Any) -> Any:
        return ca.mtimes(ca.DM(table).T, ca.eq(place, ca.DM(np.arange(len(table)))))

    vertex, fractions = 0, []
    for (column, _, stride), points in zip(axes.tolist(), breakpoints, strict=True):
        cell = sum(row[column] >= point for point in points[1:-1].tolist())
        low, width = pick(points[:-1], cell), pick(np.diff(points), cell)
        fraction = (row[column] - low) / width
        fractions.append(ca.if_else(fraction > 1, 1, (fraction >= 0) * fraction))
        vertex += cell * stride
    # The path from the cell's lowest vertex takes the axes by falling fraction.
    turns = [
        sum(other >= own for other in fractions[:axis])
        + sum(other > own for other in fractions[axis + 1 :])
        for axis, own in enumerate(fractions)
    ]
    here = pick(heights, vertex)
    total = here + ca.mtimes(ca.DM(trend.reshape(d, m).T), row)
    for turn in range(len(axes)):
        taken = ca.eq(ca.vertcat(*turns), turn)
        vertex += ca.dot(taken, ca.DM(axes[:, 2]))
        there = pick(heights, vertex)
        total += ca.dot(taken, ca.vertcat(*fractions)) * (there - here)
        here = there
    return total
