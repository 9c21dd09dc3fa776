"""Stepping each input of a model up and down from a few operating points."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.record import Record, Signals
from .._utils.typing import FloatArray
from ._shape import has_settled

# The step, each way, as a share of the input's recorded range.
_STEP = 0.025
# Changes below this share of an output's range are rounding.
_ROUNDING = 1e-9
# A response is followed for this many times the record's length, within these bounds.
_PATIENCE, _FEWEST_ROWS, _MOST_ROWS = 4, 1000, 200_000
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


def _ends(model: Any, point: FloatArray, place: int) -> FloatArray:
    """(2, inputs) the point with one input stepped down, and up."""
    ends = np.tile(point, (2, 1))
    ends[:, place] += _STEP * np.ptp(model._input_range[:, place]) * np.array([-1, 1])
    for group in switches(model._signals):
        if group.start <= place < group.stop:
            ends[:, group] = 0
            ends[1, place] = 1
    return ends


def _runs(
    model: Any, point: FloatArray, rest: FloatArray | None, held: FloatArray, n: int
) -> FloatArray:
    """(runs, n, outputs) from rest at `point`, under each row of `held`."""
    before = model._memory + 1
    position = np.tile(np.arange(before + n), len(held))
    early = (position < before)[:, None]
    if model._filters:
        # A filter starts at rest by itself, and would take a measurement for an offset.
        rest = np.full(model.n_outputs_, np.nan)
    elif rest is None:
        rest = np.clip(model._output_mean, *model._limits.box)
    record = Record(
        np.where(early, point, held.repeat(before + n, axis=0)),
        np.where(early, rest, np.nan),
        position * (model._clock.step or 1.0),
        position == 0,
        model._signals,
        replace(model._clock, step=model._clock.step or 1.0),
    )
    return model._advance(record, np.flatnonzero(position == before), n, n, False)


def _differences(model: Any, down: FloatArray, up: FloatArray) -> list[FloatArray]:
    """Each output's response, up to the row at which the guard stops either run."""
    limits, change = model._limits, up - down
    change[:, np.abs(change).max(axis=0) < _ROUNDING * limits.spans] = 0
    stopped = np.logical_or.accumulate(limits.diverged(down) | limits.diverged(up))
    return [each[~stop] for each, stop in zip(change.T, stopped.T, strict=True)]


def step_responses(
    model: Any, point: FloatArray, rest: FloatArray | None
) -> Iterator[tuple[int, list[FloatArray]]]:
    """Each input that ever moved, and each output's change per unit of a step in it.

    The run after a step down is taken from that after a step up. This cancels the
    curvature, and the drift of a model that has no steady state (`rest`) to start from.
    """
    clock, (low, high) = model._clock, model._input_range
    recorded = (clock.end - clock.start) / (clock.step or 1.0)
    longest = int(np.clip(_PATIENCE * recorded, _FEWEST_ROWS, _MOST_ROWS))
    ends = {i: _ends(model, point, i) for i in np.flatnonzero(high > low).tolist()}
    n = 64 + 2 * model._memory
    while ends:
        size = max(_BATCH_VALUES // (2 * n * (len(point) + model.n_outputs_)), 1)
        waiting = list(ends)
        for batch in (waiting[i : i + size] for i in range(0, len(waiting), size)):
            runs = _runs(model, point, rest, np.vstack([ends[i] for i in batch]), n)
            for place, down, up in zip(batch, runs[::2], runs[1::2], strict=True):
                found = _differences(model, down, up)
                if n >= longest or all(len(r) < n or has_settled(r) for r in found):
                    step = np.ptp(ends.pop(place)[:, place])
                    yield place, [response / step for response in found]
        n = min(4 * n, longest)
