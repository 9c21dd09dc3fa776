"""Repairing a model that runs away under a few of many inputs.

A run that has blown up is chaotic, and its derivatives point nowhere. So each is cut down
to the few steps in which it leaves the corridor, where they still show what to change.
"""

from dataclasses import replace

import numpy as np

from .._utils.protocols import Tunable
from .._utils.typing import FloatArray
from .free_run_error import FreeRunError
from .optimizer import Objective, minimize
from .simulation import CompiledSimulator
from .stress import Stress, run_actions, simulate_runs

_ROUNDS, _MAX_ITER, _ESCAPES_A_ROUND = 8, 5, 8
_LEAD, _LENGTH = 5, 30
# The escapes weigh this much more in each round.
_GROWTH = 4
# A repair may raise the squared error on the record by this factor at most.
_MAX_LOSS = 1.2


def _escapes(model: Tunable, stress: Stress) -> list[FloatArray]:
    """Tables that start where a run leaves the corridor, for those that go far."""
    pool = stress.pool
    m, memory = pool.columns.n_outputs, pool.columns.max_lag
    runs = pool.table.reshape(len(stress.active), -1, pool.table.shape[1])
    simulator = CompiledSimulator(model.step, pool.columns, pool.box)
    outputs = simulate_runs(simulator, runs)
    n = outputs.shape[1]
    excess = (np.abs(outputs - runs[:, memory:, :m]) / pool.slack).max(axis=2)
    tables = []
    for run in np.flatnonzero(excess.max(axis=1) > 1.5):
        start = np.clip(np.argmax(excess[run] > 1) - _LEAD, 0, n - _LENGTH)
        table = runs[run, start : start + memory + _LENGTH].copy()
        table[:memory, :m] = np.vstack([runs[run, :memory, :m], outputs[run]])[
            start : start + memory
        ]
        tables.append(table)
    return tables


def _charge(stress: Stress, tables: list[FloatArray], weight: float) -> FreeRunError:
    memory = stress.pool.columns.max_lag
    return replace(
        stress.pool,
        table=np.vstack(tables),
        actions=run_actions(len(tables), memory, _LENGTH),
        n_errors=max(int(stress.pool.n_errors / weight), 1),
    )


def contain(model: Tunable, goal: Objective, stress: Stress) -> Tunable:
    """The first model, in a series of ever harder repairs, with the fewest escapes."""
    tables: list[FloatArray] = []
    ceiling = _MAX_LOSS * goal.data.total(model)
    escapes = _escapes(model, stress)
    best, fewest = model, len(escapes)
    for number in range(1, _ROUNDS + 1):
        if not escapes:
            break
        tables += escapes[:_ESCAPES_A_ROUND]
        charged = replace(goal, stress=_charge(stress, tables, _GROWTH**number))
        model = minimize(charged, model, _MAX_ITER)
        if goal.data.total(model) > ceiling:
            break
        escapes = _escapes(model, stress)
        if len(escapes) < fewest:
            best, fewest = model, len(escapes)
    return best
