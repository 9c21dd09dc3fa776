"""Choosing some rows of a long table, for work that need not see them all."""

import numpy as np

from .typing import FloatArray, IntArray

_GOLDEN_RATIO = (1 + 5**0.5) / 2


def spread_rows(n_rows: int, max_rows: int) -> IntArray:
    """At most `max_rows` row numbers, evenly spread but in step with no period."""
    if n_rows <= max_rows:
        return np.arange(n_rows)
    strata = np.arange(max_rows)
    places = (strata + strata * _GOLDEN_RATIO % 1) * n_rows / max_rows
    return np.unique(places.astype(np.int64))


def spread_sample(table: FloatArray, max_rows: int) -> FloatArray:
    return table[spread_rows(len(table), max_rows)]


def stretch_rows(n_rows: int, max_rows: int, n_stretches: int) -> IntArray:
    """At most `max_rows` row numbers, in unbroken stretches spread over all."""
    if n_rows <= max_rows:
        return np.arange(n_rows)
    length = max_rows // n_stretches
    starts = np.linspace(0, n_rows - length, n_stretches).astype(np.int64)
    return (starts[:, None] + np.arange(length)).ravel()
