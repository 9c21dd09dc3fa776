"""Inputs that are nothing but a controller's answer to one output."""

import numpy as np

from ..._utils.typing import FloatArray, IntArray
from ..record import Record
from ..regression import ROUNDING, unexplained

MIN_ROWS = 50
OWN_LAGS = 6
#: The share of an input's innovations that a law may leave, for rounding in the log.
LEFT_OVER = 0.1
#: The same for a proportional law, which only its exactness tells from a static plant.
EXACT = 1e-3


def held_outputs(record: Record) -> IntArray:
    """For each standardized input, the output that it held on a still set point, or -1.

    The input's moves must follow a PID law of that output, and leave nothing that
    lasts, as a change of set point would. Read backwards, such a law is a plant without
    noise that answers within the row. So it counts only in a form that plants hardly
    have: with integral action, from earlier rows alone, or as an exact proportion.
    """
    columns = range(record.inputs.shape[1])
    return np.array([_held_output(*law_rows(record, i)) for i in columns], np.int64)


def law_rows(record: Record, column: int) -> tuple[FloatArray, FloatArray]:
    """An input (lags, n) and the outputs (outputs, lags, n) where a law may link them.

    An input follows no law at its limits, and none at all unless it moves in most rows.
    """
    u = record.inputs[:, column]
    free = (u > np.fmin.reduce(u)) & (u < np.fmax.reduce(u)) & record.has_outputs
    rows = np.flatnonzero(record.streaks(free) > OWN_LAGS)
    if len(rows) < MIN_ROWS or np.mean(u[rows] != u[rows - 1]) < 0.5:
        rows = rows[:0]
    lagged = rows - np.arange(OWN_LAGS + 1)[:, None]
    return u[lagged], record.outputs.T[:, lagged[:4]]


def _misses(target: FloatArray, *columns: FloatArray) -> FloatArray:
    return unexplained(np.vstack([np.ones(len(target)), *columns]), target)


def _held_output(u: FloatArray, outputs: FloatArray) -> int:
    if not u.size:
        return -1
    (move, last_move), innovations = u[:2] - u[1:3], _misses(u[0], u[1:]).var()
    for output, y in enumerate(outputs):
        dy = y[:3] - y[1:]
        misses = _misses(move, last_move, dy, y[1])
        variance = misses.var() + ROUNDING
        # Over ten rows the errors of rounded moves cancel.
        sums = np.add.reduceat(misses, np.arange(0, len(misses), 10))
        lasts = sums @ sums > (0.7 * variance + 1e-8) * len(misses)
        if variance > LEFT_OVER * innovations or lasts:
            continue
        forms = (last_move, dy), (dy,), (dy, y[1]), (last_move, dy[1:], y[1])
        lead_lag, pd, pid, late = (
            _misses(move, *form).var() < 1.5 * variance for form in forms
        )
        static = _misses(u[0], y[0]).var() < EXACT * innovations
        proportional = static and innovations < 0.8 * u[0].var()
        if not lead_lag or (pid and not pd) or late or proportional:
            return output
    return -1
