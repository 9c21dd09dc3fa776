"""The steps of `NARXRegressor.partial_fit`."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._data.lags import training_rows
from .._data.limits import Limits
from .._data.record import Record
from .._dynamic.reading import (
    check_every_signal_measured,
    read_measured_record,
    read_training_record,
)
from .._utils.pipelines import (
    final_step,
    is_skipped,
    transform_before_final,
    transformers,
    with_final_step,
)
from .._utils.scaling import varying_columns
from .._utils.threads import muted
from .._utils.typing import FloatArray
from .._validation.calibration import Calibration
from ._stream import HeldBack, Stream

#: Transformers are frozen after this many rows, if by then every column has moved,
WARM_UP_ROWS = 500
#: and after this many in any case.
MAX_WARM_UP_ROWS = 5000
#: The rows of a stream that are kept to calibrate bands on.
RECENT_ROWS = 5000


def learn(model: Any, X: Any, y: Any, experiment: Any) -> None:
    """Take in the next rows. Attributes are rebound, so a failure can be undone."""
    stream = getattr(model, "_stream", None)
    held_back: HeldBack
    if stream is None:
        record = read_training_record(
            model, X, y, experiment, model._max_step_ratio, stream=True
        )
        _start(model, record)
        context, recent, held_back, steps = record, record, (), None
    else:
        record, steps = stream.place(read_measured_record(model, X, y, experiment))
        joined = record.clock.follows(model._clock)
        context = stream.tail.followed_by(record, joined=joined)
        recent = model._calibration.record.followed_by(record, joined=joined)
        model._clock, held_back = record.clock, stream.held_back
    rows, targets = training_rows(context, model._columns, len(context) - len(record))
    model.estimator_, held_back = _learn_rows(
        model.estimator_, rows, targets, held_back, model._as_given
    )
    model._stream = Stream.after(context, model._memory, held_back, steps)
    _track_signals(model, record, recent.take(slice(-RECENT_ROWS, None)), len(rows))


def _start(model: Any, record: Record) -> None:
    # The first rows may be missing or out of bounds, so they are not judged yet.
    with muted():
        model._learn_signals(replace(record, outputs=record.outputs * np.nan))
    model.estimator_ = model._prepare(record)
    model._observer = model._deviations = None
    model._calibration = Calibration(clone(model), record)
    model._will_refine(model.estimator_)


def _track_signals(model: Any, record: Record, recent: Record, n_learned: int) -> None:
    """Widen the ranges to take in `record`; means and bands follow the `recent` rows."""
    model._limits = model._limits.widened(record.outputs)
    inputs = np.vstack([model._input_range, record.inputs])
    model._input_range = Limits.around(inputs).seen
    model._lone_frequencies = None
    old, model._refits, model._deviations = model._calibration, [], None
    model._calibration = Calibration(old.template, recent, widens=old.widens)
    warmed_up = len(recent) >= WARM_UP_ROWS
    if not np.isnan(recent.table).all(axis=0).any():
        model._input_mean = np.nanmean(recent.inputs, axis=0)
        model._output_mean = np.nanmean(recent.outputs, axis=0)
    elif np.isnan(model._output_mean).any() and (n_learned or warmed_up):
        check_every_signal_measured(recent)
    if warmed_up:
        # Refuses bounds that leave out everything measured so far.
        Limits.around(model._limits.seen, model.output_bounds)


def _learn_rows(
    estimator: Any,
    rows: FloatArray,
    targets: FloatArray,
    held_back: HeldBack,
    as_given: Callable[[FloatArray, FloatArray], tuple[Any, Any]],
) -> tuple[Any, HeldBack]:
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
            rows = np.vstack([held_back[0], rows])
            targets = np.vstack([held_back[1], targets])
        estimator = clone(estimator)
        # A pipeline with a cache fits copies of its steps, not the steps themselves.
        estimator.steps[:-1] = estimator[:-1].fit(*as_given(rows, targets)).steps
        enough = WARM_UP_ROWS if varying_columns(rows).all() else MAX_WARM_UP_ROWS
        held_back = (rows, targets) if len(rows) < enough else None
    X, y = as_given(rows, targets)
    final = deepcopy(final_step(estimator))
    # Not chained: the partial_fit of MultiOutputRegressor returns None.
    final.partial_fit(transform_before_final(estimator, X), y)
    return with_final_step(estimator, final), held_back
