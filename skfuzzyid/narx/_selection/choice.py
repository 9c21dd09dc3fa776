"""From the ranked candidates to one fitted, stable model, and the table of results."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.parallel import delayed

from ..._dynamic.record import Record
from ..._scaling import Scaling
from .._regressor import NARXRegressor
from .committee import fresh_members, lesson
from .growth import Parent
from .search import Search
from .space import Point
from .validation import (
    MAX_OVERSHOOT,
    SEARCH_ROWS,
    fit_from,
    fold_error,
    overshoot,
    whole_fold,
)

# After this many models have failed the screen, only those of fewest rules are tried.
_MAX_FAILURES = 5
_N_FINALISTS = 3


class Choice(NamedTuple):
    """The structure, its model, and whether each structure that was screened passed."""

    point: Point
    model: NARXRegressor
    passed: dict[Point, bool]


def _finalists(ranked: list[Point], search: Search) -> list[Point]:
    """The best few, and two richer ones, which a long clean lesson may support."""
    space, best = search.space, ranked[0]
    larger = best.moved(
        "n_rules", min(best.n_rules + 1, len(space.axes["n_rules"]) - 1)
    )
    richer = [larger, *space.around(best)[:1]]
    search.evaluate(richer, best, always=True)
    finalists = dict.fromkeys([*ranked[:_N_FINALISTS], *richer])
    return [point for point in finalists if np.isfinite(search.cost(point))]


def _student(
    model: NARXRegressor, taught: Record, parents: list[Parent], scaling: Scaling
) -> tuple[NARXRegressor, float]:
    """The model fitted to the committee's runs, and its distance from them."""
    fit_from(model.set_params(n_starts=2), taught, parents, noisy=False)
    return model, fold_error(model, whole_fold(taught, model._memory), scaling)


def _students(
    ranked: list[Point], search: Search, record: Record
) -> dict[Point, NARXRegressor]:
    """The finalists as taught by the committee, best first."""
    # A longer record pins the model down by itself.
    if len(record) > SEARCH_ROWS:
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


def choose(ranked: list[Point], search: Search, record: Record) -> Choice:
    """The best model that passes the stability screen."""
    models = _students(ranked, search, record)
    passed: dict[Point, bool] = {}
    order = list(dict.fromkeys([*models, *ranked]))
    for point in order:
        if point.n_rules > 0 and len(passed) >= _MAX_FAILURES:
            continue
        if point not in models:
            model = search.space.model(point)
            models[point] = fit_from(model, record, search.fitted(point))
        # Limits, means and bands describe the plant, so they come from its record alone.
        models[point]._learn_signals(record)
        excess = overshoot(models[point], record.thinned(SEARCH_ROWS))
        passed[point] = excess <= MAX_OVERSHOOT
        if passed[point]:
            return Choice(point, models[point], passed)
        if len(passed) == 2 * _MAX_FAILURES:
            break
    warnings.warn(
        f"No candidate stayed within {MAX_OVERSHOOT:g} spans of the training range under new "
        "inputs, so the most accurate was kept. The plant may integrate, be unstable, or "
        "respond far more to a held input than the record shows. Trust the model only for "
        "inputs like those recorded, or give output_bounds.",
        UserWarning,
        stacklevel=5,
    )
    return Choice(order[0], models[order[0]], passed)


def results_table(search: Search, choice: Choice) -> dict[str, Any]:
    points, space = list(search.trials), search.space
    params = [space.params(point) for point in points]
    verdicts = {
        point: "passed" if ok else "failed" for point, ok in choice.passed.items()
    }
    scores = -np.array([[trial.error for trial in search.trials[p]] for p in points])
    order = sorted(
        points, key=lambda point: (point != choice.point, search.cost(point))
    )
    return {
        "params": params,
        **{f"param_{name}": [each[name] for each in params] for name in params[0]},
        "n_parameters": np.array([space.n_parameters(point) for point in points]),
        **{f"split{fold}_test_score": column for fold, column in enumerate(scores.T)},
        "mean_test_score": -np.array([search.error(point) for point in points]),
        "rank_test_score": np.array([order.index(point) + 1 for point in points]),
        "mean_fit_time": np.array(
            [np.mean([t.seconds for t in search.trials[p]]) for p in points]
        ),
        "stability": [verdicts.get(point, "not tested") for point in points],
    }
