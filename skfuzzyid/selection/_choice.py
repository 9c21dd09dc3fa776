"""From the candidates to one model, fitted on all rows."""

import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._data.known import PathBounds
from .._dynamic.validated_fit import fit_as_validated
from .._estimation.disturbance import Disturbance
from .._utils.threads import muted, single_thread
from .._utils.typing import FloatArray
from .._validation import runs
from .._validation.held_out import (
    Validation,
    fold_losses,
    most_accurate,
)
from ._checks import ALL_RUNS, MAX_OVERSHOOT, keeps_to, overshoots, stress_record
from ._committee import CommitteeRegressor
from ._ranking import instability
from ._search import Search, Trial
from ._space import Point

_MOST_TRIES, _MOST_RIVALS = 4, 3
# A partner costs at most this much more than the winner, and lowers its log error by this.
_NEAR, _LEAST_GAIN = 0.2, 0.01


class Choice(NamedTuple):
    """A candidate's model, and others that did about as well.

    Attributes
    ----------
    stability : for each candidate that was tested, whether it stayed bounded
    bic : each candidate's, where nothing could be held out
    committee : if `model` is the mean of two, the second candidate and their validation
    """

    point: Point
    model: Any
    rivals: list[Any]
    stability: dict[Point, bool]
    bic: dict[Point, float] | None = None
    committee: tuple[Point, Validation] | None = None


def admissible(search: Search, facts: dict[tuple[int, int], PathBounds]) -> list[Point]:
    """The ranked candidates, less those whose refits go against what is known."""
    with muted():
        return [
            point
            for point in search.ranked()
            if search.space.families[point.family].finds_paths
            or keeps_to(search.validation(point).refits[0], facts)
        ]


def _rivals(search: Search, best: Point, ranked: list[Point]) -> list[Any]:
    """Other structures that validate about as well, and some that kept the idle inputs."""
    close = [p for p in ranked if p != best and search.ranking.as_good(p, best)]
    # One of each family comes first, as neighbours tend to err alike.
    firsts = {p.family: p for p in close[::-1]}.values()
    chosen = [*dict.fromkeys([*firsts, *close])][:_MOST_RIVALS]
    rivals = [
        most_accurate(search.validation(p), search.validator.record) for p in chosen
    ]
    if any(not own for own in best.dead_times) and search.fullest is not None:
        rivals += search.validation(search.fullest).distinct
    return rivals


