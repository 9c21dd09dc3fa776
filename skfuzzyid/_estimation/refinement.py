"""From a family's first estimate and starts to the model and the filter to keep.

Held-out rows choose among the first estimate and up to three refinements, which differ in
how much of the error they put down to a disturbance.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._utils.protocols import Step, Tunable
from .._utils.sampling import stretch_rows
from .._utils.typing import BoolArray, FloatArray
from .disturbance import Disturbance
from .free_run_error import Estimate
from .held_out import N_FOLDS, Verdict
from .hints import WEIGHTINGS, Hints
from .judge import Finding, Judge
from .observer import Observer
from .problem import Problem
from .sensitivities import SKIP
from .stages import Tuner
from .stress import FINAL_POOL, TRIAL_POOL, Stress

MAX_PARAMETERS = 2000
DEFAULT_PENALTY = 100.0
# Choices are made on about this many rows.
_SAMPLE_ROWS = 3000
#: A record this many times as long has enough other rows, and up to this many are used.
LONG, EXAM_ROWS = 1.5, 25_000
# A tempered disturbance has this share of its variance added as white noise.
_TEMPER = 0.1
# A disturbance with this share of an output's variance calls for a start on differences,
# which is taken up if it leaves at most the second share of the innovations' variance.
_STRONG_DRIFT, _CLEAR_GAIN = 0.05, 0.5
_MAX_TURNS = 6
# With fewer parameters a measurement than this, a fit hardly flatters itself.
_PLENTY = 0.005
# With this many, refinement must win by the whole of the folds' scatter.
_SCARCE = 0.08
# Of two models this close in log error, the one of least free-run error is kept.
_TIE = 0.005

#: The first estimate, had only these rows of the sample been measured.
Refit = Callable[[BoolArray], Step]


def check_size(n_parameters: int) -> None:
    if n_parameters > MAX_PARAMETERS:
        raise ValueError(
            f"The model has {n_parameters} parameters, but refinement takes at most "
            f"{MAX_PARAMETERS}. Use fewer rules, lags or inputs, or refine=False."
        )


class Starts(NamedTuple):
    """The first of `fresh` is cautious; `warm` ones come from a model that is tuned."""

    fresh: list[Tunable]
    warm: list[Tunable]
    n_fresh: int
    penalty: float


class Outcome(NamedTuple):
    """`model` is None where the first estimate stands; the filter is in the user's units."""

    model: Tunable | None
    observer: Observer | None
    verdict: Verdict | None


def _refinements(
    tuner: Tuner, starts: Starts, hints: Hints
) -> Iterator[tuple[Estimate, Disturbance]]:
    """Each refinement and the errors that it assumes, the safest first."""
    weightings = ["whitened"] if hints.closed_loop else list(WEIGHTINGS)
    weightings = [hints.weighting] if hints.weighting else weightings
    estimates = [tuner.warm_up(start, True) for start in starts.fresh[: starts.n_fresh]]
    estimates += [tuner.warm_up(start, False) for start in starts.warm]
    noise = tuner.disturbance(min(estimates, key=tuner.error.total))
    if starts.n_fresh and (noise.slow > _STRONG_DRIFT).any():
        # Unweighted runs take a strong drift for a plant that integrates.
        walked = tuner.on_differences(starts.fresh[0])
        other = tuner.disturbance(walked)
        if np.log(other.innovation / noise.innovation).mean() < np.log(_CLEAR_GAIN):
            estimates, noise = [walked, *estimates], other
    safe, n_errors = None, tuner.error.n_errors
    for weighting in weightings if noise.ar.any() else weightings[:1]:
        assumed = noise.tempered(_TEMPER * (weighting == "tempered"))
        assumed = noise.whitened() if weighting == "plain" else assumed
        estimate = tuner.converge(safe or tuner.best(estimates, assumed), assumed)
        # The plant and the disturbance are fitted in turn, as each shapes the other.
        for _ in range(_MAX_TURNS if weighting == "whitened" else 0):
            before, assumed = assumed, tuner.disturbance(estimate)
            estimate = tuner.converge(estimate, assumed)
            if np.log(before.innovation / assumed.innovation).mean() < (
                0.1 / n_errors if hints.closed_loop else 0.02
            ):
                break
        safe = safe or estimate
        yield estimate, assumed


