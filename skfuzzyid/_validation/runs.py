"""Free runs and k-step predictions of whole records, from a model's `_advance`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.record import Record
from .._utils.typing import FloatArray, IntArray


def _with_history(model: Any, segment: Record) -> Record:
    """Put the rows that the first step looks at before a segment: a plant at rest."""
    n = model._memory
    start = segment.outputs[0]
    if n and np.isnan(start).any():
        steady = model._settle(segment.inputs[0])
        rest = (
            np.clip(model._output_mean, *model._limits.box)
            if steady is None
            else steady
        )
        start = np.where(np.isnan(start), rest, start)
    earlier = segment.time[0] + np.arange(-n, 0) * (segment.clock.step or 1.0)
    return replace(
        segment,
        inputs=np.vstack([np.tile(segment.inputs[0], (n, 1)), segment.inputs]),
        outputs=np.vstack([np.tile(start, (n, 1)), segment.outputs]),
        time=np.concatenate([earlier, segment.time]),
        first=np.append(segment.first, np.zeros(n, dtype=bool)),
    )


def fill(model: Any, segment: Record) -> Record:
    """The segment behind its history, with the model's outputs in place of NaN."""
    padded = _with_history(model, segment)
    unknown = ~padded.has_outputs
    if unknown.any():
        origin = int(unknown.argmax())
        n = len(padded) - origin
        padded.outputs[origin:] = model._advance(
            padded, np.array([origin]), n, n, True
        )[0]
    return padded


def free_run(model: Any, record: Record) -> FloatArray:
    """The record's outputs where it has them, and the simulated ones elsewhere."""
    if model._filters:
        return np.where(np.isnan(record.outputs), model._track(record), record.outputs)
    filled = (fill(model, segment) for segment in record.segments())
    return np.vstack([segment.outputs[model._memory :] for segment in filled])


def advance(
    model: Any, record: Record, origins: IntArray, horizon: int, keep: int
) -> FloatArray:
    """As `_advance`, from any origins, whatever outputs are missing before them."""
    if not model._filters:
        filled = [fill(model, segment) for segment in record.segments()]
        origins = origins + model._memory * np.cumsum(record.first)[origins]
        names = ("inputs", "outputs", "time", "first")
        parts: dict[str, Any] = {
            n: np.concatenate([getattr(each, n) for each in filled]) for n in names
        }
        record = replace(record, **parts)
    return model._advance(record, origins, horizon, keep, False)


def predict_ahead(model: Any, record: Record, steps: int) -> FloatArray:
    """Each row's output as simulated from the measurements `steps` rows before it."""
    parts = []
    for segment in record.segments():
        head = segment.take(slice(steps))
        parts.append(free_run(model, replace(head, outputs=head.outputs * np.nan)))
        if len(segment) > steps:
            origins = np.arange(1, len(segment) - steps + 1)
            parts.append(advance(model, segment, origins, steps, 1)[:, 0])
    return np.vstack(parts)


def split_seed(record: Record, n_seed: int) -> tuple[Record, FloatArray]:
    """The record with only its seed outputs, and the other outputs, both NaN-padded.

    A segment's seed runs until each output has been measured `n_seed` times.
    """
    measured = ~np.isnan(record.outputs)
    count: IntArray = np.cumsum(measured, axis=0) - measured
    at_start = np.maximum.accumulate(np.where(record.first[:, None], count, 0))
    seed = (count - at_start < n_seed).any(axis=1, keepdims=True)
    seeded = replace(record, outputs=np.where(seed, record.outputs, np.nan))
    return seeded, np.where(seed, np.nan, record.outputs)


def residuals(model: Any, record: Record, n_seed: int) -> FloatArray:
    """What one free run through each segment misses; NaN in the seed."""
    seeded, measured = split_seed(record, n_seed)
    return measured - free_run(model, seeded)
