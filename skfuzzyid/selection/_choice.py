"""From the ranked candidates to one fitted, stable model, and the table of results."""

from typing import Any, NamedTuple

import numpy as np

from .._dynamic.record import Record
from .._utils.exceptions import warn
from ..narx._regressor import NARXRegressor
from ._search import Search
from ._space import Point
from ._students import students
from ._validation import (
    MAX_OVERSHOOT,
    SEARCH_ROWS,
    fit_from,
    overshoot,
)

# After this many models have failed the screen, only those of fewest rules are tried.
_MAX_FAILURES = 5
# Passing over a model this many times as accurate calls for a warning.
_MUCH_WORSE = 2.0


class Choice(NamedTuple):
    """The structure, its model, and whether each structure that was screened passed."""

    point: Point
    model: NARXRegressor
    passed: dict[Point, bool]


def _warn_of_loss(ratio: float) -> None:
    if ratio > _MUCH_WORSE:
        warn(
            "The most accurate candidates ran away under new inputs, so one with "
            f"{ratio:.1f} times their error was chosen; see cv_results_. Give "
            "output_bounds, or fit one of them with NARXRegressor and keep to inputs like "
            "those recorded."
        )


def choose(ranked: list[Point], search: Search, record: Record) -> Choice:
    """The best model that passes the stability screen."""
    models = students(ranked, search, record)
    passed: dict[Point, bool] = {}
    order = list(dict.fromkeys([*models, *ranked]))
    sample = record.thinned(SEARCH_ROWS)
    for point in order:
        if point.n_rules > 0 and len(passed) >= _MAX_FAILURES:
            continue
        if point not in models:
            model = search.space.model(point)
            models[point] = fit_from(model, record, search.fitted(point), final=True)
        # Limits, means and bands describe the plant, so they come from its record alone.
        models[point]._learn_signals(record)
        excess = overshoot(models[point], sample)
        passed[point] = excess <= MAX_OVERSHOOT
        if passed[point]:
            _warn_of_loss(search.error(point) / search.error(order[0]))
            return Choice(point, models[point], passed)
        if len(passed) == 2 * _MAX_FAILURES:
            break
    warn(
        f"No candidate stayed within {MAX_OVERSHOOT:g} spans of the training range under new "
        "inputs, so the most accurate was kept. The plant may integrate, be unstable, or "
        "respond far more to a held input than the record shows. Trust the model only for "
        "inputs like those recorded, or give output_bounds."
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
