"""A rectangular grid cut into simplexes by the Kuhn triangulation.

A cell of p axes holds p! simplexes, one for each order in which a path from its lowest
corner to its highest can take the axes. A point lies in the simplex whose path takes
the axes by falling fractional coordinate.
"""

from dataclasses import dataclass
from math import factorial, prod

import numpy as np
from scipy.sparse import csr_array

from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray

# Held or quantised signals fall exactly on faces. Within this share of an interval a
# point counts as on the face, so that rounding, and with it the units, picks no side.
_ON_FACE = 1e-10


@dataclass(frozen=True, eq=False)
class Grid:
    """The premise's columns, and the rising breakpoints along each."""

    columns: IntArray
    breakpoints: list[FloatArray]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.breakpoints))

    @property
    def n_vertices(self) -> int:
        return prod(self.shape)

    @property
    def n_simplexes(self) -> int:
        return prod(n - 1 for n in self.shape) * factorial(len(self.shape))

    @property
    def strides(self) -> IntArray:
        """How far the vertex number moves with one step along each axis."""
        steps = [prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        return np.array(steps, dtype=np.int64)

    def coordinates(self, vertices: IntArray) -> FloatArray:
        """(vertices, axes) places of the vertices with these numbers."""
        places = np.empty((len(vertices), len(self.columns)))
        for axis, points in enumerate(self.breakpoints):
            places[:, axis] = points[vertices // self.strides[axis] % len(points)]
        return places

    def scaled(self, scaling: Scaling) -> "Grid":
        """The same grid for rows that have passed through `scaling`."""
        return Grid(
            self.columns,
            [
                (points - scaling.offset[column]) / scaling.scale[column]
                for column, points in zip(self.columns, self.breakpoints, strict=True)
            ],
        )

    def path(self, simplex: int) -> tuple[IntArray, IntArray]:
        """The axes + 1 vertices of a simplex, and the axis of each step between them."""
        cell, rank = divmod(simplex, factorial(len(self.shape)))
        corner = np.unravel_index(cell, [n - 1 for n in self.shape])
        left, order = list(range(len(self.shape))), []
        while left:
            choice, rank = divmod(rank, factorial(len(left) - 1))
            order.append(left.pop(choice))
        steps = np.append(np.dot(corner, self.strides), self.strides[order])
        return np.cumsum(steps).astype(np.int64), np.array(order, dtype=np.int64)

    def locate(self, rows: FloatArray) -> "Location":
        """Place each row, or the nearest point of the grid if it lies outside."""
        shape = (len(rows), len(self.columns))
        cells = np.empty(shape, dtype=np.int64)
        fractions, gains = np.empty(shape), np.empty(shape)
        for axis, points in enumerate(self.breakpoints):
            values = rows[:, self.columns[axis]]
            position = np.interp(values, points, np.arange(len(points)))
            cells[:, axis] = np.minimum(position + _ON_FACE, len(points) - 2)
            fractions[:, axis] = np.maximum(position - cells[:, axis], 0)
            widths = np.diff(points)[cells[:, axis]]
            beyond = np.abs(values - np.clip(values, points[0], points[-1]))
            gains[:, axis] = (beyond <= _ON_FACE * widths) / widths
        order = np.argsort(-np.rint(fractions / _ON_FACE), axis=1, kind="stable")
        return Location(self, cells, fractions, order, gains)


@dataclass(frozen=True, eq=False)
class Location:
    """Where n rows lie in a grid; each array is (n, axes).

    Attributes
    ----------
    cells : the interval along each axis
    fractions : how far along that interval, from 0 to 1
    order : the axes by falling fraction
    gains : the derivative of each fraction by its column, which is 0 outside the grid
    """

    grid: Grid
    cells: IntArray
    fractions: FloatArray
    order: IntArray
    gains: FloatArray

    def simplexes(self) -> IntArray:
        """Each row's simplex, numbered as `Grid.path` reads them."""
        n_axes = len(self.grid.shape)
        number = np.zeros(len(self.cells), dtype=np.int64)
        for axis, n_points in enumerate(self.grid.shape):
            number = number * (n_points - 1) + self.cells[:, axis]
        for step in range(n_axes):
            smaller = self.order[:, step + 1 :] < self.order[:, [step]]
            number = number * (n_axes - step) + smaller.sum(axis=1)
        return number

    def weights(self) -> csr_array:
        """(n, vertices) barycentric weights."""
        falling = np.take_along_axis(self.fractions, self.order, axis=1)
        return self._along_paths(-np.diff(falling, axis=1, prepend=1, append=0))

    def derivatives(self, axis: int) -> csr_array:
        """(n, vertices) derivatives of the weights along one axis."""
        rise = (self.order == axis) * self.gains[:, [axis]]
        return self._along_paths(-np.diff(rise, axis=1, prepend=0, append=0))

    def _along_paths(self, entries: FloatArray) -> csr_array:
        """Spread (n, axes + 1) entries over the vertices of each row's simplex."""
        strides = self.grid.strides
        steps = np.column_stack([self.cells @ strides, strides[self.order]])
        starts = np.arange(len(entries) + 1) * entries.shape[1]
        return csr_array(
            (entries.ravel(), steps.cumsum(axis=1).ravel(), starts),
            shape=(len(entries), self.grid.n_vertices),
        )
