"""A table of the alarms in a record."""

from typing import Any

import numpy as np
import pandas as pd

from .._dynamic.record import Record
from .._utils.typing import FloatArray
from ._chart import CAUSES

_COLUMNS = ["start", "end", "n_samples", "size", "output", "cause", "mean_residual"]


def list_alarms(
    record: Record, residuals: FloatArray, statistics: FloatArray, index: Any
) -> pd.DataFrame:
    """One row for each stretch in which any of (n, causes, outputs) statistics passes 1."""
    labels = range(len(record)) if index is None else index
    lengths = record.streaks(statistics.max(axis=(1, 2)) > 1)
    ends = (lengths > 0) & (np.append(lengths[1:], 0) <= lengths)
    alarms = []
    for last in np.flatnonzero(ends):
        rows = slice(last - lengths[last] + 1, last + 1)
        during = statistics[rows]
        _, cause, output = np.unravel_index(during.argmax(), during.shape)
        when = labels[rows.start], labels[last], lengths[last]
        what = during.max(), record.signals.outputs[output], CAUSES[cause]
        alarms.append((*when, *what, np.nanmean(residuals[rows, output])))
    return pd.DataFrame(alarms, columns=_COLUMNS)
