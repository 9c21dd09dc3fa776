"""Starting a candidate from a fitted neighbour with other lags or another rule count.

This takes a fraction of the steps of a fresh fit. It also keeps neighbours in one
minimum, so that their errors differ by their structure and not by luck.
"""

import numpy as np
from scipy.special import softmax

from .._utils.protocols import LaggedColumns
from .._utils.sampling import spread_sample
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray
from ._consequents import with_ones
from ._kernels import shared_gates
from ._rule_base import RuleBase

_SAMPLE_ROWS = 3000


def _split(
    consequents: FloatArray,
    gates: FloatArray,
    design: FloatArray,
    targets: FloatArray,
    premise: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Halve the rule that carries most error, across the direction in which that lies."""
    shares = softmax(premise @ gates.T, axis=1)
    errors = targets - np.einsum(
        "nr,rok,nk->no", shares, consequents, design, optimize=True
    )
    blame = shares * ((errors**2).sum(axis=1, keepdims=True) + 1e-30)
    rule = int(blame.sum(axis=0).argmax())
    weights = blame[:, rule] / blame[:, rule].sum()
    middle = weights @ premise[:, :-1]
    deviations = premise[:, :-1] - middle
    sizes, vectors = np.linalg.eigh((deviations.T * weights) @ deviations)
    across = vectors[:, -1] / np.sqrt(max(sizes[-1], 0.1))
    tilt = 0.5 * np.append(across, -across @ middle)
    gates = np.vstack([gates, gates[rule] + tilt])
    gates[rule] -= tilt
    gates[[rule, -1], -1] -= np.log(2)
    return np.concatenate([consequents, consequents[[rule]]]), gates


def inherited(
    parent: RuleBase,
    old: LaggedColumns,
    columns: LaggedColumns,
    n_rules: int,
    premise: IntArray,
    rows: FloatArray,
    targets: FloatArray,
    x_scaling: Scaling,
    y_scaling: Scaling,
) -> tuple[FloatArray, FloatArray] | None:
    """The standardised consequents and gates of `n_rules` on `columns`, if it has any."""
    whiteners = parent.premises.whiteners
    refined = len(whiteners) > 1 and (whiteners == whiteners[0]).all()
    if not (refined and n_rules > 1 and len(premise)):
        return None
    if not np.isin(old.signals, columns.signals).all():
        return None
    design = with_ones(x_scaling.apply(spread_sample(rows, _SAMPLE_ROWS)))
    outputs = y_scaling.apply(spread_sample(targets, _SAMPLE_ROWS))
    kept = np.append(premise, -1)
    # A lag that is gone hands its weight to the nearest one of the same signal.
    distances = np.abs(old.lags[:, None] - columns.lags)
    same = old.signals[:, None] == columns.signals
    heirs = np.where(same, distances, np.inf).argmin(axis=1)
    transfer = np.eye(design.shape[1])[np.append(heirs, -1)]
    rules = parent.unscaled(x_scaling.select(heirs).inverse(), y_scaling.inverse())
    consequents = np.dstack([rules.coef, rules.intercept]) @ transfer
    places = transfer[np.append(rules.premises.columns, -1)]
    gates = (shared_gates(rules.premises) @ places)[:, kept]
    while len(gates) < n_rules:
        consequents, gates = _split(
            consequents, gates, design, outputs, design[:, kept]
        )
    used = softmax(design[:, kept] @ gates.T, axis=1).sum(axis=0)
    busiest = np.sort(np.argsort(-used, kind="stable")[:n_rules])
    return consequents[busiest], gates[busiest]
