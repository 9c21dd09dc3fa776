"""Whether a fitted model is any good, from short runs on a bounded sample of its record.

The runs are short, so that a drifting disturbance or an integrator, which takes any long
run far from the record, is not held against the model.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

from .._data.record import Record
from .._utils.sampling import spread_rows
from .._utils.scaling import Scaling, varying_columns
from .._utils.threads import muted, single_thread
from .._utils.typing import BoolArray, FloatArray
from .calibration import can_start
from .folds import held_out_models

# The measured rows that are looked at, and the fewest that can be judged.
_MOST_ROWS, _FEWEST_ROWS = 2000, 40
# The rows of a run beyond the lags, and of all runs together.
_HORIZON, _N_STEPS = 64, 8000
# A mean squared error of this share of the variance is no better than the mean's.
_NO_BETTER = 0.98
# Holding the inputs still raises the error by the first factor if they matter at all,
# and by the second if they clearly do.
_MATTERS, _CLEARLY = 1.05, 1.5
# Where only the model shows that the inputs matter, it must leave less than this share
# unexplained on held-out rows.
_CONVINCING = 0.8
_SIGNIFICANCE = 1e-4


class _Errors(NamedTuple):
    """(3, outputs) mean squares in the first steps of a run, the next and the last half.

    They are shares of the mean's own. `still` is with the inputs held at their means.
    """

    given: FloatArray
    still: FloatArray

    @property
    def benefits(self) -> FloatArray:
        return self.still / (self.given + 1e-300)


def _errors(
    pairs: list[tuple[Any, Record]], sizes: FloatArray, longest: int
) -> _Errors:
    """Of each model on its record, taken together."""
    sums = np.zeros((3, 3, len(sizes)))
    for model, record in pairs:
        origins, room = can_start(model, record)
        if len(origins) == 0:
            continue
        gap = int(1 / np.mean(~np.isnan(record.outputs), axis=0).min())
        wanted = min(longest, len(record) // 8)
        horizon = min(max(wanted, 2 * gap), max(room.max() // 2, 1))
        origins = origins[room >= horizon]
        origins = origins[spread_rows(len(origins), max(_N_STEPS // horizon, 20))]
        still = replace(record, inputs=np.tile(model._input_mean, (len(record), 1)))
        both = record.followed_by(still, joined=False)
        starts = np.append(origins, origins + len(record))
        runs = np.split(model._advance(both, starts, horizon, horizon, False), 2)
        measured = record.outputs[origins[:, None] + np.arange(horizon)]
        guesses = np.array([*runs, np.broadcast_to(model._output_mean, measured.shape)])
        squares = ((guesses - measured) / sizes) ** 2
        parts = slice(gap), slice(horizon // 4 + 1), slice(horizon // 2, None)
        for number, steps in enumerate(parts):
            sums[:, number] += np.nansum(squares[:, :, steps], axis=(1, 2))
    return _Errors(*sums[:2] / np.where(sums[2], sums[2], np.nan))


def _plainly_driven(record: Record, memory: int) -> BoolArray:
    """For each output, whether the inputs add to a linear fit on its last four values."""
    inputs = Scaling.standard(record.inputs).apply(record.inputs)
    lags, found = sorted({0, 1, 2, memory // 2, memory}), []
    for values in Scaling.standard(record.outputs).apply(record.outputs).T:
        known = np.flatnonzero(~np.isnan(values))
        places = np.arange(4, len(known))
        places = places[record.position[known[places]] >= max(memory, 4)]
        rows = known[places]
        own = np.c_[
            np.ones(len(rows)), values[known[places[:, None] - np.arange(1, 5)]]
        ]
        full = np.hstack(
            [own, inputs[rows - 1] ** 2, *(inputs[rows - k] for k in lags)]
        )
        before, after = (
            np.sum(
                (
                    values[rows]
                    - table @ np.linalg.lstsq(table, values[rows], rcond=None)[0]
                )
                ** 2
            )
            for table in (own, full)
        )
        added, left = full.shape[1] - own.shape[1], len(rows) - full.shape[1]
        ratio = (before - after) / added / (after + 1e-20) * left
        found.append(left > 0 and fdtrc(added, left, ratio) < _SIGNIFICANCE)
    return np.array(found)


def _judge(model: Any, record: Record) -> tuple[BoolArray, BoolArray]:
    """Mark the outputs whose run is useless, and those that no input explains."""
    sizes, verdict = Scaling.standard(record.outputs).scale, model._verdict
    if not varying_columns(record.inputs).any():
        # A forecast ends at the mean, and rightly so. Its first step must do better.
        step = _errors([(model, record)], sizes, 1).given[0]
        step = step if verdict is None else verdict.by_output()[1]
        return step >= _NO_BETTER, np.zeros(len(sizes), dtype=bool)
    horizon = _HORIZON + model._memory
    own = _errors([(model, record)], sizes, horizon)
    benefit = own.benefits.max(axis=0)
    idle = benefit < _MATTERS
    # A flexible model can learn its own rows by heart, from any inputs.
    doubtful = ~idle & ~_plainly_driven(record, model._memory)
    if doubtful.any():
        if verdict is None:
            refits = held_out_models(model._calibration.template, record, 2)
            new = _errors(list(refits), sizes, horizon)
            run, benefit = new.given[-1], new.benefits.max(axis=0)
        else:
            run = verdict.by_output()[0]
        idle |= doubtful & ((run > _CONVINCING) | (benefit < _CLEARLY))
    # What a filter's run misses is the disturbance, unless it is far out.
    excused = ~idle & model._filters & (own.given[-1] < 4)
    # An integrator's run drifts off, but far less than without its inputs.
    excused |= own.benefits[-1] > _CLEARLY**2
    # Where the inputs explain nothing, that is the cause to name, unless it diverges.
    excused |= idle & (own.given[-1] < 4)
    return (own.given[-1] >= _NO_BETTER) & ~excused, idle


def fit_faults(model: Any, record: Record) -> list[str]:
    """Describe, in one message or none, what is wrong with a model fitted on `record`."""
    counts = np.sum(~np.isnan(record.outputs), axis=0)
    sparseness = min(len(record) // counts.min(), 20)
    record = record.thinned(max(_MOST_ROWS * sparseness, 20 * model._memory), 2)
    record = replace(record, inputs=record.held(record.inputs, model._input_mean))
    counts = np.sum(~np.isnan(record.outputs), axis=0)
    if counts.min() == 0 or counts.max() < _FEWEST_ROWS:
        return []
    try:
        with muted(), single_thread():
            useless, idle = _judge(model, record)
    except Exception:
        # Another library's estimator may refuse simulated rows. Its fit still stands.
        return []
    judged = varying_columns(record.outputs) & (counts >= _FEWEST_ROWS)
    names = [
        ", ".join(
            repr(n)
            for n, bad in zip(model.output_names_, marks & judged, strict=True)
            if bad
        )
        for marks in (useless, idle & ~useless)
    ]
    texts = (
        "The free run of {} is no better than its mean: the model is unstable, or misses "
        "what moves the output. Try other lags or fewer rules, or DynamicRegressorCV.",
        "The inputs explain next to nothing of {}, so the model cannot say what moving "
        "them does. Check that X holds the cause, in step with y and within the lags; try "
        "a nonlinear model, or record larger moves of the inputs.",
    )
    parts = [text.format(each) for text, each in zip(texts, names, strict=True) if each]
    return [" ".join(parts)] if parts else []
