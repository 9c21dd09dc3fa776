"""Stepping each input of a model up and down from a few operating points."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._data.limits import Limits
from .._data.record import Record, Signals
from .._dynamic.recursive import RecursiveRegressor
from .._utils.typing import BoolArray, FloatArray, IntArray
from ._shape import has_settled

# The step, each way, as a share of the input's recorded range.
_STEP = 0.025
# Changes below this share of an output's range are rounding.
_ROUNDING = 1e-9
# A response is followed for this many times the record's length, taken within bounds.
_PATIENCE, _FEWEST_ROWS, _MOST_ROWS = 4, 250, 50_000
# The most values that are simulated in one batch.
_BATCH_VALUES = 2_000_000


def switches(signals: Signals) -> list[slice]:
    """The inputs that stand for each column of labels, or of True and False."""
    found, start = [], 0
    for column in signals.columns:
        stop = start + len(column.signal_names(column.name))
        if column.labels or column.boolean:
            found.append(slice(start, stop))
        start = stop
    return found


def usual_points(model: Any) -> FloatArray:
    """The mean inputs, and halfway from there to each end; labels at their commonest."""
    mean, (low, high) = model._input_mean, model._input_range
    points = np.array([(low + mean) / 2, mean, (mean + high) / 2])
    for group in switches(model._signals):
        shares = np.append(1 - mean[group].sum(), mean[group])
        points[:, group] = np.eye(len(shares))[shares.argmax(), 1:]
    return points if (points != points[0]).any() else points[:1]


def record_length(model: Any) -> int:
    """About how many rows the training record spanned."""
    clock = model._clock
    rows = (clock.end - clock.start) / (clock.step or 1.0)
    return int(np.clip(rows, _FEWEST_ROWS, _MOST_ROWS))


def _start(model: Any, point: FloatArray, channels: int) -> FloatArray:
    """The state at rest, hidden channels included; or the mean, if rest is out of reach."""
    m, limits = model.n_outputs_, model._limits
    mean = np.pad(np.clip(model._output_mean, *limits.box), (0, channels - m))
    recursive = isinstance(model, RecursiveRegressor)
    rest = model._rest(point) if recursive else model._settle(point)
    if rest is None or limits.diverged(rest[:m]).any():
        return mean
    if (rest[:m] == limits.stated).any():
        # A level that has run full or empty is not at rest, as a saturated output is.
        unbounded = copy(model)
        unbounded._limits = Limits.around(limits.seen)
        if np.array_equal(_start(unbounded, point, channels)[:m], model._output_mean):
            return mean
    return np.asarray(rest)


def held_runs(model: Any, before: FloatArray, after: FloatArray, n: int) -> FloatArray:
    """(runs, n, outputs) from rest under each row of `before`, under that of `after`.

    A model that has no steady state starts from its mean outputs. Wrappers are opened,
    since a recursion by itself is many times quicker than its filter.
    """
    if hasattr(model, "best_estimator_"):
        return held_runs(model.best_estimator_, before, after, n)
    if hasattr(model, "estimators_"):
        return model._combined(
            [held_runs(e, before, after, n) for e in model.estimators_]
        )
    if hasattr(model, "regressor_"):
        return model._restored(held_runs(model.regressor_, before, after, n))
    m, memory = model.n_outputs_, model._memory + 1
    recursive = isinstance(model, RecursiveRegressor)
    channels = model._columns.n_outputs if recursive else m
    runs = np.empty((len(before), memory + n, channels + before.shape[1]))
    runs[:] = np.hstack([np.full((len(after), channels), np.nan), after])[:, None]
    runs[:, :memory, channels:] = before[:, None]
    # A filter starts at rest by itself, and would take a measurement for an offset.
    if recursive or not model._filters:
        for point in {tuple(row): row for row in before}.values():
            own = (before == point).all(axis=1)
            runs[own, :memory, :channels] = _start(model, point, channels)
    table = runs.reshape(-1, runs.shape[2])
    origins = memory + (memory + n) * np.arange(len(before))
    if recursive:
        return model._simulator().advance(table, origins, n, n, False)[..., :m]
    outputs, inputs = table[:, :m].copy(), table[:, m:].copy()
    position = np.tile(np.arange(memory + n), len(before))
    clock = replace(model._clock, step=model._clock.step or 1.0)
    time = position * (clock.step or 1.0)
    record = Record(inputs, outputs, time, position == 0, model._signals, clock)
    return model._advance(record, origins, n, n, False)


def _stopped(model: Any, before: FloatArray, runs: FloatArray) -> BoolArray:
    """Mark each run from where the guard holds it, or a level runs full or empty."""
    stopped, (low, high) = model._limits.diverged(runs), model._limits.stated
    if np.isfinite([low, high]).any():
        bounded = (runs <= low) | (runs >= high)
        bounded &= ~bounded[:, :1]
        for run in np.flatnonzero(bounded.any(axis=(1, 2))):
            rest = model._settle(before[run])
            stopped[run] |= bounded[run] & (
                rest is None or (rest == low) | (rest == high)
            )
    return np.logical_or.accumulate(stopped, axis=1) if stopped.any() else stopped


def steady_outputs(model: Any, points: FloatArray, n: int) -> FloatArray:
    """(points, outputs) where each output comes to rest; NaN for one that does not.

    If another output has no steady state, that is read from a run of `n` rows.
    """
    rests = [model._settle(point) for point in points]
    if all(rest is not None for rest in rests):
        return np.array(rests)
    runs = held_runs(model, points, points, n)
    still = np.ptp(runs[:, -n // 4 :], axis=1) <= 0.01 * model._limits.spans
    ends = np.where(still & ~model._limits.diverged(runs[:, -1]), runs[:, -1], np.nan)
    return np.array([e if r is None else r for r, e in zip(rests, ends, strict=True)])


@dataclass(frozen=True, eq=False)
class Steps:
    """Small steps, which any model with the same signals can be put through.

    The run after a step down is taken from that after a step up. This cancels the
    curvature, and the drift of a model that has no steady state to start from.

    Attributes
    ----------
    places : (steps,) the input that each moves
    before : (steps, inputs) the operating point
    after : (steps, 2, inputs) that point with the input stepped down, and up
    """

    places: IntArray
    before: FloatArray
    after: FloatArray

    @classmethod
    def around(cls, model: Any, points: FloatArray, places: Any = None) -> Self:
        """Point by point, a step in each of `places`, or in each input that ever moved."""
        moves = np.ptp(model._input_range, axis=0)
        places = np.flatnonzero(moves) if places is None else np.asarray(places)
        before, places = points.repeat(len(places), 0), np.tile(places, len(points))
        after, each = np.stack([before, before], axis=1), np.arange(len(places))
        after[each, :, places] += _STEP * np.outer(moves[places], [-1, 1])
        for group in switches(model._signals):
            own = (group.start <= places) & (places < group.stop)
            after[own, :, group] = 0
            after[own, 1, places[own]] = 1
        return cls(places, before, after)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, chosen: Any) -> Self:
        return type(self)(self.places[chosen], self.before[chosen], self.after[chosen])

    def batches(self, model: Any, n: int) -> Iterator[tuple[slice, FloatArray]]:
        """Some of the steps, and each output's change per unit as (steps, outputs, n).

        The input moves in row 0. From where the guard stops a run, the change is NaN.
        """
        limits, width = model._limits, self.before.shape[1] + model.n_outputs_
        size = max(_BATCH_VALUES // (2 * n * width), 1)
        for start in range(0, len(self), size):
            some = self[chosen := slice(start, start + size)]
            before, after = some.before.repeat(2, axis=0), np.concatenate(some.after)
            runs = held_runs(model, before, after, n)
            change, stopped = runs[1::2] - runs[::2], _stopped(model, before, runs)
            change *= np.abs(change).max(1, keepdims=True) >= _ROUNDING * limits.spans
            change[stopped[1::2] | stopped[::2]] = np.nan
            sizes = np.ptp(some.after, axis=1).max(axis=1)
            yield chosen, change.transpose(0, 2, 1) / sizes[:, None, None]

    def responses(self, model: Any, n: int) -> FloatArray:
        """All of the `batches` as one array."""
        return np.concatenate([found for _, found in self.batches(model, n)])

    def until_settled(self, model: Any) -> Iterator[tuple[int, list[FloatArray]]]:
        """Each step's number and its responses, as far as they move or can be followed."""
        longest, n = _PATIENCE * record_length(model), 64 + 2 * model._memory
        waiting = np.arange(len(self))
        while len(waiting):
            done = []
            for chosen, batch in self[waiting].batches(model, n):
                for number, each in zip(waiting[chosen].tolist(), batch, strict=True):
                    found = [response[~np.isnan(response)] for response in each]
                    if n >= longest or all(len(r) < n or has_settled(r) for r in found):
                        done.append(number)
                        yield number, found
            waiting, n = np.setdiff1d(waiting, done), min(4 * n, longest)
