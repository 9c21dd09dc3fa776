"""A plant's record, in the one form that the dynamic regressors work on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._utils.arguments import is_integer
from .._utils.sampling import stretch_rows
from .._utils.text import Wording, one_line
from .._utils.typing import BoolArray, FloatArray, IntArray
from .categories import Column
from .clock import Clock


def _complete(table: FloatArray) -> BoolArray:
    return np.asarray(~np.isnan(table).any(axis=1))


@dataclass(frozen=True)
class Signals:
    """The names and shapes in which the user gave the record.

    Attributes
    ----------
    inputs : the input signals, with indicators in place of each column of labels
    columns : the columns of `X`; none if they all hold plain numbers
    """

    inputs: list[str]
    outputs: list[str]
    named: bool
    flat_output: bool
    columns: tuple[Column, ...] = ()

    @property
    def given(self) -> list[str]:
        """The names of the columns of `X`."""
        return [column.name for column in self.columns] or self.inputs

    def by_input(self, setting: Any) -> Any:
        """A dict by column of `X` as one by input signal; anything else as it is."""
        if not (self.columns and isinstance(setting, Mapping)):
            return setting
        signals = {c.name: c.signal_names(c.name) for c in self.columns}
        n, spread = len(signals), {}
        for key, value in setting.items():
            key = self.given[key] if is_integer(key) and -n <= key < n else key
            for name in signals.get(key, [key]):
                if name in spread:
                    raise ValueError(f"{setting!r} names {name!r} twice.")
                spread[name] = value
        return spread

    def reword(self, wording: Wording) -> tuple[Wording, list[str]]:
        """From a wording of the columns, that of the signals, and notes on it."""
        if not self.columns:
            return wording, []
        names: list[str] = []
        sources, notes = [], []
        for place, column in enumerate(self.columns):
            name = wording.inputs[place]
            own = [f"{name}=True"] if column.boolean else column.signal_names(name)
            names += map(one_line, own)
            sources += [place] * len(own)
            if len(column.labels) > 1:
                notes.append(
                    f"{names[-1]} is 1 where that holds, and otherwise 0. The reference "
                    f"is {name}={one_line(column.labels[0])}, which has no term."
                )
        scaling = wording.scaling.select(np.array(sources))
        return replace(wording, inputs=names, scaling=scaling), notes


@dataclass(frozen=True, eq=False)
class Record:
    """Inputs and outputs in time order, cut into segments that no lag may cross.

    Attributes
    ----------
    inputs : (n, inputs), NaN where missing
    outputs : (n, outputs), NaN where missing or not given
    time : (n,) in the clock's units; only differences within a segment count
    first : (n,) marks the first row of each segment
    n_before : the rows without outputs that begin each recording, if it is known that
        the plant was at rest under their inputs
    """

    inputs: FloatArray
    outputs: FloatArray
    time: FloatArray
    first: BoolArray
    signals: Signals
    clock: Clock
    n_before: int = 0

    @property
    def at_rest(self) -> bool:
        return self.n_before > 0

    def __len__(self) -> int:
        return len(self.inputs)

    def spans(self) -> Iterator[slice]:
        """The rows of each segment."""
        edges = [*np.flatnonzero(self.first).tolist(), len(self)]
        return (slice(start, stop) for start, stop in pairwise(edges))

    def segments(self) -> Iterator["Record"]:
        """Each segment, as a view."""
        for rows in self.spans():
            yield replace(
                self,
                inputs=self.inputs[rows],
                outputs=self.outputs[rows],
                time=self.time[rows],
                first=self.first[rows],
            )

    def streaks(self, good: BoolArray) -> IntArray:
        """For each row, how many `good` rows in a row end there, within its segment."""
        rows = np.arange(len(self))
        barrier = np.where(good, np.where(self.first, rows - 1, -1), rows)
        return rows - np.maximum.accumulate(barrier)

    @property
    def position(self) -> IntArray:
        """Each row's number within its segment."""
        return self.streaks(np.ones(len(self), dtype=bool)) - 1

    @property
    def table(self) -> FloatArray:
        """All signals side by side: the outputs, then the inputs."""
        return np.hstack([self.outputs, self.inputs])

    @property
    def has_inputs(self) -> BoolArray:
        return _complete(self.inputs)

    @property
    def has_outputs(self) -> BoolArray:
        return _complete(self.outputs)

    def take(self, rows: slice | BoolArray | IntArray) -> "Record":
        """A copy of some rows, with a new segment wherever others were left out."""
        if isinstance(rows, slice):
            kept = np.arange(*rows.indices(len(self)))
        else:
            kept = np.flatnonzero(rows) if rows.dtype == bool else np.asarray(rows)
        return replace(
            self,
            inputs=self.inputs[kept],
            outputs=self.outputs[kept],
            time=self.time[kept],
            first=self.first[kept] | (np.diff(kept, prepend=-2) != 1),
        )

    def thinned(self, max_rows: int, n_stretches: int = 8) -> "Record":
        """A copy with at most `max_rows`, in stretches spread over the record."""
        return self.take(stretch_rows(len(self), max_rows, n_stretches))

    def followed_by(self, other: "Record", *, joined: bool) -> "Record":
        """Both records as one; if `joined`, `other` goes on with the last segment."""
        start = self.time[-1] + (other.clock.step or 1.0)
        return replace(
            self,
            inputs=np.vstack([self.inputs, other.inputs]),
            outputs=np.vstack([self.outputs, other.outputs]),
            time=np.concatenate([self.time, other.time - other.time[0] + start]),
            first=np.concatenate([self.first, [not joined], other.first[1:]]),
            clock=other.clock,
        )

    def held(self, values: FloatArray, fallback: FloatArray) -> FloatArray:
        """Fill NaN from the last known value in the segment, or else from `fallback`."""
        rows = np.arange(len(self))[:, None]
        anchors = np.where(~np.isnan(values) | self.first[:, None], rows, 0)
        filled = np.take_along_axis(values, np.maximum.accumulate(anchors), axis=0)
        return np.where(np.isnan(filled), fallback, filled)

    def with_inputs_held(self, fallback: FloatArray) -> "Record":
        return replace(self, inputs=self.held(self.inputs, fallback))

    def after_rest(self, inputs: FloatArray) -> "Record":
        """With rows before each segment in which these inputs are held; NaN as it begins."""
        n = int(np.clip(self.position.mean() / 5, 5, 100))
        counts = np.where(self.first, n + 1, 1)
        rows = np.arange(len(self)).repeat(counts)
        back = np.cumsum(counts)[rows] - 1 - np.arange(len(rows))
        added, given = back[:, None] > 0, ~np.isnan(inputs)
        return replace(
            self,
            inputs=np.where(added & given, inputs, self.inputs[rows]),
            outputs=np.where(added, np.nan, self.outputs[rows]),
            time=self.time[rows] - back * (self.clock.step or 1.0),
            first=back == n,
            n_before=n,
        )

    def rested(self) -> "Record":
        """With each segment's first measurement in the rows of rest before it."""
        if not self.at_rest:
            return self
        resting = (self.position < self.n_before)[:, None] & np.isnan(self.outputs)
        outputs = np.where(resting, self.interpolated().outputs, self.outputs)
        return replace(self, outputs=outputs)

    def interpolated(self) -> "Record":
        """A copy with straight lines through the gaps in each segment's outputs."""
        outputs = self.outputs.copy()
        rows, segment = np.arange(len(self)), np.cumsum(self.first)
        for column in outputs.T:
            gaps, known = np.isnan(column), rows[~np.isnan(column)]
            if not gaps.any() or gaps.all():
                continue
            after = np.searchsorted(known, rows[gaps])
            left, right = known[np.maximum(after - 1, 0)], known[after % len(known)]
            has_left = (after > 0) & (segment[left] == segment[gaps])
            has_right = (after < len(known)) & (segment[right] == segment[gaps])
            column[gaps] = np.select(
                [has_left & has_right, has_left, has_right],
                [
                    np.interp(rows[gaps], known, column[known]),
                    column[left],
                    column[right],
                ],
                column[known].mean(),
            )
        return replace(self, outputs=outputs)
