"""From the candidates to one model, fitted on all rows."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._data.known import PathBounds
from .._dynamic.validated_fit import fit_as_validated
from .._estimation.disturbance import Disturbance
from .._utils.threads import muted, single_thread
from .._validation import runs
from .._validation.held_out import integrates
from ._checks import ALL_RUNS, MAX_OVERSHOOT, overshoots, stress_record
from ._committee import CommitteeRegressor
from ._finalists import NEAR, Finalists, is_admissible
from ._partners import Partners, find_partners
from ._search import Search
from ._space import Point, first_of_each_family
from ._trials import Trial

_MOST_RIVALS = 3
# A difference in the information criterion that is strong evidence (Kass and Raftery, 1995).
_STRONG = 6.0


class Choice(NamedTuple):
    """A candidate's model, and others that did about as well.

    Attributes
    ----------
    stability : for each candidate that was tested, whether it stayed bounded
    bic : each candidate's, where nothing could be held out
    partners : if `model` is a committee, its other members
    """

    point: Point
    model: Any
    rivals: list[Any]
    stability: dict[Point, bool]
    bic: dict[Point, float] | None = None
    partners: Partners | None = None

    @property
    def is_outdone(self) -> bool:
        """Whether the criterion speaks strongly for a candidate that may not win."""
        bic = self.bic
        return bic is not None and min(bic.values()) < bic[self.point] - _STRONG


def _rivals(finalists: Finalists, best: Point) -> list[Any]:
    """Other structures that validate about as well, and some that kept the idle inputs."""
    search, as_good = finalists.search, finalists.search.ranking.as_good
    others = [p for p in finalists.ranked if p != best and not finalists.strays(p)]
    if integrates(finalists.fitted[best]):
        # A curve may imitate a ramp over the record's levels, and has no rate to compare.
        others = [
            p
            for p in others
            if search.size(p).linear or search.validation(p).integrates
        ]
    # Neighbours tend to err alike, so other families come first, and from further behind.
    near = [p for p in others if p.family != best.family and as_good(p, best, NEAR)]
    close = [p for p in others if as_good(p, best)]
    chosen = [*dict.fromkeys(first_of_each_family(near) + close)][:_MOST_RIVALS]
    record = search.validator.record
    rivals = [search.validation(point).most_accurate(record) for point in chosen]
    fullest = None if all(best.dead_times) else search.fullest
    if fullest is not None and is_admissible(search, fullest, finalists.facts):
        rivals += search.validation(fullest).distinct
    return rivals


def choose(search: Search, facts: dict[tuple[int, int], PathBounds]) -> Choice:
    with single_thread(), muted():
        finalists = Finalists(search, facts)
        point = finalists.winner()
        model, partners = finalists.fitted[point], find_partners(finalists, point)
        if partners:
            members = [finalists.fitted[p] for p in (point, *partners.points)]
            model = CommitteeRegressor(clone(members))
            model.join(members, search.validator, partners.validation)
        rivals = _rivals(finalists, point)
    return Choice(point, model, rivals, finalists.stability, partners=partners)


def _bic(model: Any, record: Any, n_parameters: int) -> float:
    """Schwarz's criterion, on the prediction errors of the rows that were fitted."""
    errors = runs.residuals(model, record, 2)
    variances = Disturbance.fitted(errors, record.first).innovation
    counts = np.sum(~np.isnan(errors), axis=0)
    return float(
        counts @ np.log(variances) + n_parameters * np.log(max(counts.sum(), 1))
    )


def choose_without_folds(
    search: Search, points: list[Point], only_rivals: Sequence[Point] = ()
) -> Choice | None:
    """That of `points` with the least `_bic`; None if none can be fitted."""
    fitted, scores = {}, {}
    for point in (*points, *only_rivals):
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
    best = min((p for p in points if p in scores), key=scores.__getitem__, default=None)
    if best is None:
        return None
    near = scores[best] + _STRONG
    rivals = [fitted[p] for p in scores if p != best and scores[p] < near]
    own = overshoots(fitted[best], stress_record(search.validator.record, ALL_RUNS))
    stability = {best: bool(own.max() <= MAX_OVERSHOOT)}
    return Choice(best, fitted[best], rivals[:_MOST_RIVALS], stability, bic=scores)
