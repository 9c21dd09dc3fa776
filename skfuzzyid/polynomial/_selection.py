"""Orthogonal forward selection of terms, with swaps and backward pruning.

Forward selection alone keeps an early term that merely resembled the right ones, as
neighbouring lags do. Subsets are compared by the extended Bayesian information
criterion, in which a term costs more the more rivals of its degree it had.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.typing import FloatArray
from ._terms import Candidates

#: The most terms that an output gets unless their number is given.
MAX_AUTOMATIC = 30

# A candidate with a smaller share of its sum of squares outside the chosen terms is
# taken to depend on them: that share is a difference, and mostly rounding by then.
_DEPENDENT = 1e-13
# A mean squared error, of a standardised target, that counts as none.
_EXACT = 1e-16
# Criteria this close are equal, so that rounding does not choose between twins.
TIE = 1e-3
# How many terms past the best number are tried, since some help only together.
_OVERSHOOT = 4
# What a swap must gain in the criterion.
_WORTH_A_SWAP = 1.0


@dataclass(frozen=True, eq=False)
class _Subset:
    """Chosen candidates, the constant first, and an orthonormal basis of their span.

    Attributes
    ----------
    basis : (chosen, n)
    shares : (chosen, candidates) each candidate's coordinates in the basis
    explained : (chosen,) the target's coordinates
    residual : (n,) the rest of the target
    overlap : (candidates,) their inner products with the residual
    """

    chosen: list[int]
    basis: FloatArray
    shares: FloatArray
    explained: FloatArray
    residual: FloatArray
    overlap: FloatArray

    def adding(self, number: int, candidates: Candidates) -> "_Subset":
        vector = candidates.values(number)
        # One pass leaves much of the basis in a nearly dependent candidate.
        for _ in range(2):
            vector = vector - (self.basis @ vector) @ self.basis
        vector /= np.linalg.norm(vector)
        shares, gain = candidates.inner(vector), vector @ self.residual
        return _Subset(
            [*self.chosen, number],
            np.vstack([self.basis, vector]),
            np.vstack([self.shares, shares]),
            np.append(self.explained, gain),
            self.residual - gain * vector,
            self.overlap - gain * shares,
        )

    def own_directions(self) -> FloatArray:
        """Row i is the unit vector, in the basis, that only chosen term i reaches."""
        dual = np.linalg.inv(self.shares[:, self.chosen])
        return dual / np.linalg.norm(dual, axis=1, keepdims=True)

    def dropping(self, place: int) -> "_Subset":
        own = self.own_directions()[place]
        rest = np.linalg.qr(own[:, None], mode="complete")[0][:, 1:].T
        loss = own @ self.explained
        return _Subset(
            self.chosen[:place] + self.chosen[place + 1 :],
            rest @ self.basis,
            rest @ self.shares,
            rest @ self.explained,
            self.residual + loss * (own @ self.basis),
            self.overlap + loss * (own @ self.shares),
        )


def _first_best(values: FloatArray) -> int:
    return int(np.argmax(values <= values.min() + TIE))


class _Search:
    """The moves from one subset to the next."""

    def __init__(self, candidates: Candidates, n_rows: int) -> None:
        self.candidates, self.n_rows = candidates, n_rows
        rivals = np.bincount(candidates.degrees)[candidates.degrees]
        # The degree itself settles a tie where there is one term of each.
        self.costs = np.log(n_rows * rivals**2.0) + 10 * TIE * candidates.degrees

    def misfit(self, squares: FloatArray) -> FloatArray:
        return self.n_rows * np.log(squares / self.n_rows + _EXACT)

    def criterion(self, subset: _Subset) -> float:
        squares = subset.residual @ subset.residual
        return float(self.misfit(squares) + self.costs[subset.chosen].sum())

    def _entries(
        self, subset: _Subset, freed: FloatArray, loss: FloatArray
    ) -> FloatArray:
        """Misfit plus cost of each candidate, once a direction has left the span.

        `freed` are the candidates' coordinates along it, and `loss` is the target's.
        """
        whole = self.candidates.squares
        outside = whole - (subset.shares**2).sum(axis=0) + freed**2
        usable = outside > _DEPENDENT * whole
        usable[..., subset.chosen] = False
        gains = (subset.overlap + loss * freed) ** 2 / np.where(usable, outside, np.inf)
        before = subset.residual @ subset.residual + loss**2
        after = np.maximum(before - gains, 1e-10 * before)
        return np.where(usable, self.misfit(after) + self.costs, np.inf)

    def grown(self, subset: _Subset) -> _Subset | None:
        if subset.residual @ subset.residual < _EXACT * self.n_rows:
            return None
        entries = self._entries(subset, np.zeros(1), np.zeros(1))
        if np.isinf(entries.min()):
            return None
        return self._swapped(subset.adding(_first_best(entries), self.candidates))

    def pruned(self, subset: _Subset) -> _Subset:
        losses = subset.own_directions()[1:] @ subset.explained
        misfits = self.misfit(subset.residual @ subset.residual + losses**2)
        place = 1 + _first_best(misfits - self.costs[subset.chosen[1:]])
        return self._swapped(subset.dropping(place))

    def _swapped(self, subset: _Subset) -> _Subset:
        """Exchange a chosen term for another for as long as that pays."""
        for _ in subset.chosen[1:]:
            own, costs = subset.own_directions()[1:], self.costs[subset.chosen]
            entries = self._entries(
                subset, own @ subset.shares, (own @ subset.explained)[:, None]
            )
            entries += costs.sum() - costs[1:, None]
            goal = self.criterion(subset) - _WORTH_A_SWAP
            if entries.min() > goal:
                break
            place, number = divmod(_first_best(entries.ravel()), entries.shape[1])
            trial = subset.dropping(place + 1).adding(number, self.candidates)
            if self.criterion(trial) > goal:
                break
            subset = trial
        return subset


def select_terms(
    candidates: Candidates, target: FloatArray, n_terms: int | None
) -> tuple[list[int], float]:
    """The candidates for a standardised target, constant first, and their criterion."""
    n, search = len(target), _Search(candidates, len(target))
    subset = _Subset(
        [],
        np.empty((0, n)),
        np.empty((0, len(candidates.squares))),
        np.empty(0),
        target,
        candidates.inner(target),
    ).adding(0, candidates)
    # With nearly as many terms as rows, any target can be fitted.
    most = n_terms or min(MAX_AUTOMATIC, n // 2)
    found = [(search.criterion(subset), subset.chosen)]

    def best() -> tuple[float, list[int]]:
        allowed = [entry for entry in found if len(entry[1]) <= most + 1]
        if n_terms:
            size = max(len(chosen) for _, chosen in allowed)
            # A smaller subset will do only if it is exact.
            allowed = [e for e in allowed if len(e[1]) == size or is_exact(*e)]
        return min(allowed)

    def is_exact(criterion: float, chosen: list[int]) -> bool:
        return criterion - search.costs[chosen].sum() < n * np.log(2 * _EXACT)

    while len(subset.chosen) < (most + 1 if n_terms else len(best()[1])) + _OVERSHOOT:
        if (grown := search.grown(subset)) is None:
            break
        subset = grown
        found.append((search.criterion(subset), subset.chosen))
    while len(subset.chosen) > max(len(best()[1]) - 2, 1):
        subset = search.pruned(subset)
        found.append((search.criterion(subset), subset.chosen))
    criterion, chosen = best()
    return sorted(chosen), criterion
