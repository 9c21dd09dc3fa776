"""The parts of a record through which the equation can be integrated."""

from dataclasses import dataclass, replace

import numpy as np

from .._utils.typing import BoolArray, FloatArray, IntArray

# An input that reads the same on both sides of a hole is taken to have stayed there,
# if fewer switches than this are to be expected within the hole.
_EXPECTED_SWITCHES = 0.3

# The output is interpolated over at most this many of its usual intervals.
_INTERPOLATED = 3


def _neighbours(known: BoolArray) -> tuple[IntArray, IntArray]:
    """The known row at or before each row, and at or after it; else the end rows."""
    rows = np.arange(len(known))
    before = np.maximum.accumulate(np.where(known, rows, 0))
    after = np.minimum.accumulate(np.where(known, rows, rows[-1])[::-1])[::-1]
    return before, after


def bridge_inputs(inputs: FloatArray, first: BoolArray) -> FloatArray:
    """A copy of (n, inputs) with the short holes in a held level filled in."""
    bridged, segment = inputs.copy(), np.cumsum(first)
    for column in bridged.T:
        known = ~np.isnan(column)
        before, after = _neighbours(known)
        switching = np.count_nonzero(np.diff(column[known])) / known.sum()
        stayed = (
            (column[before] == column[after])
            & (segment[before] == segment[after])
            & ((after - before - 1) * switching < _EXPECTED_SWITCHES)
        )
        column[stayed] = column[before[stayed]]
    return bridged


@dataclass(frozen=True, eq=False)
class Stretches:
    """Runs of rows with known inputs, each from one measured output to another.

    Attributes
    ----------
    inputs : (n, 1 + inputs) a column of ones, then the scaled inputs
    output : (n,) scaled, NaN where missing
    steps : (n,) the time to the next row, in usual steps
    first : (n,) marks the first row of each stretch
    """

    inputs: FloatArray
    output: FloatArray
    steps: FloatArray
    first: BoolArray

    @property
    def measured(self) -> BoolArray:
        return ~np.isnan(self.output)

    @property
    def linked(self) -> IntArray:
        """The rows that the next row follows on from."""
        return np.flatnonzero(~self.first[1:])

    def cut(self, after: BoolArray) -> "Stretches":
        """Break after the marked rows, and drop what lies between no two measurements."""
        first = self.first | np.append(True, after[:-1])
        label, measured = np.cumsum(first), self.measured
        earlier, later = _neighbours(measured)
        kept = (
            measured[earlier]
            & measured[later]
            & (label[earlier] == label[later])
            & (np.bincount(label, measured)[label] > 1)
        )
        return Stretches(
            np.nan_to_num(self.inputs[kept]),
            self.output[kept],
            self.steps[kept],
            np.diff(label[kept], prepend=0) != 0,
        )

    def where_inputs_known(self, regular: bool) -> "Stretches":
        """Cut at missing inputs, and where a grid skips rows as an input changes."""
        unknown = np.isnan(self.inputs.sum(axis=1))
        if regular:
            changes = np.diff(self.inputs, axis=0).any(axis=1)
            unknown[:-1] |= changes & (self.steps[:-1] >= 2)
        return self.cut(unknown)

    def interpolated(self) -> "Stretches":
        """Fill short holes in the output, and cut at the long ones."""
        if self.measured.all():
            return self
        rows = np.flatnonzero(self.measured)
        longest = _INTERPOLATED * np.median(np.diff(rows)[~self.first[rows[1:]]])
        earlier, later = _neighbours(self.measured)
        parts = self.cut(later - earlier > longest)
        time, known = np.cumsum(parts.steps) - parts.steps, parts.measured
        return replace(parts, output=np.interp(time, time[known], parts.output[known]))
