"""Free runs and k-step predictions of whole records, from a model's `_advance`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._utils.typing import FloatArray, IntArray
from .record import Record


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


def _fill(model: Any, segment: Record) -> Record:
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
    filled = (_fill(model, segment) for segment in record.segments())
    return np.vstack([segment.outputs[model._memory :] for segment in filled])


def predict_ahead(model: Any, record: Record, steps: int) -> FloatArray:
    """Each row's output as simulated from the measurements `steps` rows before it."""
    parts = []
    for segment in record.segments():
        head = segment.take(slice(steps))
        parts.append(free_run(model, replace(head, outputs=head.outputs * np.nan)))
        if len(segment) > steps:
            origins = model._memory + np.arange(1, len(segment) - steps + 1)
            parts.append(
                model._advance(_fill(model, segment), origins, steps, 1, False)[:, 0]
            )
    return np.vstack(parts)


def split_seed(record: Record, n_seed: int) -> tuple[Record, FloatArray]:
    """The record with only its seed outputs, and the other outputs, both NaN-padded.

    A segment's seed runs to the end of its first `n_seed` measured rows.
    """
    count: IntArray = np.cumsum(record.has_outputs) - record.has_outputs
    at_start = np.maximum.accumulate(np.where(record.first, count, 0))
    seed = (count - at_start < n_seed)[:, None]
    seeded = replace(record, outputs=np.where(seed, record.outputs, np.nan))
    return seeded, np.where(seed, np.nan, record.outputs)
