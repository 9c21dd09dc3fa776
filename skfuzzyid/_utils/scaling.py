"""The change of units between the user's columns and an estimator's own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .typing import BoolArray, FloatArray, IntArray


def varying_columns(table: FloatArray) -> BoolArray:
    """Mark the columns of an (n, d) table that move by more than rounding."""
    low, high = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
    return high - low > 1e-14 * np.maximum(np.abs(low), np.abs(high))


@dataclass(frozen=True, eq=False)
class Scaling:
    """The map ``(x - offset) / scale``, with one pair of values a column."""

    offset: FloatArray
    scale: FloatArray

    @classmethod
    def identity(cls, n_columns: int) -> Self:
        return cls(np.zeros(n_columns), np.ones(n_columns))

    @classmethod
    def standard(cls, table: FloatArray) -> Self:
        """Zero mean and unit variance, ignoring NaN; a constant column maps to 0."""
        varies = varying_columns(table)
        offset = np.where(varies, np.nanmean(table, axis=0), np.nanmax(table, axis=0))
        deviations = table - offset
        # Dividing first keeps the squares in range whatever the units.
        peak = np.where(varies, np.nanmax(np.abs(deviations), axis=0), 1.0)
        scale = peak * np.sqrt(np.nanmean((deviations / peak) ** 2, axis=0))
        flat = np.where(offset == 0, 1.0, np.abs(offset))
        return cls(offset, np.where(varies, scale, flat))

    def apply(self, table: FloatArray) -> FloatArray:
        return (table - self.offset) / self.scale

    def undo(self, table: FloatArray) -> FloatArray:
        return table * self.scale + self.offset

    def then(self, other: "Scaling") -> "Scaling":
        """This map followed by `other`."""
        return Scaling(self.undo(other.offset), self.scale * other.scale)

    def inverse(self) -> "Scaling":
        return Scaling(-self.offset / self.scale, 1 / self.scale)

    def select(self, columns: IntArray) -> "Scaling":
        return Scaling(self.offset[columns], self.scale[columns])

    def joined(self, other: "Scaling") -> "Scaling":
        """The map for this one's columns followed by those of `other`."""
        return Scaling(
            np.append(self.offset, other.offset), np.append(self.scale, other.scale)
        )
