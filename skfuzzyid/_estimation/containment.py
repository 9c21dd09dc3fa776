"""Repairing a model that runs away under a few of many inputs.

A run that has blown up is chaotic, and its derivatives point nowhere. So each is cut down
to the few steps in which it leaves the corridor, where they still show what to change.
"""

from dataclasses import replace

import numpy as np

from .._utils.protocols import Tunable
from .._utils.typing import FloatArray
from .free_run_error import Estimate
from .optimizer import Objective, minimize
from .stress import Stress

_ROUNDS, _MAX_ITER, _ESCAPES_A_ROUND = 8, 5, 8
_LEAD, _LENGTH = 5, 30
# A run has escaped when it is this many half-widths from the middle of its corridor.
_ESCAPED = 1.5
# The escapes weigh this much more in each round.
_GROWTH = 4
# A repair may raise the squared error on the record by this factor at most.
_MAX_LOSS = 1.2


def _escapes(model: Tunable, stress: Stress) -> list[FloatArray]:
    """Tables that start where a run leaves the corridor, for those that go far."""
    runs, memory = stress.runs, stress.pool.columns.max_lag
    channels, excess = stress.excess(model)
    n, m = channels.shape[1:]
    tables = []
    for run in np.flatnonzero(excess.max(axis=1) > _ESCAPED):
        start = np.clip(np.argmax(excess[run] > 1) - _LEAD, 0, n - _LENGTH)
        table = runs[run, start : start + memory + _LENGTH].copy()
        history = np.vstack([runs[run, :memory, :m], channels[run]])
        table[:memory, :m] = history[start : start + memory]
        tables.append(table)
    return tables


def contain(estimate: Estimate, goal: Objective, stress: Stress) -> Estimate:
    """The first model, in a series of ever harder repairs, with the fewest escapes."""
    tables: list[FloatArray] = []
    ceiling = _MAX_LOSS * goal.data.total(estimate)
    escapes = _escapes(estimate.model, stress)
    best, fewest = estimate, len(escapes)
    for number in range(1, _ROUNDS + 1):
        if not escapes:
            break
        tables += escapes[:_ESCAPES_A_ROUND]
        charged = replace(goal, stress=stress.charge(np.array(tables), _GROWTH**number))
        estimate = minimize(charged, estimate, _MAX_ITER)
        if goal.data.total(estimate) > ceiling:
            break
        escapes = _escapes(estimate.model, stress)
        if len(escapes) < fewest:
            best, fewest = estimate, len(escapes)
    return best
