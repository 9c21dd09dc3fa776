"""From the ranked candidates to one fitted model that stays bounded."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ._committee import taught
from ._search import Search
from ._space import Point
from ._trial import Trial, run_trial

# Where the plant may integrate, a model that stays bounded is preferred only if it loses
# at most this much in log error.
_INTEGRATOR_LOSS = 0.1
# More rows may raise the log error by chance, but not by more than this.
_CHANCE = 0.15
_MAX_DROPS = 7


class Choice(NamedTuple):
    """`loss` is the accuracy that was given up for stability, in log error."""

    point: Point
    model: Any
    stable: bool
    loss: float


def best_point(search: Search) -> Point:
    """The best candidate that stays bounded, or else the most accurate."""
    trials, closed = search.trials, search.hints.closed_loop
    costs = {
        point: search.loss(point)
        + search.price(point)
        + (1e3 if search.runs_away(point) else _INTEGRATOR_LOSS)
        * (not trials[point].stable)
        for point in search.ranked()
        if search.is_lean(point)
    }
    best = min(costs, key=costs.__getitem__)
    linear = min(
        filter(costs.__contains__, search.ranked(linear=True)),
        key=costs.__getitem__,
        default=best,
    )
    # A richer model has to beat the linear one by more than the folds' own scatter.
    doubt = trials[best].verdict.doubt(trials[linear].verdict, closed)
    return linear if costs[linear] < costs[best] + doubt else best


def drop_idle_inputs(search: Search) -> None:
    """Strike off the doubtful inputs that the best model does as well without."""
    pending = [search.space.doubtful]
    for _ in range(_MAX_DROPS):
        if not (pending and search.ranked()):
            return
        best = best_point(search)
        group = [number for number in pending.pop(0) if best.waits[number]]
        waits = tuple(() if n in group else own for n, own in enumerate(best.waits))
        lean = best._replace(waits=waits)
        if group and any(waits):
            search.evaluate([lean], {lean: best})
        if lean != best and lean in search.ranked() and _as_good(search, lean, best):
            search.idle.update(group)
        elif len(group) > 1:
            pending += [
                tuple(group[: len(group) // 2]),
                tuple(group[len(group) // 2 :]),
            ]


def _as_good(search: Search, point: Point, rival: Point) -> bool:
    verdict, closed = search.trials[point].verdict, search.hints.closed_loop
    doubt = verdict.doubt(search.trials[rival].verdict, closed)
    return search.costs[point] < search.costs[rival] + doubt


def _on_all_rows(search: Search, point: Point) -> Trial:
    """The candidate fitted on the whole record and stressed harder, unless that spoils it."""
    before = search.trials[point]
    if len(search.rows) == len(search.record) and search.size(point).linear:
        return before
    hints = replace(search.hints, parent=before.model, weighting=point.weighting)
    model = search.space.model(point, not search.size(point).linear)
    after = run_trial(model, search.record, hints, search.screen)
    sound = after.model and after.verdict and not after.runs_away(before)
    if sound and after.verdict.loss(hints.closed_loop) < search.loss(point) + _CHANCE:
        return after
    before.model._learn_signals(search.record)
    return before


def choose(search: Search, exact: bool = False) -> Choice:
    """If `exact`, the structure is the one that the folds rank first."""
    best = best_point(search)
    point, trial = taught(search, best, not exact) or (best, _on_all_rows(search, best))
    passed_over = [
        search.loss(p) for p in search.ranked() if not search.trials[p].stable
    ]
    loss = search.loss(best) - min(passed_over, default=np.inf)
    return Choice(point, trial.model, trial.stable, loss)