def _contest(
    judge: Judge, first: Step, refit: Refit | None, refined: Finding, model: Tunable
) -> tuple[Finding, bool]:
    """The finding on the better of a first estimate and its refinement, and which it is."""
    seen, closed = judge.first(first), judge.hints.closed_loop
    share = 0.0
    if judge.exam is None:
        share = model.free.sum() / np.sum(~np.isnan(judge.problem.targets))
    # It has seen every fold, so it pays Akaike's final prediction error.
    found = seen.raised(np.log1p(2 * share) / 2)
    if refit and share > _PLENTY:
        try:
            found = judge.first(first, [refit(fold.training) for fold in judge.folds])
        except ValueError:  # a fold is too short
            found = seen.raised(np.log1p(2 * share))
        # The refinement keeps the terms or the states that were chosen on all the rows.
        refined = refined.raised(max(found.loss - seen.loss, 0) / 2)
    if refined.verdict is None or found.verdict is None:
        return (refined, True) if refined.loss <= found.loss else (found, False)
    # Refinement can overfit only with many parameters, and must then win by the scatter.
    margin = refined.verdict.doubt(found.verdict, closed) * min(share / _SCARCE, 1)
    return (
        (refined, True) if refined.loss + margin < found.loss + _TIE else (found, False)
    )


def _filter(
    judge: Judge, kind: str, step: Step, affine: bool, trace: FloatArray | None = None
) -> Observer | None:
    if kind == "exact":
        return None
    trace = judge.problem.trace(step) if trace is None else trace
    observer = judge.observer(kind, trace, judge.noise(trace), affine)
    return observer.tuned(judge.problem.simulator(step), judge.problem.measured)


def sample_of(problem: Problem, hints: Hints) -> Problem:
    """The rows on which choices are made."""
    return (
        problem.thinned(_SAMPLE_ROWS)
        if hints.rows is None
        else problem.take(hints.rows)
    )


def refine(
    problem: Problem,
    first: Step | None,
    starts: Starts | None,
    disturbance: str | bool,
    hints: Hints,
    refit: Refit | None = None,
) -> Outcome:
    """`first` is in the problem's own units.

    Without it a refinement is always kept; without `starts`, only a filter is chosen.
    """
    sample = sample_of(problem, hints)
    exam = None
    if hints.splits is None and len(problem) >= LONG * len(sample):
        exam = problem.take(stretch_rows(len(problem), EXAM_ROWS, N_FOLDS))
    given, standard = Judge(sample, disturbance, hints, exam), sample.standardised()
    if np.isnan(sample.targets[sample.schedule() != SKIP]).all(axis=0).any():
        raise ValueError(
            f"The record (n_samples={len(problem)}) has no run of inputs that is longer than "
            "the lags and ends in a measurement of each output. Use fewer lags."
        )
    if starts is None:
        assert first is not None
        found = given.first(first)
        return Outcome(None, _filter(given, found.kind, first, False), found.verdict)

    linear = starts.fresh[0]
    judge = Judge(standard, disturbance, hints, exam and exam.standardised())
    stress = None if linear.affine else Stress.around(standard, linear)
    tuner, pool = Tuner(standard, starts.penalty, stress), stress
    if stress and hints.searching:
        pool = Stress.around(
            standard, linear, TRIAL_POOL if hints.trial else FINAL_POOL
        )
    options: list[tuple[Finding, Estimate, Disturbance]] = []
    for tuned, assumed in _refinements(tuner, starts, hints):
        estimate = tuner.contained(tuned, assumed, pool)
        trace, noise = tuner.error.trace(estimate), tuner.disturbance(estimate)
        steps = [
            (
                estimate.model
                if exam
                else tuner.refit(estimate, assumed, fold.training, noise)
            ).step
            for fold in judge.folds
        ]
        found = judge(steps, trace, noise, linear.affine)
        if not options or found.beats(options[0][0], hints.closed_loop):
            options.append((found, estimate, assumed))
    found, estimate, assumed = min(options, key=lambda option: option[0].loss)

    if first is not None:
        found, refined = _contest(given, first, refit, found, estimate.model)
        if not refined:
            observer = _filter(given, found.kind, first, linear.affine)
            return Outcome(None, observer, found.verdict)
    if len(sample) < len(problem) and not hints.trial:
        grown = tuner.grown(estimate, assumed, problem.standardised())
        estimate = tuner.contained(tuner.placed(grown, assumed), assumed, pool)
    model, trace = estimate.model, tuner.error.trace(estimate)
    if exam and not hints.trial:
        steps, noise = [model.step] * len(judge.folds), tuner.disturbance(estimate)
        found = judge(steps, trace, noise, linear.affine)
    observer = _filter(judge, found.kind, model.step, linear.affine, trace)
    observer = observer and observer.in_units(problem.units, problem.columns)
    return Outcome(model, observer, found.verdict)
