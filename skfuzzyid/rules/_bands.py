"""Confidence bands of a rule base (Škrjanc, 2009, and two that adapt to the noise)."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._utils.sampling import spread_sample
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray
from ._consequents import with_ones
from ._noise import rule_variances
from ._rule_base import FAR, RuleBase

_MAX_SCORES = 5000


def _leverages(
    design: FloatArray, memberships: FloatArray, inverses: FloatArray
) -> FloatArray:
    """(n, rules) ψᵀPψ, with ψ the row of the design times the rule's membership."""
    forms = [np.einsum("nk,nk->n", design @ inverse, design) for inverse in inverses]
    return memberships**2 * np.maximum(np.transpose(forms), 0)


@dataclass(frozen=True, eq=False)
class Band:
    """What a band needs to know of the training rows.

    Attributes
    ----------
    kind : "local", "paper" or "conformal"
    scaling : standardises the rows
    inverses : (rules, columns + 1, columns + 1) each rule's P
    variances : (rules, outputs) each rule's noise
    freedom : (rules,) the degrees of freedom of those
    scores : (n, outputs) sorted held-out errors over the local spread, if conformal
    """

    kind: str
    scaling: Scaling
    inverses: FloatArray
    variances: FloatArray
    freedom: FloatArray
    scores: FloatArray

    def half_widths(
        self, rows: FloatArray, memberships: FloatArray, coverage: float
    ) -> FloatArray:
        """(n, outputs) distances from the prediction to the limits."""
        design = with_ones(np.clip(self.scaling.apply(rows), -FAR, FAR))
        growth = 1 + _leverages(design, memberships, self.inverses)
        t = stats.t.isf((1 - coverage) / 2, self.freedom)[:, None]
        if self.kind == "paper":
            return np.sqrt(growth) @ (t * np.sqrt(self.variances))
        if self.kind == "local":
            return np.sqrt((memberships * growth) @ (t**2 * self.variances))
        rank = int(np.ceil((len(self.scores) + 1) * coverage))
        # Past the largest score the data say nothing; the t quantile still grows.
        factor = (
            self.scores[rank - 1]
            if rank <= len(self.scores)
            else np.maximum(self.scores[-1], t.max())
        )
        return factor * np.sqrt((memberships * growth) @ self.variances)


def fit_band(
    kind: str, rules: RuleBase, rows: FloatArray, targets: FloatArray, *, refined: bool
) -> Band:
    """The band of `rules` from their errors on the training rows."""
    scaling = Scaling.standard(rows)
    design = with_ones(scaling.apply(rows))
    memberships = rules.premises.memberships(rows)
    # The ridge gives a direction that a rule never saw a large leverage, not none.
    gram = design.T @ design
    grams = [
        (design.T * share**2) @ design + 1e-10 * gram / len(rows)
        for share in memberships.T
    ]
    inverses = np.linalg.pinv(grams, rcond=1e-14, hermitian=True)
    rank = np.linalg.matrix_rank(gram, hermitian=True)
    sizes = memberships.sum(axis=0)
    freedom = np.maximum(sizes - rank, 1.0)
    errors = targets - rules.predict(rows)
    scores = np.empty((0, targets.shape[1]))
    if kind == "paper":
        # Every rule adds its whole spread wherever a row lies, so the width is nearly
        # constant, and too large where the plant is quiet.
        means = memberships.T @ errors / np.maximum(sizes, 1e-300)[:, None]
        squares = [
            share**2 @ (errors - mean) ** 2
            for share, mean in zip(memberships.T, means, strict=True)
        ]
        variances = np.array(squares) / freedom[:, None]
        freedom = np.full(len(rules), max(len(rows) - rank, 1.0))
    else:
        variances = (
            rule_variances(memberships, errors)
            * np.maximum(sizes / freedom, 1)[:, None]
        )
    if kind == "conformal":
        # Leaving a row out of a least-squares fit divides its error by 1 - leverage.
        # The premises stay fixed, so the coverage is close but not guaranteed.
        leverages = np.minimum(_leverages(design, memberships, inverses), 0.99)
        parts = (
            errors[:, None] if refined else targets[:, None] - rules.local_outputs(rows)
        )
        held_out = np.einsum(
            "nr,nro->no",
            memberships / (1 - leverages),
            parts * np.ones((len(rules), 1)),
        )
        spread = np.sqrt(memberships / (1 - leverages) @ variances)
        scores = np.abs(held_out) / np.maximum(spread, 1e-300)
        scores = spread_sample(np.sort(scores, axis=0), _MAX_SCORES)
    return Band(kind, scaling, inverses, variances, freedom, scores)
