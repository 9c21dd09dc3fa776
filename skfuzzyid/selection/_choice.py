"""From the candidates to one model, fitted on all rows."""

import time
from typing import Any, NamedTuple

import numpy as np

from .._data.known import PathBounds
from .._dynamic.validated_fit import fit_as_validated
from .._estimation.disturbance import Disturbance
from .._utils.threads import muted, single_thread
from .._validation import runs
from .._validation.held_out import ASTRAY, most_accurate, run_error
from ._checks import ALL_RUNS, MAX_OVERSHOOT, keeps_to, overshoots, stress_record
from ._ranking import instability
from ._search import Search, Trial
from ._space import Point

_MOST_TRIES, _MOST_RIVALS = 4, 3


class Choice(NamedTuple):
    """A candidate's model, and others that did about as well.

    Attributes
    ----------
    stability : for each candidate that was tested, whether it stayed bounded
    bic : each candidate's, where nothing could be held out
    """

    point: Point
    model: Any
    rivals: list[Any]
    stability: dict[Point, bool]
    bic: dict[Point, float] | None = None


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


def choose(search: Search, facts: dict[tuple[int, int], PathBounds]) -> Choice:
    """Fit the best candidate on all rows and judge it afresh, until such a one is the best."""
    ranked, record = admissible(search, facts), search.validator.record
    linear = [point for point in ranked if search.size(point).linear][:1]
    own_paths = [p for p in ranked if search.space.families[p.family].finds_paths]
    stress, costs = stress_record(record, ALL_RUNS), dict(search.costs)
    fitted: dict[Point, Any] = {}
    stability = {}

    def best() -> Point:
        safe = [*fitted, *linear, *own_paths[:1]]
        pool = [p for p in ranked if len(fitted) < _MOST_TRIES or p in safe]
        useless = search.ranking.useless
        return min(pool, key=lambda p: (np.isinf(costs[p]), useless(p), costs[p]))

    with single_thread(), muted():
        reference, ceiling = np.zeros(1), np.inf
        if linear:
            plain = most_accurate(search.validation(linear[0]), record)
            reference = overshoots(plain, stress)
            # Errors that held-out runs are too short to show can pile up over the record.
            ceiling = ASTRAY * run_error(plain, record)
        while (point := best()) not in fitted:
            model = fitted[point] = search.space.model(point)
            fit_as_validated(model, search.validator, search.validation(point))
            own = overshoots(model, stress)
            stability[point] = bool(own.max() <= MAX_OVERSHOOT)
            if not search.size(point).linear:
                costs[point] = search.ranking.score(point) + instability(own, reference)
            astray = point not in linear and run_error(model, record) > ceiling
            if astray or not (point in own_paths or keeps_to(model, facts)):
                costs[point] = np.inf
        if facts and own_paths and np.isinf(costs[point]):
            point = own_paths[0]
        rivals = _rivals(search, point, [p for p in ranked if stability.get(p, True)])
    return Choice(point, fitted[point], rivals, stability)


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
