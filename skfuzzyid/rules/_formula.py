"""The step of a rule base in symbols, from the layout that `_kernels.py` states."""

from typing import Any

import numpy as np

from .._utils.protocols import Step
from ._rule_base import FAR


def formula(ca: Any, step: Step, row: Any, m: int) -> Any:
    n_rules, quadratic, *columns = step.integers.tolist()
    d, q = row.numel(), len(columns)
    sizes = n_rules * np.array([m * (d + 1), q + 1])
    consequents, gates, shapes = np.split(step.floats, np.cumsum(sizes))
    local = ca.mtimes(ca.DM(consequents.reshape(-1, d + 1)), ca.vertcat(row, 1))
    if n_rules == 1:
        return local
    premise = row[columns, 0]
    strengths = ca.mtimes(ca.DM(gates.reshape(n_rules, -1)), ca.vertcat(premise, 1))
    for rule, shape in enumerate(
        shapes.reshape(n_rules, q + 1, q) if quadratic else ()
    ):
        squares = ca.sumsqr(ca.mtimes(ca.DM(shape[1:]), premise - shape[0]))
        strengths[rule] -= 0.5 * ca.fmin(squares, FAR * FAR)
    weights = ca.exp(strengths - ca.mmax(strengths))
    return ca.mtimes(ca.reshape(local, m, n_rules), weights) / ca.sum1(weights)
