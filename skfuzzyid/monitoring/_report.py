"""A table of the alarms in a record."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.record import Record
from .._utils.typing import FloatArray, IntArray
from ._chart import CAUSES

_COLUMNS = ["start", "end", "n_samples", "size", "output", "cause", "mean_residual"]


class Findings(NamedTuple):
    """What a monitor makes of a record.

    Attributes
    ----------
    residuals, overshoot : (n, outputs) in their units and over their caps; NaN unless judged
    statistics : (n, causes, outputs) over their thresholds
    """

    record: Record
    residuals: FloatArray
    statistics: FloatArray
    overshoot: FloatArray


def ranked(statistics: FloatArray, overshoot: FloatArray) -> IntArray:
    """The outputs that pass 1 in these rows of `Findings`, the furthest out first."""
    levels = statistics.max(axis=1)
    rows = (levels > 1) & ~np.isnan(overshoot)
    # The caps make all large faults look alike, so what they cut off counts again here.
    cut = np.sum(overshoot, axis=0, where=rows) / np.maximum(rows.sum(axis=0), 1)
    peaks = levels.max(axis=0)
    return np.argsort(-peaks * np.maximum(cut, 1), kind="stable")[: np.sum(peaks > 1)]


def _mean(residuals: FloatArray, rows: slice) -> float:
    """Over `rows`; if a rare output has no reading there, its last one before."""
    if not np.isnan(residuals[rows]).all():
        return float(np.nanmean(residuals[rows]))
    earlier = np.append(0.0, residuals[: rows.start])
    return float(earlier[~np.isnan(earlier)][-1])


def list_alarms(findings: Findings, index: Any) -> pd.DataFrame:
    """One row for each stretch in which any statistic passes 1."""
    record, residuals, statistics, overshoot = findings
    labels = range(len(record)) if index is None else index
    lengths = record.streaks(statistics.max(axis=(1, 2)) > 1)
    ends = (lengths > 0) & (np.append(lengths[1:], 0) <= lengths)
    alarms = []
    for last in np.flatnonzero(ends):
        rows = slice(last - lengths[last] + 1, last + 1)
        during = statistics[rows]
        _, cause, output = np.unravel_index(during.argmax(), during.shape)
        blamed = ranked(during, overshoot[rows])
        when = labels[rows.start], labels[last], lengths[last]
        what = during.max(), record.signals.outputs[output], CAUSES[cause]
        names = [record.signals.outputs[each] for each in blamed]
        alarms.append((*when, *what, _mean(residuals[:, int(output)], rows), names))
    return pd.DataFrame(alarms, columns=[*_COLUMNS, "outputs"])