@dataclass(eq=False)
class _Finalists:
    """Candidates that are fitted on all rows and judged afresh, each when it is needed."""

    search: Search
    facts: dict[tuple[int, int], PathBounds]
    fitted: dict[Point, Any] = field(default_factory=dict)
    stability: dict[Point, bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        search, record = self.search, self.search.validator.record
        self.ranked, self.costs = admissible(search, self.facts), dict(search.costs)
        self.linear = [p for p in self.ranked if search.size(p).linear][:1]
        families = search.space.families
        self.own_paths = [p for p in self.ranked if families[p.family].finds_paths]
        self.stress = (
            stress_record(record, ALL_RUNS) if search.budget else search.stress
        )

    @cached_property
    def reference(self) -> FloatArray:
        """The overshoots of the best linear candidate."""
        if not self.linear:
            return np.zeros(1)
        validation = self.search.validation(self.linear[0])
        record = self.search.validator.record
        return overshoots(most_accurate(validation, record), self.stress)

    def cost(self, point: Point) -> float:
        """That of its model of all rows; infinite if that goes against what is known."""
        if point in self.fitted:
            return self.costs[point]
        search = self.search
        model = self.fitted[point] = search.space.model(point)
        fit_as_validated(model, search.validator, search.validation(point))
        own = overshoots(model, self.stress)
        self.stability[point] = bool(own.max() <= MAX_OVERSHOOT)
        if not search.size(point).linear:
            self.costs[point] = search.ranking.score(point) + instability(
                own, self.reference
            )
        if not (point in self.own_paths or keeps_to(model, self.facts)):
            self.costs[point] = np.inf
        return self.costs[point]

    def strays(self, point: Point) -> bool:
        """By its model of all rows if there is one, or else by its refit."""
        if point in self.stability:
            return not self.stability[point]
        return self.costs[point] > self.search.ranking.score(point)

    def winner(self) -> Point:
        """After a few tries, only what is sure to be usable is still fitted."""
        costs, useless = self.costs, self.search.ranking.useless
        while True:
            safe = [*self.fitted, *self.linear, *self.own_paths[:1]]
            pool = self.ranked if len(self.fitted) < _MOST_TRIES else safe
            point = min(pool, key=lambda p: (np.isinf(costs[p]), useless(p), costs[p]))
            if point in self.fitted:
                return point
            self.cost(point)

    def partner(self, winner: Point) -> tuple[Point, Validation] | None:
        """Another family's best, if it is near and the mean of the two validates better."""
        search = self.search
        validator, ranking = search.validator, search.ranking
        if winner in self.own_paths:
            # A partner gains it nothing, and would cost the user the paths.
            return None
        own, most = search.validation(winner), self.costs[winner] + _NEAR
        near = [
            p
            for p in self.ranked
            if p.bounds == winner.bounds
            and self.costs[p] <= most
            and not ranking.useless(p)
        ]
        firsts = {p.family: p for p in near[::-1] if p.family != winner.family}
        for point in sorted(firsts.values(), key=search.cost):
            other = search.validation(point)
            # Half of an integrator has neither its rate nor a gain.
            integrates = own.integrates or other.integrates
            if integrates or search.space.linear_only & {winner.family, point.family}:
                continue
            committee = CommitteeRegressor([*map(search.space.model, (winner, point))])
            both = committee.validation([own.refits, other.refits], validator)
            losses = (
                fold_losses(validator.judged(v, ranking.horizon)) for v in (own, both)
            )
            wins = np.nanmean(np.subtract(*losses)) > _LEAST_GAIN
            usable = wins and self.cost(point) <= most
            if usable and self.stability[point] >= self.stability[winner]:
                return point, both
        return None


def choose(search: Search, facts: dict[tuple[int, int], PathBounds]) -> Choice:
    with single_thread(), muted():
        finalists = _Finalists(search, facts)
        point = finalists.winner()
        committee = finalists.partner(point)
        model, stability = finalists.fitted[point], finalists.stability
        if committee:
            members = [model, finalists.fitted[committee[0]]]
            model = CommitteeRegressor(clone(members)).join(members, search.validator)
        stable = [p for p in finalists.ranked if not finalists.strays(p)]
        rivals = _rivals(search, point, stable)
    return Choice(point, model, rivals, stability, committee=committee)


def _bic(model: Any, record: Any, n_parameters: int) -> float:
    """Schwarz's criterion, on the prediction errors of the rows that were fitted."""
    seeded, measured = runs.split_seed(record, 2)
    errors = measured - runs.free_run(model, seeded)
    variances = Disturbance.fitted(errors, record.first).innovation
    counts = np.sum(~np.isnan(errors), axis=0)
    return float(
        counts @ np.log(variances) + n_parameters * np.log(max(counts.sum(), 1))
    )


def choose_without_folds(search: Search, points: list[Point]) -> Choice | None:
    """The candidate of least `_bic`; None if none can be fitted."""
    fitted, scores = {}, {}
    for point in points:
        model, start, failure = search.space.model(point), time.perf_counter(), ""
        try:
            with muted(), single_thread():
                fit_as_validated(model, search.validator, None)
                family = search.space.families[point.family]
                count = family.n_parameters(model) or search.size(point).n_parameters
                scores[point] = _bic(model, search.validator.filled, count)
            fitted[point] = model
        except (ValueError, np.linalg.LinAlgError) as error:
            failure = str(error)
        search.trials[point] = Trial(None, time.perf_counter() - start, failure)
    if not scores:
        return None
    best = min(scores, key=scores.__getitem__)
    # A difference of 6 is strong evidence (Kass and Raftery, 1995).
    rivals = [fitted[p] for p in scores if p != best and scores[p] < scores[best] + 6]
    own = overshoots(fitted[best], stress_record(search.validator.record, ALL_RUNS))
    stability = {best: bool(own.max() <= MAX_OVERSHOOT)}
    return Choice(best, fitted[best], rivals[:_MOST_RIVALS], stability, bic=scores)
