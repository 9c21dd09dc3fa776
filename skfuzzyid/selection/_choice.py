"""From the ranked candidates to one fitted model that stays bounded."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from sklearn.utils.parallel import delayed

from .._dynamic import runs
from .._fitting.held_out import Fold, Verdict, stretch_splits
from ._search import Search
from ._space import Point
from ._trial import Trial, run_trial

# Where the plant may integrate, a model that stays bounded is preferred only if it loses
# at most this much in log error.
_INTEGRATOR_LOSS = 0.1
# Each family's best is fitted on all of a long record if it is this near to the best.
_FINALIST_LOSS, _FINAL_ROWS = 0.7, 60_000


class Choice(NamedTuple):
    """`loss` is the accuracy that was given up for stability, in log error."""

    point: Point
    model: Any
    stable: bool
    loss: float


def _on_whole(model: Any, search: Search) -> Verdict:
    """The errors of long runs over the record, most of which the search has not seen."""
    record = search.record.thinned(_FINAL_ROWS, 4)
    record = replace(record, inputs=record.held(record.inputs, model._input_mean))
    splits = stretch_splits(record.outputs, longest=True)
    sizes, errors = np.nanstd(record.outputs, axis=0) + 1e-300, []
    for fold in Fold.all_of(record, splits, cast(int, search.hints.n_seed)):
        run = runs.free_run(model, fold.seeded)
        step = runs.predict_ahead(model, fold.measured, 1)
        errors.append(
            [
                fold.mean_squares((fold.measured.outputs - p) / sizes)
                for p in (run, step)
            ]
        )
    return Verdict(*np.swapaxes(errors, 0, 1))


def _on_all_rows(search: Search, points: list[Point]) -> list[Trial]:
    jobs = (
        delayed(run_trial)(
            search.space.model(point, not search.size(point).linear),
            search.record,
            replace(
                search.hints,
                parent=search.trials[point].model,
                weighting=point.weighting,
            ),
        )
        for point in points
    )
    return search.parallel(jobs)


def _finalists(search: Search) -> list[Point]:
    """The best linear model, and each family's best that is near enough and may be kept."""
    integrates, costs = search.integrates, search.costs
    ranked = search.ranked()
    allowed = [p for p in ranked if integrates or search.trials[p].stable] or ranked
    leaders = {(p.family, search.trials[p].stable): p for p in reversed(allowed)}
    near = [
        p for p in leaders.values() if costs[p] < costs[allowed[0]] + _FINALIST_LOSS
    ]
    return sorted({*near, *search.ranked(linear=True)[:1]}, key=ranked.index)


def choose(search: Search) -> Choice:
    """The best model that stays bounded, or else the most accurate."""
    points, closed = _finalists(search), search.hints.closed_loop
    trials = {point: search.trials[point] for point in points}
    verdicts = {point: trials[point].verdict for point in points}
    if len(search.sample) < len(search.record):
        for point, trial in zip(points, _on_all_rows(search, points), strict=True):
            # More rows may cost a model its stability; it then stays as it was.
            if trial.model and trial.stable >= trials[point].stable:
                trials[point] = trial
            else:
                trials[point].model._learn_signals(search.record)
            verdicts[point] = _on_whole(trials[point].model, search)
    runaway = _INTEGRATOR_LOSS if search.integrates else np.inf
    costs = {p: verdicts[p].loss(closed) + search.price(p) for p in points}
    bounded = {p: costs[p] + (0 if trials[p].stable else runaway) for p in points}
    best = min(points, key=lambda point: (bounded[point], costs[point]))
    for linear in search.ranked(linear=True)[:1]:
        # A richer model has to beat the linear one by more than the folds' own scatter.
        if bounded[linear] < bounded[best] + verdicts[best].doubt(
            verdicts[linear], closed
        ):
            best = linear
    losses = [search.trials[p].verdict.loss(closed) for p in (best, *search.ranked())]
    unstable = [not search.trials[p].stable for p in search.ranked()]
    given_up = losses[0] - min(np.compress(unstable, losses[1:]), default=np.inf)
    return Choice(best, trials[best].model, trials[best].stable, given_up)
