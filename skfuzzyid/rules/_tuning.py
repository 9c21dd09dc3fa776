"""Rule bases as parameter vectors for refinement, and back.

Refined rules share one spread. Their log firing strengths then differ by an affine
function of the premise variables, here called a gate, and the memberships are the
softmax of the gates.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from .._utils.protocols import Tunable
from .._utils.scaling import Scaling
from .._utils.typing import BoolArray, FloatArray, IntArray, Seed
from ._clustering import k_means_centers
from ._consequents import with_ones
from ._em import weighted_covariance
from ._kernels import differentiate, pack, shared_gates
from ._rule_base import Premises, RuleBase

# Penalties against that on the consequents' slopes: on the gates, and on constants.
_GATE_PENALTY, _CONSTANT_PENALTY = 0.15, 0.1
# A shortened premise loses clauses while those left explain all but this share of the gates.
_NEGLIGIBLE_SHARE = 0.003


def gates_of(
    centers: FloatArray, precision: FloatArray, log_weights: FloatArray
) -> FloatArray:
    """(rules, premise + 1) gates of Gaussian sets that share one precision matrix."""
    slopes = centers @ precision
    return np.column_stack([slopes, log_weights - 0.5 * (slopes * centers).sum(axis=1)])


def wide_gates(variables: FloatArray, n_rules: int, seed: Seed) -> FloatArray:
    """Broadly overlapping sets round the k-means centres of standardised variables."""
    centers = k_means_centers(variables, n_rules, 1, seed)
    q = variables.shape[1]
    return gates_of(centers, np.eye(q) * 2 / q, np.zeros(n_rules))


def ladder(variables: FloatArray, direction: FloatArray, n_rules: int) -> FloatArray:
    """Sets in a row along a direction, which share the rows evenly."""
    along = variables @ direction
    size = max(along.std(), 1e-6)
    rungs = np.quantile(along / size, (np.arange(n_rules) + 0.5) / n_rules)
    return 3 * np.column_stack([np.outer(rungs, direction / size), -(rungs**2) / 2])


def ladder_gates(variables: FloatArray, n_rules: int) -> list[FloatArray]:
    """Sets in a row: along the first variable, and along the main thing it leaves out."""
    first = np.eye(variables.shape[1])[0]
    covariance = np.atleast_2d(np.cov(variables.T))
    shared = covariance[0] / max(covariance[0, 0], 1e-12)
    sizes, vectors = np.linalg.eigh(covariance - np.outer(shared, covariance[0]))
    other = (
        [vectors[:, -1] - first * (shared @ vectors[:, -1])] if sizes[-1] > 1e-6 else []
    )
    return [ladder(variables, direction, n_rules) for direction in (first, *other)]


def pooled_gates(variables: FloatArray, memberships: FloatArray) -> FloatArray:
    """The sets of one shared spread that come nearest to the given memberships."""
    memberships = memberships + 1e-3 / len(memberships)
    priors = memberships.mean(axis=0)
    centers = memberships.T @ variables / memberships.sum(axis=0)[:, None]
    # Neighbouring lags are collinear: without a floor the sets are too sharp to tune.
    spread = sum(
        prior * weighted_covariance(variables - center, share, 0.05)
        for prior, center, share in zip(priors, centers, memberships.T, strict=True)
    )
    return gates_of(centers, np.linalg.inv(spread), np.log(priors))


def tunable(
    consequents: FloatArray,
    gates: FloatArray,
    columns: IntArray,
    varies: BoolArray,
    *,
    move_gates: bool = True,
    max_clauses: int | None = None,
) -> Tunable:
    """Rules to refine, penalised for how far each differs from their mean."""
    n_rules, m, width = consequents.shape
    centring = np.eye(n_rules) - 1 / n_rules
    own = np.tile(np.append(np.ones(width - 1), _CONSTANT_PENALTY), m)
    gate = _GATE_PENALTY * np.append(np.ones(len(columns)), _CONSTANT_PENALTY**2)
    penalty = block_diag(
        np.kron(centring, np.diag(own)), np.kron(centring, np.diag(gate)) * move_gates
    )
    shrunk = np.append(np.ones(consequents.size), np.zeros(gates.size))
    free = np.concatenate(
        [
            np.tile(np.append(varies, True), n_rules * m),
            np.full(gates.size, move_gates and n_rules > 1),
        ]
    )
    step = pack(consequents, gates, columns)
    simplify = None
    if max_clauses and move_gates and n_rules > 1 and len(columns) > 1:
        simplify = partial(_shortened, max_clauses)
    return Tunable(
        step, differentiate, penalty, shrunk, free, n_rules == 1, simplify=simplify
    )


def _shortened(max_clauses: int, model: Tunable, rows: FloatArray) -> Tunable:
    """The rules with the few premise variables that best give their gates."""
    step = model.step
    n_rules, columns = step.integers[0], step.integers[2:]
    n_own = len(step.floats) - n_rules * (len(columns) + 1)
    gates = step.floats[n_own:].reshape(n_rules, -1)
    gates, design = gates - gates.mean(axis=0), with_ones(rows[:, columns])
    # The gates matter most where rules compete.
    weights = 1.05 - (softmax(design @ gates.T, axis=1) ** 2).sum(axis=1)
    gram = (design.T * weights) @ design / weights.sum() + 1e-6 * np.eye(len(gates.T))
    kept, allowed = (
        np.arange(len(gram)),
        _NEGLIGIBLE_SHARE * np.vdot(gates @ gram, gates),
    )
    while True:
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
        fitted = gates @ gram[:, kept] @ inverse
        losses = ((fitted**2).sum(axis=0) / inverse.diagonal())[:-1]
        allowed -= losses.min()
        if len(losses) == 1 or (len(losses) <= max_clauses and allowed < 0):
            break
        kept = np.delete(kept, losses.argmin())
    places = n_own + np.arange(gates.size).reshape(gates.shape)[:, kept]
    left = np.append(np.arange(n_own), places)
    floats = np.append(step.floats[:n_own], fitted)
    integers = np.append(step.integers[:2], columns[kept[:-1]])
    return replace(
        model,
        step=replace(step, floats=floats, integers=integers),
        penalty=model.penalty[np.ix_(left, left)],
        simplify=None,
        **{
            name: np.broadcast_to(getattr(model, name), len(step.floats))[left]
            for name in ("shrunk", "free", "anchor", "unit")
        },
    )


def standard_form(
    rules: RuleBase, x_scaling: Scaling, y_scaling: Scaling
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The consequents, gates and premise columns of refined rules, once standardised."""
    rules = rules.unscaled(x_scaling.inverse(), y_scaling.inverse())
    gates = shared_gates(rules.premises)
    consequents = np.dstack([rules.coef, rules.intercept])
    return consequents, gates - gates.mean(axis=0), rules.premises.columns


