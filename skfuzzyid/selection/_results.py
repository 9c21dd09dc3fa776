"""The table of candidates."""

from typing import Any

import numpy as np

from .._utils.typing import FloatArray
from .._validation.losses import fold_losses
from ._choice import Choice
from ._search import Search

_WEIGHTINGS: dict[Any, str] = {
    "tempered": "tempered",
    "output_error": "plain",
    "prediction_error": "whitened",
}
_STABILITY = {True: "passed", False: "failed", None: "not tested"}


def scores(errors: FloatArray) -> dict[str, float]:
    """Minus the free run's error over the outputs' spread, and its geometric mean."""
    losses = fold_losses(errors)
    splits = {f"split{k}_test_score": -np.exp(each) for k, each in enumerate(losses)}
    return splits | {"mean_test_score": -float(np.exp(np.nanmean(losses)))}


def _candidate_rows(
    search: Search, choice: Choice | None, **more: Any
) -> list[dict[str, Any]]:
    chosen, bic = (choice.point, choice.bic) if choice else (None, None)
    order = sorted(
        search.trials,
        key=lambda p: (p != chosen, bic.get(p, np.inf) if bic else search.cost(p)),
    )
    rows = []
    for point, (validation, seconds, *_) in search.trials.items():
        params = search.space.params(point)
        if bic:
            figures = {"mean_test_score": np.nan, "bic": bic.get(point, np.inf)}
        else:
            figures = scores(validation.errors) if validation else {}
        rows.append(
            {
                **more,
                "params": {"family": point.family} | params,
                "n_parameters": search.n_parameters(point),
                **figures,
                "rank_test_score": order.index(point) + 1,
                "mean_fit_time": seconds,
                "weighting": _WEIGHTINGS.get(params.get("criterion"), "any"),
                "stability": _STABILITY[
                    choice.stability.get(point) if choice else None
                ],
            }
        )
    return rows


def add_composite(
    rows: list[dict[str, Any]],
    members: list[dict[str, Any]],
    params: dict[str, Any],
    errors: FloatArray,
    **more: Any,
) -> None:
    """Add the row of a model made of `members`, and rank it before these rows."""
    for row in rows:
        row["rank_test_score"] += 1
    stable = all(row["stability"] == "passed" for row in members)
    rows.append(
        {
            **more,
            "params": params,
            "n_parameters": sum(row["n_parameters"] for row in members),
            **scores(errors),
            "rank_test_score": 1,
            "mean_fit_time": sum(row["mean_fit_time"] for row in members),
            "weighting": "any",
            "stability": _STABILITY[stable],
        }
    )


def result_rows(
    search: Search, choice: Choice | None, **more: Any
) -> list[dict[str, Any]]:
    """A row for each candidate, and for a committee; what was chosen has the rank 1."""
    rows = _candidate_rows(search, choice, **more)
    if choice and choice.partners:
        others, validation = choice.partners
        members = [rows[list(search.trials).index(p)] for p in (choice.point, *others)]
        params = {
            "family": "committee",
            "committee": [row["params"] for row in members],
        }
        add_composite(rows, members, params, validation.errors, **more)
    return rows


def best_index(rows: list[dict[str, Any]]) -> int:
    return [row["rank_test_score"] for row in rows].index(1)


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
