"""Learning from a stream: the history between calls, and scalers that must hold still."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import clone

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


@dataclass(frozen=True, eq=False)
class Stream:
    """What the next call of `partial_fit` needs to know of the earlier ones.

    Attributes
    ----------
    tail : the last rows, which the next ones' lags reach into
    held_back : the (rows, targets) seen while transformers warm up; None after that
    """

    tail: Record
    held_back: tuple[FloatArray, ...] | None

    @classmethod
    def after(cls, record: Record, memory: int, held_back: Any = None) -> Self:
        return cls(record.take(slice(-max(memory, 1), None)), held_back)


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
        estimator[:-1].fit(*as_given(rows, targets))
        enough = WARM_UP_ROWS if varying_columns(rows).all() else MAX_WARM_UP_ROWS
        held_back = (rows, targets) if len(rows) < enough else None
    X, y = as_given(rows, targets)
    for step in transformers(estimator):
        X = X if is_skipped(step) else step.transform(X)
    final = deepcopy(final_step(estimator)).partial_fit(X, y)
    return with_final_step(estimator, final), held_back
