"""A committee of many fitted models, and the record that it would have produced.

A short record leaves many models that fit it equally well and differ on new input.
Their average does better than any one of them, but cannot be read. So it labels the
recorded input and variations of it, and one rule base is fitted to those and the record.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import rankdata
from sklearn.utils.parallel import delayed

from .._dynamic.limits import Limits
from .._dynamic.record import Record
from .._fitting.simulation import CompiledSimulator
from .._utils.typing import FloatArray
from ..rules._kernels import rule_step
from ._search import Search
from ._space import Point
from ._validation import Trial, run_trial, whole_fold

_N_BEST = 8
# Work allowed for the members that are fitted afresh, in the units of `Search.work`.
_BUDGET = 14.0
# A member's weight falls with this power of its error. Held-out error tells the good
# from the bad; training error flatters the large, and is trusted less.
_HELD_OUT_POWER, _TRAINING_POWER = 8, 2
# The share of the weight that is cut from either end of the opinions on each row.
_TRIM = 0.3
_MAX_MEMBERS, _VARIATION_ROWS = 64, 1000


def _variations(inputs: FloatArray) -> list[FloatArray]:
    """The inputs, and others with the same levels and speeds in other orders."""
    if inputs.size == 0:
        return [inputs]
    middle, ordered = np.median(inputs, axis=0), np.sort(inputs, axis=0)
    # Ties share the middle of their ranks, so that a held level stays one level.
    ranks, places = rankdata(inputs, axis=0) - 1, np.arange(len(inputs))
    mirrored = np.column_stack(
        [
            np.interp(rank, places, levels[::-1])
            for rank, levels in zip(ranks.T, ordered.T, strict=True)
        ]
    )
    blended = middle + 0.75 * (
        inputs + np.roll(inputs, len(inputs) // 3, axis=0) - 2 * middle
    )
    blended = np.clip(blended, ordered[0], ordered[-1])
    return [inputs, inputs[::-1], mirrored, mirrored[::-1], blended]


def _questions(record: Record, memory: int) -> Record:
    """A stretch of each variation of the inputs, after `memory` rows at the mean."""
    u_mean, y_mean = (np.nanmean(v, axis=0) for v in (record.inputs, record.outputs))
    inputs = record.held(record.inputs, u_mean)
    variations = _variations(inputs)
    starts = np.linspace(0, max(len(inputs) - _VARIATION_ROWS, 0), len(variations))
    pieces = [
        variation[int(start) :][:_VARIATION_ROWS]
        for variation, start in zip(variations, starts, strict=True)
    ]
    table = np.vstack([np.vstack([np.tile(u_mean, (memory, 1)), p]) for p in pieces])
    position = np.concatenate([np.arange(memory + len(piece)) for piece in pieces])
    return replace(
        record,
        inputs=table,
        outputs=np.where(position[:, None] < memory, y_mean, np.nan),
        time=np.arange(len(table), dtype=np.float64),
        first=position == 0,
    )


def fresh_members(
    record: Record, ranked: list[Point], search: Search
) -> dict[Point, Trial]:
    """Fits to the whole record that owe nothing to the search's chain of starts.

    They are of the best structures, and of a small grid round them.
    """
    space, fold = search.space, whole_fold(record, search.space.max_lag)
    best = [point for point in ranked if space.n_rules(point) > 1][:_N_BEST]
    grid = space.around(best[0]) if best else []
    # Taken in turn, so that a tight budget still buys some of each.
    order = sorted([*enumerate(best), *enumerate(grid)], key=lambda pair: pair[0])
    chosen, spent = [], 0.0
    for point in dict.fromkeys(point for _, point in order):
        work = search.work(point, [fold])
        if search.supports(point) and spent + work <= _BUDGET:
            chosen.append(point)
            spent += work
    trials = search.parallel(
        delayed(run_trial)(space.model(point), fold, [], search.scaling, 4)
        for point in chosen
    )
    return {p: trial for p, trial in zip(chosen, trials, strict=True) if trial.fitted}


def _weights(errors: list[float], power: int) -> FloatArray:
    logs = -power * np.log(np.add(errors, 1e-12))
    weights = np.exp(logs - logs.max(initial=-np.inf))
    return weights / weights.sum()


def _trimmed_mean(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted mean along the first axis, without the weight at either end."""
    order = np.argsort(values, axis=0, kind="stable")
    below = np.cumsum(weights[order], axis=0) / weights.sum()
    kept = np.diff(np.clip(below, _TRIM, 1 - _TRIM), axis=0, prepend=_TRIM)
    return (kept * np.take_along_axis(values, order, axis=0)).sum(axis=0) / kept.sum(0)


def lesson(
    record: Record, ranked: list[Point], search: Search, fresh: dict[Point, Trial]
) -> Record | None:
    """The record followed by the committee's runs; None if those drift far off."""
    space = search.space
    held_out = [(point, trial) for point in ranked for trial in search.trials[point]]
    members = held_out + list(fresh.items())
    weights = np.append(
        _weights([search.error(point) for point, _ in held_out], _HELD_OUT_POWER),
        _weights([trial.error for trial in fresh.values()], _TRAINING_POWER),
    )
    heaviest = np.argsort(-weights, kind="stable")[:_MAX_MEMBERS]

    memory = space.max_lag
    questions = _questions(record, memory)
    table = questions.table
    answers = np.tile(questions.outputs, (len(heaviest), 1, 1))
    for answer, position in zip(answers, heaviest, strict=True):
        point, trial = members[position]
        assert trial.fitted is not None
        limits = Limits.around(record.outputs, space.params(point)["output_bounds"])
        simulator = CompiledSimulator(
            rule_step(trial.fitted.rules), trial.fitted.columns, limits.box
        )
        for rows in questions.spans():
            origin, n = rows.start + memory, rows.stop - rows.start - memory
            answer[origin : rows.stop] = simulator.advance(
                table, np.array([origin]), n, n, False
            )[0]
    outputs = _trimmed_mean(answers, weights[heaviest])
    limits = Limits.around(record.outputs)
    if (np.abs(outputs - limits.seen.mean(axis=0)) > 3 * limits.spans).any():
        return None
    answered = replace(questions, outputs=outputs).take(questions.position >= memory)
    return record.followed_by(answered, joined=False)
