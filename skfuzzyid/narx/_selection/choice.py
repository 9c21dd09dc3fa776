"""From the ranked candidates to one fitted, stable model, and the table of results."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ..._dynamic.record import Record
from .._regressor import NARXRegressor
from .committee import with_consensus
from .search import Search
from .space import Point
from .validation import MAX_OVERSHOOT, SEARCH_ROWS, fit_from, overshoot

# After this many models have failed the screen, only those of fewest rules are tried.
_MAX_FAILURES = 5


class Choice(NamedTuple):
    """The structure, its model, and whether each structure that was screened passed."""

    point: Point
    model: NARXRegressor
    passed: dict[Point, bool]


def choose(ranked: list[Point], search: Search, record: Record) -> Choice:
    """The best structure whose fit on the whole record passes the stability screen."""
    lesson = with_consensus(record, ranked, search)
    models: dict[Point, NARXRegressor] = {}
    passed = {}
    for point in ranked:
        if point.n_rules > 0 and len(models) >= _MAX_FAILURES:
            continue
        model = search.space.model(point)
        if lesson is not record:
            model.set_params(n_starts=2)
        models[point] = fit_from(model, lesson, search.fitted(point))
        # Limits, means and bands describe the plant, so they come from its record alone.
        model._learn_signals(record)
        passed[point] = overshoot(model, record.thinned(SEARCH_ROWS)) <= MAX_OVERSHOOT
        if passed[point]:
            return Choice(point, model, passed)
        if len(models) == 2 * _MAX_FAILURES:
            break
    warnings.warn(
        f"No candidate stayed within {MAX_OVERSHOOT:g} spans of the training range under new "
        "inputs, so the most accurate was kept. The plant may integrate, be unstable, or "
        "respond far more to a held input than the record shows. Trust the model only for "
        "inputs like those recorded, or give output_bounds.",
        UserWarning,
        stacklevel=5,
    )
    return Choice(ranked[0], models[ranked[0]], passed)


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
