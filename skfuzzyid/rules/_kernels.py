"""Compiled evaluation of a rule base at one row."""

import math
from dataclasses import replace

import numpy as np

from .._utils.jit import index, jit_small
from .._utils.protocols import Step
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray
from ._formula import formula
from ._rule_base import FAR, Premises, RuleBase

# integers: n_rules, whether a quadratic part follows, then the premise's columns
# floats:   (rules, outputs, columns + 1) consequents, the constant last
#           (rules, premise + 1) affine part of the log firing strength
#           (rules, premise + premise²) centre and whitener, if quadratic
# work:     memberships, then (rules, outputs) local outputs


@jit_small
def evaluate(
    floats: FloatArray,
    integers: IntArray,
    row: FloatArray,
    out: FloatArray,
    work: FloatArray,
) -> None:
    n_rules, q, d, m = integers[0], len(integers) - 2, len(row), len(out)
    affine = n_rules * m * (d + 1)
    quadratic = affine + n_rules * (q + 1)
    top = -np.inf
    # Sums run backwards, so that all but their last term need not wait for y[t-1].
    for r in range(n_rules):
        at = affine + r * (q + 1)
        strength = floats[index(at + q)]
        if integers[1]:
            at = quadratic + r * q * (q + 1)
            squares = 0.0
            for k in range(q):
                distance = 0.0
                for j in range(q):
                    deviation = (
                        row[index(integers[index(2 + j)])] - floats[index(at + j)]
                    )
                    distance += floats[index(at + (k + 1) * q + j)] * deviation
                squares += distance * distance
            strength -= 0.5 * (squares if squares < FAR * FAR else FAR * FAR)
        else:
            for j in range(q - 1, -1, -1):
                strength += floats[index(at + j)] * row[index(integers[index(2 + j)])]
        work[r] = strength
        top = max(top, strength)
    for local in range(n_rules * m):
        at = local * (d + 1)
        value = floats[index(at + d)]
        for j in range(d - 1, -1, -1):
            value += floats[index(at + j)] * row[index(j)]
        work[index(n_rules + local)] = value
    total = 0.0
    for r in range(n_rules):
        work[r] = 1.0 if work[r] == top else math.exp(work[r] - top)
        total += work[r]
    share = 1 / total
    for o in range(m):
        blend = 0.0
        for r in range(n_rules):
            blend += work[r] * work[index(n_rules + r * m + o)]
        out[o] = blend * share
    for r in range(n_rules):
        work[r] *= share


@jit_small
def differentiate(
    floats: FloatArray,
    integers: IntArray,
    row: FloatArray,
    out: FloatArray,
    work: FloatArray,
    by_row: FloatArray,
    by_floats: FloatArray,
) -> None:
    """Evaluate rules that have no quadratic part, with their derivatives."""
    evaluate(floats, integers, row, out, work)
    n_rules, q, d, m = integers[0], len(integers) - 2, len(row), len(out)
    affine = n_rules * m * (d + 1)
    for o in range(m):
        for j in range(d):
            by_row[o, j] = 0.0
        for r in range(n_rules):
            share, at = work[r], (r * m + o) * (d + 1)
            for j in range(d):
                by_floats[o, index(at + j)] = share * row[j]
                by_row[o, j] += share * floats[index(at + j)]
            by_floats[o, index(at + d)] = share
            pull = work[r] * (work[index(n_rules + r * m + o)] - out[o])
            at = affine + r * (q + 1)
            for j in range(q):
                column = index(integers[index(2 + j)])
                by_floats[o, index(at + j)] = pull * row[column]
                by_row[o, column] += pull * floats[index(at + j)]
            by_floats[o, index(at + q)] = pull


def pack(
    consequents: FloatArray,
    gates: FloatArray,
    columns: IntArray,
    quadratic: FloatArray | None = None,
) -> Step:
    """The step for arrays in the layout above."""
    n_rules, m, width = consequents.shape
    parts = (
        [consequents, gates] if quadratic is None else [consequents, gates, quadratic]
    )
    return Step(
        evaluate,
        np.concatenate([part.ravel() for part in parts]),
        np.array([n_rules, quadratic is not None, *columns], dtype=np.int64),
        n_rules * (m + 1),
        Scaling.identity(width - 1),
        formula,
    )


def shared_gates(sets: Premises) -> FloatArray:
    """The affine part of sets with one spread, whose squares cancel between rules."""
    whitener = sets.whiteners[0]
    places = sets.centers @ whitener.T
    return np.column_stack(
        [places @ whitener, sets.log_weights - 0.5 * (places**2).sum(axis=1)]
    )


def rule_step(rules: RuleBase) -> Step:
    """The step of any rule base, on rows measured from the middle of its centres."""
    sets = rules.premises
    middle = np.zeros(rules.coef.shape[2])
    middle[sets.columns] = (sets.centers.min(axis=0) + sets.centers.max(axis=0)) / 2
    sets = replace(sets, centers=sets.centers - middle[sets.columns])
    consequents = np.dstack([rules.coef, rules.intercept + rules.coef @ middle])
    whiteners = sets.whiteners
    if (whiteners == whiteners[0]).all():
        step = pack(consequents, shared_gates(sets), sets.columns)
    else:
        gates = np.column_stack([np.zeros_like(sets.centers), sets.log_weights])
        quadratic = np.hstack([sets.centers, whiteners.reshape(len(rules), -1)])
        step = pack(consequents, gates, sets.columns, quadratic)
    return step.behind(Scaling(middle, np.ones_like(middle)))
