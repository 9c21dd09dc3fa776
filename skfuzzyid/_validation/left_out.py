"""How large a gain could hide in what a model leaves unexplained.

Refits that all lack a path agree that its gain is 0, whatever the record shows. So the
free run's error is regressed on all the inputs, each passed through a dead time and a
lag. Nothing tells how slow a missing path is, so this is done for a ladder of speeds.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import lfilter

from .._data.record import Record
from .._utils.typing import FloatArray
from . import runs

#: The rows of dead time plus lag at each rung.
RESIDENCE_TIMES = 3.0 ** np.arange(9)
# Rows are averaged in blocks of a quarter of that time, but never into fewer than this.
_FEWEST_BLOCKS = 100


def _lagged(record: Record, time: float) -> FloatArray:
    delay, pole = int(time / 4), np.exp(-1 / (0.75 * time))
    parts = []
    for rows in record.spans():
        inputs = record.inputs[rows]
        rise = lfilter([1 - pole], [1, -pole], inputs - inputs[0], axis=0)
        parts.append(inputs[0] + np.pad(rise, ((delay, 0), (0, 0)))[: len(inputs)])
    return np.vstack(parts)


def _block_means(table: FloatArray, blocks: Any) -> FloatArray:
    starts = np.flatnonzero(np.diff(blocks, prepend=-1))
    return np.add.reduceat(table, starts) / np.diff(starts, append=len(table))[:, None]


def _root_mean_squares(table: FloatArray) -> FloatArray:
    """Of each weight in the regression of the last column on the others, but the first.

    The errors are taken to be AR(1), as a drift is, and both sides are whitened for it.
    """
    white, n_free = table, len(table) - table.shape[1]
    if n_free < 2:
        return np.full(table.shape[1] - 2, np.inf)
    for _ in range(3):
        gram = white[:, :-1].T @ white[:, :-1]
        # Inputs that moved together get a vast variance, not an error.
        inverse = np.linalg.inv(gram + 1e-12 * np.diag(np.diag(gram) + 1e-12))
        weights = np.append(-inverse @ white[:, :-1].T @ white[:, -1], 1)
        variance = np.sum((white @ weights) ** 2) / n_free
        errors = table @ weights
        pole = errors[1:] @ errors[:-1] / (errors @ errors + 1e-300)
        white = table[1:] - max(pole, 0) * table[:-1]
    return np.sqrt(weights[:-1] ** 2 + variance * np.abs(np.diag(inverse)))[1:]


def hidden_gains(model: Any, record: Record) -> FloatArray:
    """(residence times, inputs, outputs) root-mean-square gains that the model may miss."""
    record = record.with_inputs_held(model._input_mean)
    errors = runs.residuals(model, record, model._memory)
    moves, spans = np.ptp(record.inputs, axis=0), model._limits.spans
    moved = np.flatnonzero(moves)
    scaled = (record.inputs - model._input_mean)[:, moved] / moves[moved]
    found = np.full((len(RESIDENCE_TIMES), len(moves), len(spans)), np.inf)
    for rung, time in enumerate(RESIDENCE_TIMES if len(moved) else ()):
        lagged = _lagged(replace(record, inputs=scaled), time)
        size = max(
            min(time // 4, len(record) // max(_FEWEST_BLOCKS, 4 * len(moved))), 1
        )
        for output, error in enumerate((errors / spans).T):
            if len(rows := np.flatnonzero(np.isfinite(error))):
                table = np.column_stack([np.ones(len(rows)), lagged[rows], error[rows]])
                sizes = _root_mean_squares(_block_means(table, rows // size))
                found[rung, moved, output] = sizes * spans[output] / moves[moved]
    return found
