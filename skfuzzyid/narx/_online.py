"""Learning from a stream: the history between calls, and scalers that must hold still."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from .._dynamic.clock import JUMP, Clock
from .._dynamic.record import Record
from .._pipelines import final_step, is_skipped, transformers, with_final_step
from .._scaling import varying_columns
from .._typing import FloatArray

#: Transformers are frozen after this many rows, if by then every column has moved,
WARM_UP_ROWS = 500
#: and after this many in any case.
MAX_WARM_UP_ROWS = 5000
#: The rows of a stream that are kept to calibrate bands on.
RECENT_ROWS = 5000
#: The usual step of the index is the median of this many before a call, and its own.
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
    held_back : the (rows, targets) seen while transformers warm up; None after that
    steps : the latest steps of the index, within calls and between them
    """

    tail: Record
    held_back: tuple[FloatArray, ...] | None
    steps: FloatArray

    @classmethod
    def after(cls, record: Record, memory: int, held_back: Any = None) -> Self:
        tail = record.take(slice(-max(memory, 1), None))
        return cls(tail, held_back, _steps(record)[-_RECENT_STEPS:].copy())

    def place(self, record: Record) -> tuple[Record, FloatArray]:
        """`record` cut by the stream's usual step, and the steps to remember.

        A short call cannot tell a jump from a step by itself.
        """
        clock, earlier = record.clock, self.tail.clock
        if clock.unit != earlier.unit:
            return record, _steps(record)[-_RECENT_STEPS:].copy()
        steps = np.concatenate([self.steps, _gap(earlier, clock), _steps(record)])
        if len(steps) == 0:
            return record, steps
        step = float(np.quantile(steps, 0.5, method="lower"))
        first = record.first.copy()
        if clock.due is None:
            first[1:] |= np.diff(record.time) > JUMP * step
        placed = replace(record, first=first, clock=replace(clock, step=step))
        return placed, steps[-_RECENT_STEPS:].copy()


def learn_rows(
    estimator: Any,
    rows: FloatArray,
    targets: FloatArray,
    held_back: tuple[FloatArray, ...] | None,
    as_given: Callable[[FloatArray, FloatArray], tuple[Any, Any]],
) -> tuple[Any, tuple[FloatArray, ...] | None]:
    """An updated copy of `estimator`, and the rows that are still held back.

    A scaler that went on adapting would move the ground under what the regressor has
    learned. So until the transformers have seen enough, everything is fitted afresh
    on all rows so far, and from then on only the last step learns.
    """
    if len(rows) == 0:
        return estimator, held_back
    if all(map(is_skipped, transformers(estimator))):
        held_back = None
    if held_back is not None:
        if held_back:
            rows, targets = (
                np.vstack([held_back[0], rows]),
                np.vstack([held_back[1], targets]),
            )
        estimator = clone(estimator)
        # A pipeline with a cache fits copies of its steps, not the steps themselves.
        estimator.steps[:-1] = estimator[:-1].fit(*as_given(rows, targets)).steps
        enough = WARM_UP_ROWS if varying_columns(rows).all() else MAX_WARM_UP_ROWS
        held_back = (rows, targets) if len(rows) < enough else None
    X, y = as_given(rows, targets)
    for step in transformers(estimator):
        X = X if is_skipped(step) else step.transform(X)
    final = deepcopy(final_step(estimator))
    # Not chained: the partial_fit of MultiOutputRegressor returns None.
    final.partial_fit(X, y)
    return with_final_step(estimator, final), held_back
