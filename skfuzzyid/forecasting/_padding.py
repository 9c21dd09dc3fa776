"""Finding the zeros that a transformer invents at the start of a series.

sktime's `Differencer` writes 0 where it has no earlier row, and does not say so. As
lags, such zeros lie far from the other rows, where they have the most pull on a fit.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import f

from .._utils.scaling import Scaling
from .._utils.typing import BoolArray, FloatArray
from ._history import History

_ORDERS = (1, 2, 3)
_ROWS_AFTER = 1000
_SIGNIFICANCE = 0.01
#: More zeros than this may well be a plant at rest, which is worth learning from.
_FEW = 2


def _n_leading_zeros(table: FloatArray) -> int:
    return int((table == 0).all(axis=1).argmin())


def _misfit(rows: FloatArray, targets: FloatArray) -> FloatArray:
    return ((targets - rows @ np.linalg.lstsq(rows, targets, None)[0]) ** 2).sum(axis=0)


def _stand_apart(rows: FloatArray, targets: FloatArray, suspect: BoolArray) -> bool:
    """Chow's predictive test: whether the others' linear model fails on these rows."""
    n_suspect, n_free = suspect.sum(), (~suspect).sum() - rows.shape[1]
    if n_suspect == 0 or n_free < 1:
        return False
    others = _misfit(rows[~suspect], targets[~suspect])
    # The floor keeps rounding from counting in a record without noise.
    ratio = (_misfit(rows, targets) - others) / n_suspect / (others / n_free + 1e-12)
    return bool(f.sf(ratio.max(), n_suspect, n_free) < _SIGNIFICANCE)


def _contradicted(history: History, n_zeros: int) -> bool:
    """Whether the rest of the record says that its first rows cannot be so."""
    n_rows = min(n_zeros + _ROWS_AFTER, history.steps[-1] - history.steps[0] + 1)
    head = history.at(history.steps[0] + np.arange(n_rows))
    table, n_outputs = np.hstack([head.outputs, head.inputs]), head.outputs.shape[1]
    if np.isnan(table).all(axis=0).any():
        return False
    table = Scaling.standard(table).apply(table)
    for order in _ORDERS:
        times = np.arange(order, n_rows)
        lagged = np.hstack([table[times - lag] for lag in range(order + 1)])
        lagged = np.column_stack([lagged, np.ones(len(times))])
        whole = ~np.isnan(lagged).any(axis=1)
        targets, rows = np.hsplit(lagged[whole], [n_outputs])
        if _stand_apart(rows, targets, times[whole] < n_zeros + order):
            return True
    return False


def without_padding(history: History) -> History:
    """`history` with NaN for leading zeros that were not measured."""
    for side in ("outputs", "inputs"):
        values = getattr(history, side)
        n = _n_leading_zeros(values)
        # Under still inputs, a long run of zeros is the start of a step test.
        still = history.inputs[: n // 2 + 1] == history.inputs[0]
        at_rest = n > _FEW and still.size and still.all()
        if n and not at_rest and _contradicted(history, n):
            padding = np.arange(len(values))[:, None] < n
            history = replace(history, **{side: np.where(padding, np.nan, values)})
    return history
