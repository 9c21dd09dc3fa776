"""Small measures of one signal."""

import numpy as np

from ..._utils.typing import BoolArray, FloatArray, IntArray


def stretches(mask: BoolArray) -> tuple[IntArray, IntArray]:
    """Where each stretch of marked rows starts, and the row after its end."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def covering(starts: IntArray, stops: IntArray, n_rows: int) -> BoolArray:
    """The mask of stretches that do not overlap."""
    edges = np.zeros(n_rows + 1, dtype=np.int8)
    edges[starts] += 1
    edges[stops] -= 1
    return np.cumsum(edges[:-1], dtype=np.int8) > 0


def bridged(values: FloatArray) -> FloatArray:
    """`values` with straight lines over NaN; zeros if there is nothing else."""
    known = ~np.isnan(values)
    if known.all():
        return values
    if not known.any():
        return np.zeros(len(values))
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def quantile(values: FloatArray, share: float) -> float:
    """The nearest order statistic, at a tenth of the cost of `np.quantile`."""
    rank = round(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])


def resolution(values: FloatArray) -> float:
    """The least difference between two readings; infinite if all are equal."""
    return float(np.diff(np.unique(values)).min(initial=np.inf))
