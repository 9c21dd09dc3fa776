"""A piecewise affine map as a parameter vector for refinement, and back.

The grid stays as it is. The parameters are the trend and the heights of the vertices,
so the map is continuous whatever their values.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from .._utils.planes import fit_plane, room_to_bend
from .._utils.protocols import Tunable
from .._utils.scaling import Scaling, varying_columns
from .._utils.typing import FloatArray
from ._grid import Grid
from ._kernel import differentiate, piecewise_step
from ._regions import Regions

# The mean square of a bend, for each unit of `_tilts`.
_BEND = 0.1


def _tilts(grid: Grid) -> FloatArray:
    """(vertices, vertices) quadratic form of the slopes that heights add to the trend.

    It sums their squares along each axis and averages across the others.
    """
    form = np.zeros((grid.n_vertices, grid.n_vertices))
    for points, stride in zip(grid.breakpoints, grid.strides, strict=True):
        slopes = np.diff(np.eye(len(points)), axis=0) / np.diff(points)[:, None]
        n_lines = grid.n_vertices // len(points)
        along = np.kron(slopes.T @ slopes, np.eye(stride))
        form += np.kron(np.eye(n_lines // stride), along) / n_lines
    return form


def tunables(
    regions: Regions,
    rows: FloatArray,
    targets: FloatArray,
    x_scaling: Scaling,
    y_scaling: Scaling,
) -> list[Tunable]:
    """The least-squares plane, and the map itself."""
    trend = regions._trend / y_scaling.scale
    heights = y_scaling.apply(regions._heights)
    own = replace(
        regions,
        _grid=regions._grid.scaled(x_scaling),
        _origin=np.zeros(len(trend)),
        _trend=trend * x_scaling.scale[:, None],
        _heights=heights + (x_scaling.offset - regions._origin) @ trend,
    )
    varies, targets = varying_columns(rows), y_scaling.apply(targets)
    plane, errors = fit_plane(x_scaling.apply(rows), targets)
    flat = replace(own, _trend=plane[1:], _heights=np.zeros_like(heights) + plane[0])
    n_points = sum(own._grid.shape)
    start = Tunable(
        piecewise_step(own),
        differentiate,
        block_diag(
            np.zeros((trend.size + n_points,) * 2),
            np.kron(_tilts(own._grid), np.diag(_BEND / room_to_bend(targets, errors))),
        ),
        np.repeat([1.0, 0.0], [trend.size, n_points + heights.size]),
        np.append(
            np.repeat(varies, targets.shape[1]),
            np.repeat([False, True], [n_points, heights.size]),
        ),
    )
    return [start.at(piecewise_step(flat).floats), start]


def tuned_regions(
    regions: Regions, floats: FloatArray, x_scaling: Scaling, y_scaling: Scaling
) -> Regions:
    trend = floats[: regions._trend.size].reshape(regions._trend.shape)
    heights = floats[-regions._heights.size :].reshape(regions._heights.shape)
    return replace(
        regions,
        _origin=x_scaling.offset,
        _trend=trend * y_scaling.scale / x_scaling.scale[:, None],
        _heights=y_scaling.undo(heights),
    )
