"""The table of candidates."""

from typing import Any

import numpy as np

from .._estimation.held_out import NEGLIGIBLE
from ._choice import Choice
from ._search import Search
from ._space import Point


def scores(verdict: Any) -> dict[str, float]:
    """Minus the free run's error over the outputs' spread, and its geometric mean."""
    errors = np.sqrt(verdict.run.mean(axis=1) + NEGLIGIBLE)
    splits = {f"split{fold}_test_score": -error for fold, error in enumerate(errors)}
    return splits | {"mean_test_score": -float(np.exp(np.log(errors).mean()))}


def result_rows(
    search: Search, choice: Choice | None, **more: Any
) -> list[dict[str, Any]]:
    """A row for each candidate; the chosen one has the rank 1."""
    chosen = choice and choice.point
    order = sorted(search.trials, key=lambda p: (p != chosen, search.costs[p]))

    def stability(point: Point) -> str:
        trial = search.trials[point]
        stable = choice.stable if choice and point == chosen else trial.stable
        return "not tested" if trial.model is None else "passed" if stable else "failed"

    return [
        {
            **more,
            "family": point.family,
            "params": search.space.params(point),
            "n_parameters": search.n_parameters(point),
            **(scores(trial.verdict) if trial.model and trial.verdict else {}),
            "rank_test_score": order.index(point) + 1,
            "mean_fit_time": trial.seconds,
            "weighting": point.weighting or "any",
            "stability": stability(point),
        }
        for point, trial in search.trials.items()
    ]


def as_columns(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """The rows in the form of scikit-learn's `cv_results_`."""
    table: dict[str, Any] = {"params": [row["params"] for row in rows]}
    for name in dict.fromkeys(name for each in table["params"] for name in each):
        table[f"param_{name}"] = [each.get(name) for each in table["params"]]
    for name in dict.fromkeys(
        name for row in rows for name in row if name not in table
    ):
        values = [row.get(name, -np.inf) for row in rows]
        table[name] = values if isinstance(values[0], str) else np.array(values)
    return table
