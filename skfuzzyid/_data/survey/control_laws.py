"""Inputs that are nothing but a controller's answer to one output."""

import numpy as np

from ..._utils.typing import BoolArray, FloatArray, IntArray
from ..record import Record
from .columns import ROUNDING, standardized, unexplained

MAX_ROWS = 2000
MIN_ROWS = 50
OWN_LAGS = 6
#: The share of an input's surprises that a law may leave, for rounding in the log.
LEFT_OVER = 0.1
#: The same for a proportional law, which only its exactness tells from a static plant.
EXACT = 1e-3
BLOCK = 10
#: A miss of this many times the median is taken for a step of the set point.
JUMP = 10


def held_outputs(record: Record) -> IntArray:
    """For each input, the output that it held on a still set point, or -1.

    The input's moves must follow a PID law of that output, and leave nothing that
    lasts, as a change of set point would. Read backwards, such a law is a plant without
    noise that answers within the row. So it counts only in a form that plants hardly
    have: with integral action, from earlier rows alone, or as an exact proportion.
    """
    held = np.full(record.inputs.shape[1], -1)
    for i in _busy(record):
        held[i] = _held_output(record, i, MAX_ROWS)
        if held[i] >= 0 and len(record) > MAX_ROWS:
            # The set point may have moved in the rows that were left out.
            held[i] = _held_output(record, i, len(record))
    return held


def follows_steps(record: Record) -> BoolArray:
    """Whether each input answers an output within the row, between set-point steps.

    The present output must explain the input's small moves but not its large ones.
    Were the input the cause, its large moves would show in the output as well.
    """
    follows = np.zeros(record.inputs.shape[1], dtype=bool)
    for i in _busy(record):
        u, y = _windows(record, i, MAX_ROWS)
        if u.shape[1] < MIN_ROWS:
            continue
        own = np.vstack([np.ones(u.shape[1]), u[1:4]])
        terms = np.concatenate([np.tile(own, (len(y), 1, 1)), y[:, ::-1]], axis=1)
        without, left = (np.abs(_misses(t, u[0])) for t in (terms[:, :-1], terms))
        usual = np.median(left, axis=1) + ROUNDING**0.5
        jumps = left > JUMP * usual[:, None]
        at_jumps = np.sum(jumps * left**2, axis=1)
        follows[i] = np.any(
            (2 * usual < np.median(without, axis=1))
            & (at_jumps > np.sum(~jumps * left**2, axis=1))
            # A wild reading of the output is a jump too, but none of the input's.
            & (at_jumps < 3 * np.sum(jumps * without**2, axis=1))
        )
    return follows


def _misses(terms: FloatArray, target: FloatArray) -> FloatArray:
    """(fits, n) residuals of fits on `terms` (fits, k, n) that give up on a few rows."""
    weights = np.ones_like(terms[:, :1])
    ridge = ROUNDING * np.eye(terms.shape[1])
    for _ in range(8):
        weighted = terms * weights
        gram = weighted @ terms.transpose(0, 2, 1) + ridge
        fit = np.linalg.solve(gram, weighted @ target[:, None])
        misses = target - fit.transpose(0, 2, 1) @ terms
        usual = np.median(misses**2, axis=2, keepdims=True) + ROUNDING
        weights = 1 / (1 + misses**2 / (4 * usual))
    return np.asarray(misses[:, 0])


def _busy(record: Record) -> list[int]:
    """The inputs that move in most rows, as a controller's do."""
    stride = max(len(record) // MAX_ROWS, 1)
    changed = record.inputs[1::stride] != record.inputs[:-1:stride]
    return np.flatnonzero(2 * changed.sum(axis=0) > len(changed)).tolist()


def _windows(
    record: Record, column: int, max_rows: int
) -> tuple[FloatArray, FloatArray]:
    """An input (lags, n) and the outputs (outputs, lags, n), from lag 0 on."""
    part = record if len(record) <= max_rows else record.thinned(max_rows)
    table = standardized(np.column_stack([part.inputs[:, column], part.outputs]))
    u, outputs = table[:, 0], table[:, 1:]
    # At its limits an input follows no law.
    free = (u > np.fmin.reduce(u)) & (u < np.fmax.reduce(u)) & part.has_outputs
    rows = np.flatnonzero(part.streaks(free) > OWN_LAGS)
    lagged = rows - np.arange(OWN_LAGS + 1)[:, None]
    return u[lagged], outputs.T[:, lagged[:4]]


def _held_output(record: Record, column: int, max_rows: int) -> int:
    u, y = _windows(record, column, max_rows)
    n = u.shape[1]
    if n < MIN_ROWS:
        return -1
    surprise = np.square(unexplained(np.vstack([np.ones(n), u[1:]]), u[0])).sum()
    du, dy = u[:2] - u[1:3], y[:, :3] - y[:, 1:]
    terms = np.empty((len(y), 7, n))
    terms[:, 0], terms[:, 1], terms[:, 6] = 1.0, du[1], du[0]
    terms[:, 2:5], terms[:, 5] = dy, y[:, 1]
    gram = terms @ terms.transpose(0, 2, 1) + ROUNDING * n * np.eye(7)
    inverse = np.linalg.inv(gram)
    best = int(inverse[:, 6, 6].argmax())
    inverse, left = inverse[best], 1 / inverse[best, 6, 6]
    if left > LEFT_OVER * surprise:
        return -1
    residual = left * inverse[6] @ terms[best]
    if _lasts(residual):
        return -1
    # The factor by which the residual grows without each term.
    needed = 1 / (1 - inverse[6, :6] ** 2 / (inverse[6, 6] * np.diag(inverse)[:6]))
    static = np.square(unexplained(np.vstack([terms[best, 0], y[best, 0]]), u[0])).sum()
    proportional = static < EXACT * surprise and surprise < 0.8 * n * u[0].var()
    return best if needed[5] > 1.5 or needed[2] < 1.5 or proportional else -1


def _lasts(residual: FloatArray) -> bool:
    """Whether sums over blocks of rows stay large; those of rounded moves cancel."""
    sums = np.add.reduceat(residual, np.arange(0, len(residual), BLOCK))
    return bool(sums @ sums > 0.7 * residual @ residual + 1e-8 * len(residual))
