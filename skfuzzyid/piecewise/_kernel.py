"""Compiled evaluation of a piecewise affine map at one row, and its derivatives."""

import numpy as np

from .._utils.jit import jit_small
from .._utils.protocols import Step
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray
from ._formula import formula
from ._regions import Regions

# integers: for each axis its column, its number of breakpoints and its stride
# floats:   (columns, outputs) trend, each axis's breakpoints, (vertices, outputs) heights
# work:     each axis's fraction, or -1 once the path has taken that axis, and then each
#           fraction's derivative by its column


@jit_small
def _locate(
    floats: FloatArray, integers: IntArray, row: FloatArray, m: int, work: FloatArray
) -> tuple[int, int]:
    """Fill `work`; return where the heights begin, and the cell's lowest vertex."""
    n_axes = len(integers) // 3
    at, vertex = len(row) * m, 0
    for axis in range(n_axes):
        value, n_points = row[integers[3 * axis]], integers[3 * axis + 1]
        cell = 0
        while cell < n_points - 2 and value >= floats[at + cell + 1]:
            cell += 1
        low, high = floats[at + cell], floats[at + cell + 1]
        fraction = (value - low) / (high - low)
        work[axis] = min(fraction, 1.0) if fraction > 0 else 0.0
        work[n_axes + axis] = 1 / (high - low) if 0 <= fraction <= 1 else 0.0
        vertex += cell * integers[3 * axis + 2]
        at += n_points
    return at, vertex


@jit_small
def _next_axis(work: FloatArray, n_axes: int) -> int:
    largest = 0
    for axis in range(1, n_axes):
        if work[axis] > work[largest]:
            largest = axis
    return largest


@jit_small
def _interpolate(
    floats: FloatArray,
    integers: IntArray,
    row: FloatArray,
    out: FloatArray,
    work: FloatArray,
) -> None:
    n_axes, m = len(integers) // 3, len(out)
    at, vertex = _locate(floats, integers, row, m, work)
    for o in range(m):
        total = floats[at + vertex * m + o]
        for column in range(len(row)):
            total += floats[column * m + o] * row[column]
        out[o] = total
    for _ in range(n_axes):
        largest = _next_axis(work, n_axes)
        following = vertex + integers[3 * largest + 2]
        for o in range(m):
            rise = floats[at + following * m + o] - floats[at + vertex * m + o]
            out[o] += work[largest] * rise
        vertex, work[largest] = following, -1.0


@jit_small
def differentiate(
    floats: FloatArray,
    integers: IntArray,
    row: FloatArray,
    out: FloatArray,
    work: FloatArray,
    by_row: FloatArray,
    by_floats: FloatArray,
) -> None:
    """The map and its derivatives, with the breakpoints taken as constants."""
    _interpolate(floats, integers, row, out, work)
    n_axes, m = len(integers) // 3, len(out)
    at, vertex = _locate(floats, integers, row, m, work)
    for o in range(m):
        for k in range(len(floats)):
            by_floats[o, k] = 0.0
        for column in range(len(row)):
            by_row[o, column] = floats[column * m + o]
            by_floats[o, column * m + o] = row[column]
        by_floats[o, at + vertex * m + o] = 1.0
    for _ in range(n_axes):
        largest = _next_axis(work, n_axes)
        following = vertex + integers[3 * largest + 2]
        for o in range(m):
            here, there = at + vertex * m + o, at + following * m + o
            slope = (floats[there] - floats[here]) * work[n_axes + largest]
            by_row[o, integers[3 * largest]] += slope
            by_floats[o, here] -= work[largest]
            by_floats[o, there] += work[largest]
        vertex, work[largest] = following, -1.0


def piecewise_step(regions: Regions) -> Step:
    centring = Scaling(regions._origin, np.ones(len(regions._origin)))
    grid = regions._grid.scaled(centring)
    axes = np.column_stack([grid.columns, grid.shape, grid.strides])
    floats = [regions._trend.ravel(), *grid.breakpoints, regions._heights.ravel()]
    return Step(
        _interpolate,
        np.concatenate(floats),
        axes.astype(np.int64).ravel(),
        2 * len(axes),
        centring,
        formula,
    )
