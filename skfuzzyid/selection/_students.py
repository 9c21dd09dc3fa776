"""Fitting the finalists of a search to what its committee would have measured."""

import numpy as np
from sklearn.utils.parallel import delayed

from .._dynamic.record import Record
from .._utils.scaling import Scaling
from ..narx._regressor import NARXRegressor
from ._committee import fresh_members, lesson
from ._growth import Parent
from ._search import BUDGET, Search
from ._space import Point
from ._validation import SEARCH_ROWS, fit_from, fold_error, whole_fold

_N_FINALISTS = 3
_EXACT = 1e-4


def _finalists(ranked: list[Point], search: Search) -> list[Point]:
    """The best few, and two richer ones, which a long clean lesson may support."""
    space, best = search.space, ranked[0]
    larger = best.moved(
        "n_rules", min(best.n_rules + 1, len(space.axes["n_rules"]) - 1)
    )
    richer = [
        point
        for point in (larger, *space.around(best)[:1])
        if search.work(point, search.folds) <= BUDGET / 5
    ]
    search.evaluate(richer, best, always=True)
    finalists = dict.fromkeys([*ranked[:_N_FINALISTS], *richer])
    return [point for point in finalists if np.isfinite(search.cost(point))]


def _student(
    model: NARXRegressor, taught: Record, parents: list[Parent], scaling: Scaling
) -> tuple[NARXRegressor, float]:
    """The model fitted to the lesson, and its distance from it."""
    fit_from(model.set_params(n_starts=2), taught, parents, noisy=False, final=True)
    return model, fold_error(model, whole_fold(taught, model._memory), scaling)


def students(
    ranked: list[Point], search: Search, record: Record
) -> dict[Point, NARXRegressor]:
    """The finalists as taught by the committee, best first."""
    # A long record, or one that a candidate fits exactly, pins the model down by itself.
    if len(record) > SEARCH_ROWS or search.error(ranked[0]) < _EXACT:
        return {}
    fresh = fresh_members(record, ranked, search)
    taught = lesson(record, ranked, search, fresh)
    if taught is None:
        return {}
    points = _finalists(ranked, search)
    results = search.parallel(
        delayed(_student)(
            search.space.model(point),
            taught,
            search.fitted(point)[:2]
            + ([fresh[point].fitted] if point in fresh else []),
            search.scaling,
        )
        for point in points
    )
    # A student's error is the committee's, for which the best held-out error stands in,
    # and its own distance from the committee.
    floor = search.error(ranked[0])
    costs = [
        np.hypot(floor, distance) * search.price(point)
        for point, (_, distance) in zip(points, results, strict=True)
    ]
    return {points[k]: results[k][0] for k in np.argsort(costs, kind="stable")}
