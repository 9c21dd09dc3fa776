"""From the candidates to one model, fitted on all rows."""

import time
from typing import Any, NamedTuple

import numpy as np

from .._data.known import PathBounds
from .._dynamic.validated_fit import fit_as_validated
from .._estimation.disturbance import Disturbance
from .._utils.threads import muted, single_thread
from .._validation import runs
from .._validation.held_out import most_accurate
from ._checks import (
    MAX_OVERSHOOT,
    as_validated,
    keeps_to,
    overshoots,
    runs_away,
    stress_record,
)
from ._search import Search, Trial
from ._space import Point

_MOST_TRIES, _MOST_RIVALS = 6, 3


class Choice(NamedTuple):
    """A candidate's model, and others that did about as well.

    Attributes
    ----------
    stability : for each candidate that was tested, whether it stayed bounded
    loss : the accuracy that was given up for stability, in log error
    bic : each candidate's, where nothing could be held out
    """

    point: Point
    model: Any
    rivals: list[Any]
    stability: dict[Point, bool]
    loss: float = 0.0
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
    """The best candidate that stays bounded wherever the best linear one does."""
    ranked, stress = admissible(search, facts), stress_record(search.validator.record)
    linear = [point for point in ranked if search.size(point).linear][:1]
    fitted, stability = {}, {}
    with single_thread():
        with muted():
            reference = np.zeros(1)
            if linear and linear != ranked[:1]:
                reference = overshoots(search.validation(linear[0]).refits[0], stress)
        safe = [p for p in ranked if search.space.families[p.family].finds_paths][:1]
        for point in dict.fromkeys(ranked[:_MOST_TRIES] + linear + safe):
            model = fitted[point] = search.space.model(point)
            with muted():
                fit_as_validated(model, search.validator, search.validation(point))
                own = overshoots(model, stress)
                stability[point] = bool(own.max() <= MAX_OVERSHOOT)
                sound = point in linear or not runs_away(own, reference)
                sound &= as_validated(model, search.validator, search.validation(point))
                finds_paths = search.space.families[point.family].finds_paths
                if sound and (finds_paths or keeps_to(model, facts)):
                    break
        else:
            point = (safe if facts else linear or ranked)[0]
        loss = search.cost(point) - search.cost(ranked[0])
        with muted():
            rivals = _rivals(
                search, point, [p for p in ranked if stability.get(p, True)]
            )
    return Choice(point, fitted[point], rivals, stability, float(loss))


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
    own = overshoots(fitted[best], stress_record(search.validator.record))
    stability = {best: bool(own.max() <= MAX_OVERSHOOT)}
    return Choice(best, fitted[best], rivals[:_MOST_RIVALS], stability, bic=scores)
