"""The fitted map, and its affine pieces."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.typing import FloatArray, IntArray
from ._grid import Grid


@dataclass(frozen=True, eq=False)
class Region:
    """One simplex and the affine model that holds in it.

    Attributes
    ----------
    vertices : ndarray of shape (n_premise + 1, n_premise)
        The corners, along the premise's columns.
    coef : ndarray of shape (n_outputs, n_features)
        The slope along every column.
    intercept : ndarray of shape (n_outputs,)
        The constant.
    n_samples : int
        The training rows in the region, or outside the grid and nearest to it.
    """

    vertices: FloatArray
    coef: FloatArray
    intercept: FloatArray
    n_samples: int


@dataclass(frozen=True, eq=False)
class Regions:
    """A sequence of `Region`, each worked out when asked for, as there may be millions.

    The map is ``(row - _origin) @ _trend`` plus the interpolated `_heights` of the
    vertices. `_visited` lists the regions with training rows, and `_counts` how many.
    """

    _grid: Grid
    _origin: FloatArray
    _trend: FloatArray
    _heights: FloatArray
    _visited: IntArray
    _counts: IntArray

    def __len__(self) -> int:
        return self._grid.n_simplexes

    def __iter__(self) -> Iterator[Region]:
        return map(self._region, range(len(self)))

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self._region(number) for number in range(len(self))[index]]
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"There is no region {index}; the model has {len(self)}.")
        return self._region(int(index) % len(self))

    def __repr__(self) -> str:
        return f"<{len(self)} regions, {len(self._visited)} with training rows>"

    def _region(self, number: int) -> Region:
        path, axes = self._grid.path(number)
        vertices, columns = self._grid.coordinates(path), self._grid.columns
        widths = np.diff(vertices, axis=0).sum(axis=1, keepdims=True)
        tilt = np.zeros(self._trend.shape)
        tilt[columns[axes]] = np.diff(self._heights[path], axis=0) / widths
        intercept = self._heights[path[0]] - vertices[0] @ tilt[columns]
        return Region(
            vertices,
            (self._trend + tilt).T,
            intercept - self._origin @ self._trend,
            int(self._counts[self._visited == number].sum()),
        )


def evaluate(regions: Regions, rows: FloatArray) -> FloatArray:
    """(n, outputs) values of the map."""
    weights = regions._grid.locate(rows).weights()
    return (rows - regions._origin) @ regions._trend + weights @ regions._heights
