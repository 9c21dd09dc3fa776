"""A table of the alarms in a record."""

from typing import Any

import numpy as np
import pandas as pd

from .._dynamic.record import Record
from .._utils.typing import FloatArray, IntArray
from ._chart import CAUSES

_COLUMNS = ["start", "end", "n_samples", "size", "output", "cause", "mean_residual"]


def ranked(statistics: FloatArray) -> IntArray:
    """The outputs that pass 1 in (n, causes, outputs) statistics, the highest first."""
    peaks = statistics.max(axis=(0, 1), initial=0)
    return np.argsort(-peaks, kind="stable")[: np.sum(peaks > 1)]


def _mean(residuals: FloatArray, rows: slice) -> float:
    """Over `rows`; if a rare output has no reading there, its last one before."""
    if not np.isnan(residuals[rows]).all():
        return float(np.nanmean(residuals[rows]))
    earlier = np.append(0.0, residuals[: rows.start])
    return float(earlier[~np.isnan(earlier)][-1])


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
        blamed = ranked(during)
        output = blamed[0]
        cause = during[..., output].max(axis=0).argmax()
        when = labels[rows.start], labels[last], lengths[last]
        what = during.max(), record.signals.outputs[output], CAUSES[cause]
        names = [record.signals.outputs[each] for each in blamed]
        alarms.append((*when, *what, _mean(residuals[:, output], rows), names))
    return pd.DataFrame(alarms, columns=[*_COLUMNS, "outputs"])
