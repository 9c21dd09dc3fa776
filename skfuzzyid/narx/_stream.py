"""The history that links one call of `partial_fit` to the next."""

from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from .._data.clock import JUMP, Clock, usual_step
from .._data.record import Record
from .._utils.typing import FloatArray

#: The (rows, targets) seen while transformers warm up; () before any, None after that.
HeldBack: TypeAlias = tuple[FloatArray, ...] | None

# The usual step of the index is the median of this many before a call, and its own.
_RECENT_STEPS = 100


def _steps(record: Record) -> FloatArray:
    steps = np.diff(record.time)
    return steps[steps > 0]


def _gap(earlier: Clock, later: Clock) -> list[float]:
    """The step from one call to the next, if they lie on one time line."""
    gap = later.start - earlier.end
    return [gap] if gap > 0 and later.labels[0] == earlier.labels[1] else []


@dataclass(frozen=True, eq=False)
class Stream:
    """What the next call of `partial_fit` needs to know of the earlier ones.

    Attributes
    ----------
    tail : the last rows, which the next ones' lags reach into
    steps : the latest steps of the index, within calls and between them
    """

    tail: Record
    held_back: HeldBack
    steps: FloatArray

    @classmethod
    def after(
        cls,
        record: Record,
        memory: int,
        held_back: HeldBack = None,
        steps: FloatArray | None = None,
    ) -> Self:
        """The stream that ends with `record`, by default with that record's steps."""
        tail = record.take(slice(-max(memory, 1), None))
        steps = _steps(record) if steps is None else steps
        return cls(tail, held_back, steps[-_RECENT_STEPS:].copy())

    def place(self, record: Record) -> tuple[Record, FloatArray]:
        """`record` cut by the stream's usual step, and the steps up to its end.

        A short call cannot tell a jump from a step by itself.
        """
        clock, earlier = record.clock, self.tail.clock
        if clock.unit != earlier.unit:
            return record, _steps(record)
        steps = np.concatenate([self.steps, _gap(earlier, clock), _steps(record)])
        if len(steps) == 0:
            return record, steps
        step = usual_step(steps)
        first = record.first.copy()
        if clock.due is None:
            first[1:] |= np.diff(record.time) > JUMP * step
        return replace(record, first=first, clock=replace(clock, step=step)), steps
