"""Running a stream over a recorded file."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.record import Record
from .._utils.exceptions import quietly
from .._utils.typing import BoolArray, FloatArray
from ._stream import Stream


def without_infinities(X: Any) -> Any:
    """With NaN in their place, as `update` takes them."""
    if isinstance(X, pd.DataFrame):
        return X.replace([np.inf, -np.inf], np.nan)
    if isinstance(X, np.ndarray) and X.dtype.kind == "f":
        return np.where(np.isinf(X), np.nan, X)
    return X


def replayed(
    stream: Stream, record: Record, delay: int, z: float
) -> tuple[FloatArray, FloatArray, BoolArray, BoolArray]:
    """Each row's estimate, its band, its rejected samples and its held inputs."""
    estimate, band = (
        np.empty(record.outputs.shape),
        np.empty((*record.outputs.shape, 2)),
    )
    rejected = np.zeros(record.outputs.shape, dtype=bool)
    held = np.zeros(record.inputs.shape, dtype=bool)
    sampled = np.asarray(~np.isnan(record.outputs).all(axis=1))

    def measure(row: int, latest: int) -> None:
        if sampled[row]:
            outputs = stream.measure(record.outputs[row].tolist(), latest - row)
            rejected[row, list(outputs)] = True

    with quietly():
        for rows in record.spans():
            if rows.start:
                stream.tracker.rows.clear()
            for row in range(rows.start, rows.stop):
                estimate[row] = stream.update(record.inputs[row].tolist())
                band[row], held[row] = stream.band(z), stream.screen.n_held
                if row - delay >= rows.start:
                    measure(row - delay, row)
            # The samples that are still due come in during the break, or after the end.
            for row in range(max(rows.stop - delay, rows.start), rows.stop):
                measure(row, rows.stop - 1)
    return estimate, band, rejected, held