def tuned_rules(
    tuned: Tunable, rows: FloatArray, n_outputs: int, fixed: Premises | None = None
) -> RuleBase:
    """The rule base that a parameter vector stands for, on standardised rows."""
    floats, integers = tuned.step.floats, tuned.step.integers
    n_rules, columns = integers[0], integers[2:]
    consequents, gates = np.split(floats, [n_rules * n_outputs * (rows.shape[1] + 1)])
    consequents = consequents.reshape(n_rules, n_outputs, -1)
    premises = fixed or _readable_sets(
        gates.reshape(n_rules, -1), rows[:, columns], columns
    )
    return RuleBase(premises, consequents[:, :, :-1], consequents[:, :, -1])


def _readable_sets(
    gates: FloatArray, variables: FloatArray, columns: IntArray
) -> Premises:
    """Axis-parallel Gaussian sets with exactly these gates.

    Any width will do for a variable, if the centres move to match. We take the one that
    spreads the centres as far as the data, so a variable that matters little gets wide
    sets.
    """
    shares = softmax(with_ones(variables) @ gates.T, axis=1).mean(axis=0)
    slopes = gates[:, :-1] - shares @ gates[:, :-1]
    low, high = np.quantile(variables, [0.02, 0.98], axis=0)
    variances = np.maximum(high - low, 1.0) / np.maximum(np.ptp(slopes, axis=0), 1e-6)
    centers = slopes * variances
    centers += (low + high - centers.min(axis=0) - centers.max(axis=0)) / 2
    log_weights = gates[:, -1] + 0.5 * (centers**2 / variances).sum(axis=1)
    return Premises.parallel(columns, centers, np.sqrt(variances), log_weights)
