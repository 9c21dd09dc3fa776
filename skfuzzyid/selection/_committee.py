"""One readable model that follows the average of many.

A short record leaves many models that fit it equally well and differ on new input, so the
winner is partly luck. Their average does better, but cannot be read. So it labels
variations of the recorded input, and one model is fitted to those and the record.
"""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy.stats import rankdata
from sklearn.utils.parallel import delayed

from .._data.limits import Limits
from .._data.record import Record
from .._utils.threads import muted, single_thread
from .._utils.typing import FloatArray
from .._validation import runs
from ._search import Search
from ._space import Point
from ._trial import MAX_OVERSHOOT, Trial, run_trial

_MAX_MEMBERS, _VARIATION_ROWS = 24, 800
# A member's weight falls by a factor e for this many standard errors that it lies behind.
_PATIENCE = 2.0
# The share of the weight that is cut from either end of the opinions on each row.
_TRIM = 0.25
# Below this many parameters a measurement, luck plays too small a part.
_LEAST_SHARE = 0.02


def _variations(inputs: FloatArray) -> list[FloatArray]:
    """The inputs, and others with the same levels and speeds in other orders."""
    middle, ordered = np.median(inputs, axis=0), np.sort(inputs, axis=0)
    # Ties share the middle of their ranks, so that a held level stays one level.
    ranks, places = rankdata(inputs, axis=0) - 1, np.arange(len(inputs))
    mirrored = np.column_stack(
        [
            np.interp(rank, places, levels[::-1])
            for rank, levels in zip(ranks.T, ordered.T, strict=True)
        ]
    )
    shifted = np.roll(inputs, len(inputs) // 3, axis=0)
    blended = np.clip(
        middle + 0.75 * (inputs + shifted - 2 * middle), *ordered[[0, -1]]
    )
    return [inputs, inputs[::-1], mirrored, mirrored[::-1], blended]


def _questions(record: Record) -> Record:
    """A stretch of each variation of the inputs, with no outputs."""
    variations = _variations(
        record.held(record.inputs, np.nanmean(record.inputs, axis=0))
    )
    length = min(len(record), _VARIATION_ROWS)
    starts = np.linspace(0, len(record) - length, len(variations)).astype(int)
    inputs = np.vstack(
        [v[at : at + length] for v, at in zip(variations, starts, strict=True)]
    )
    rows = np.arange(len(inputs))
    outputs = np.full((len(rows), record.outputs.shape[1]), np.nan)
    return replace(
        record,
        inputs=inputs,
        outputs=outputs,
        time=rows.astype(np.float64),
        first=rows % length == 0,
    )


def _trimmed_mean(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted mean along the first axis, without the weight at either end."""
    order = np.argsort(values, axis=0, kind="stable")
    below = np.cumsum(weights[order], axis=0) / weights.sum()
    kept = np.diff(np.clip(below, _TRIM, 1 - _TRIM), axis=0, prepend=_TRIM)
    return (kept * np.take_along_axis(values, order, axis=0)).sum(axis=0) / kept.sum(0)


def _weights(search: Search, best: Point) -> dict[Point, float]:
    """By how plainly each is behind; a family's many alike members share their say."""
    points, closed = search.ranked()[:_MAX_MEMBERS], search.hints.closed_loop
    points += [
        p for p in search.ranked() if p not in points and not search.size(p).linear
    ]
    verdict, weights = search.trials[best].verdict, {}
    doubts = [verdict.doubt(search.trials[point].verdict, closed) for point in points]
    scale = _PATIENCE * np.median(doubts) + 1e-6
    for point in points:
        weights[point] = np.exp(-max(search.loss(point) - search.loss(best), 0) / scale)
    totals = {
        p.family: sum(w for q, w in weights.items() if q.family == p.family)
        for p in points
    }
    return {p: w / np.sqrt(max(totals[p.family], 1)) for p, w in weights.items()}


def _lesson(search: Search, weights: dict[Point, float]) -> Record | None:
    """The committee's runs; None if they drift far off."""
    questions = _questions(search.record)
    answers = [
        runs.free_run(search.trials[point].model, questions) for point in weights
    ]
    outputs = _trimmed_mean(np.array(answers), np.array(list(weights.values())))
    limits = Limits.around(search.record.outputs)
    if (
        np.abs(outputs - limits.seen.mean(axis=0)) > MAX_OVERSHOOT * limits.spans
    ).any():
        return None
    return replace(questions, outputs=outputs)


def _students(search: Search, best: Point) -> list[Point]:
    """The best, and each family's best and largest good candidates."""
    ranked = [p for p in search.ranked(linear=False) if search.is_lean(p)]
    ranked = [p for p in ranked if p == best or not search.runs_away(p)]
    leaders = {point.family: point for point in reversed(ranked)}
    largest = max(ranked[:8], key=search.n_parameters)
    points = [best, largest, *sorted(leaders.values(), key=ranked.index)]
    distinct = {point._replace(weighting=None): point for point in reversed(points)}
    return sorted(distinct.values(), key=points.index)[:3]


def taught(search: Search, best: Point, others: bool) -> tuple[Point, Trial] | None:
    """The model that follows the committee best: of the structure `best`, or `others` too."""
    record, n_values = search.record, np.sum(~np.isnan(search.record.outputs))
    lucky = search.n_parameters(best) > _LEAST_SHARE * n_values and record.inputs.size
    if not lucky or search.size(best).linear or len(search.rows) < len(record):
        return None
    lesson = _lesson(search, _weights(search, best))
    if lesson is None:
        return None
    # Under feedback the record would bias an unweighted fit.
    whole = (
        lesson if search.hints.closed_loop else record.followed_by(lesson, joined=False)
    )
    hints = replace(
        search.hints,
        rows=np.arange(len(whole)),
        splits=[],
        weighting="plain",
        closed_loop=False,
    )
    points = _students(search, best) if others else [best]
    trials = search.parallel(
        delayed(run_trial)(
            search.space.model(point, warm=True),
            whole,
            replace(hints, parent=search.trials[point].model),
            search.screen,
        )
        for point in points
    )
    sizes, costs = np.nanstd(record.outputs, axis=0) + 1e-300, {}
    seeded, measured = runs.split_seed(whole, cast(int, hints.n_seed))
    for point, trial in zip(points, trials, strict=True):
        if trial.model and not trial.runs_away(search.trials[best]):
            errors = (
                runs.free_run(trial.model, _whole_inputs(seeded)) - measured
            ) / sizes
            costs[point] = (
                np.log(np.nanmean(errors**2) + 1e-30) / 2 + search.price(point),
                trial,
            )
    if not costs:
        return None
    point = min(costs, key=lambda point: costs[point][0])
    model: Any = costs[point][1].model
    # The limits, the filter and the band describe the plant, so they come from its record.
    with muted(), single_thread():
        model._learn_signals(record)
        model._refilter(record, search.hints)
    model._verdict = search.trials[point].verdict
    return point, costs[point][1]


def _whole_inputs(record: Record) -> Record:
    return replace(
        record, inputs=record.held(record.inputs, np.nanmean(record.inputs, 0))
    )
