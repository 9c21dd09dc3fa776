"""A sparse polynomial, and its fit to a table."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._utils.sampling import spread_rows
from .._utils.scaling import Scaling, varying_columns
from .._utils.typing import FloatArray, IntArray
from ._selection import TIE, select_terms
from ._terms import Candidates, blocks, count_candidates, term_values, triangle

# Terms are chosen on as many rows as keep rows times candidates near _WORK.
_WORK, _FEWEST_ROWS, _MOST_ROWS = 2_000_000, 2000, 20_000


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Weighted products of scaled columns, which stay in range whatever the units.

    Attributes
    ----------
    scaling : from a row to the factors; its offset is the origin
    powers : (terms, columns) by rising degree; the first term is the constant
    weights : (outputs, terms) zero where an output does not use a term
    """

    scaling: Scaling
    powers: IntArray
    weights: FloatArray

    @property
    def coefficients(self) -> FloatArray:
        """The weights of the products of unscaled distances from the origin."""
        return self.weights / np.prod(self.scaling.scale**self.powers, axis=1)

    def used(self) -> list[IntArray]:
        """The terms of each output, always with the constant."""
        return [np.append(0, 1 + np.flatnonzero(row[1:])) for row in self.weights]

    def predict(self, rows: FloatArray) -> FloatArray:
        outputs = np.empty((len(rows), len(self.weights)))
        for block in blocks(len(rows)):
            values = term_values(self.scaling.apply(rows[block]), self.powers)
            outputs[block] = (self.weights @ values).T
        return outputs


def sample_rows(rows: FloatArray, n_rows: int) -> IntArray:
    """About `n_rows` row numbers; a column that moves at all moves in those rows."""
    extremes = np.append(rows.argmin(axis=0), rows.argmax(axis=0))
    return np.union1d(spread_rows(len(rows), n_rows), extremes)


def unscaled(weights: FloatArray, y_scaling: Scaling) -> FloatArray:
    """Weights for the outputs themselves, from those for the standardised outputs."""
    weights = weights * y_scaling.scale[:, None]
    weights[:, 0] += y_scaling.offset
    weights[np.abs(weights[:, 0]) < 1e-13 * y_scaling.scale, 0] = 0.0
    return weights


def _choose(
    factors: FloatArray, targets: FloatArray, degree: int, n_terms: int | None
) -> tuple[float, IntArray, list[IntArray]]:
    """The criterion, the powers of all outputs' terms, and which each output uses."""
    candidates = Candidates(factors * varying_columns(factors), degree)
    chosen, criteria = zip(
        *(select_terms(candidates, target, n_terms) for target in targets.T),
        strict=True,
    )
    union = sorted(set().union(*chosen))
    used = [np.searchsorted(union, numbers) for numbers in chosen]
    return sum(criteria), candidates.powers(union), used


def fit_polynomial(
    rows: FloatArray, targets: FloatArray, degree: int, n_terms: int | None
) -> Polynomial:
    """Choose the origin and the terms on a sample, and fit the weights to all rows."""
    scaling, y_scaling = Scaling.standard(rows), Scaling.standard(targets)
    targets = y_scaling.apply(targets)
    n_rows = _WORK // count_candidates(rows.shape[1], degree)
    fewest = max(_FEWEST_ROWS, 20 * (n_terms or 0))
    sample = sample_rows(rows, min(max(n_rows, fewest), _MOST_ROWS))
    problem = (targets[sample], degree, n_terms)
    criterion, powers, used = _choose(scaling.apply(rows[sample]), *problem)
    zero = Scaling(np.zeros(rows.shape[1]), np.hypot(scaling.offset, scaling.scale))
    if degree > 1:
        other = _choose(zero.apply(rows[sample]), *problem)
        if other[0] <= criterion + TIE:
            scaling, (_, powers, used) = zero, other

    factors, weights = scaling.apply(rows), np.zeros((len(used), len(powers)))
    for row, terms, target in zip(weights, used, targets.T, strict=True):
        factor = triangle(factors, powers[terms], target)
        row[terms] = solve_triangular(factor[:-1, :-1], factor[:-1, -1])
    if powers.sum(axis=1).max() <= 1:
        # The origin of a linear model is a matter of its constant alone.
        weights[:, 0] -= weights @ (powers @ (scaling.offset / scaling.scale))
        scaling = Scaling(zero.offset, scaling.scale)
    return Polynomial(scaling, powers, unscaled(weights, y_scaling))
