"""From a family's first estimate and starts to the model and the filter to keep.

Held-out rows choose among the first estimate and up to three refinements, which differ in
how much of the error they put down to a disturbance.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._utils.protocols import Step, Tunable
from .._utils.typing import FloatArray
from .disturbance import Disturbance
from .free_run_error import Estimate
from .held_out import Verdict
from .hints import WEIGHTINGS, Hints
from .judge import Finding, Judge
from .observer import Observer
from .problem import Problem
from .sensitivities import SKIP
from .stages import Tuner
from .stress import Stress

MAX_PARAMETERS = 2000
DEFAULT_PENALTY = 100.0
# Choices are made on about this many rows.
_SAMPLE_ROWS = 3000
# A tempered disturbance has this share of its variance added as white noise.
_TEMPER = 0.1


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
    safe = None
    for weighting in weightings if noise.ar.any() else weightings[:1]:
        assumed = noise.tempered(_TEMPER * (weighting == "tempered"))
        assumed = noise.whitened() if weighting == "plain" else assumed
        estimate = tuner.converge(safe or tuner.best(estimates, assumed), assumed)
        if weighting == "whitened":
            assumed = tuner.disturbance(estimate)
            estimate = tuner.converge(estimate, assumed)
        safe = safe or estimate
        yield estimate, assumed


def judge_first(judge: Judge, step: Step, n_parameters: int) -> Finding:
    """The first estimate has seen every fold, so it pays Akaike's final prediction error."""
    trace = judge.problem.trace(step)
    found = judge([step] * len(judge.folds), trace, judge.noise(trace), False)
    factor = 1 + 2 * n_parameters / np.sum(~np.isnan(judge.problem.targets))
    verdict = found.verdict and found.verdict.raised(factor)
    return Finding(found.loss + np.log(factor) / 2, verdict, found.kind)


def _filter(
    judge: Judge, kind: str, step: Step, affine: bool, trace: FloatArray | None = None
) -> Observer | None:
    if kind == "exact":
        return None
    trace = judge.problem.trace(step) if trace is None else trace
    observer = judge.observer(kind, trace, judge.noise(trace), affine)
    return observer.tuned(judge.problem.simulator(step), judge.record)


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
) -> Outcome:
    """`first` is in the problem's own units.

    Without it a refinement is always kept; without `starts`, only a filter is chosen.
    """
    sample = sample_of(problem, hints)
    given, standard = Judge(sample, disturbance, hints), sample.standardised()
    if np.isnan(sample.targets[sample.schedule() != SKIP]).all(axis=0).any():
        raise ValueError(
            f"The record (n_samples={len(problem)}) has no run of inputs that is longer than "
            "the lags and ends in a measurement of each output. Use fewer lags."
        )
    if starts is None:
        assert first is not None
        found = judge_first(given, first, 0)
        return Outcome(None, _filter(given, found.kind, first, False), found.verdict)

    linear, judge = starts.fresh[0], Judge(standard, disturbance, hints)
    stress = None if linear.affine else Stress.around(standard, linear)
    tuner = Tuner(standard, starts.penalty, stress)
    options: list[tuple[Finding, Estimate, Disturbance]] = []
    for estimate, assumed in _refinements(tuner, starts, hints):
        steps = [tuner.refit(estimate, assumed, f.training).step for f in judge.folds]
        trace, noise = tuner.error.trace(estimate), tuner.disturbance(estimate)
        found = judge(steps, trace, noise, linear.affine)
        if not options or found.beats(options[0][0], hints.closed_loop):
            options.append((found, estimate, assumed))
    found, estimate, assumed = min(options, key=lambda option: option[0].loss)

    if first is not None:
        unrefined = judge_first(given, first, int(estimate.model.free.sum()))
        if not found.beats(unrefined, hints.closed_loop):
            observer = _filter(given, unrefined.kind, first, linear.affine)
            return Outcome(None, observer, unrefined.verdict)
    model = estimate.model
    if len(sample) < len(problem):
        model = tuner.grown(estimate, assumed, problem.standardised())
    if hints.searching and stress:
        model = tuner.contained(model, assumed, linear)
    if model is not estimate.model and found.kind != "exact":
        estimate = tuner.placed(model, assumed)
    trace = tuner.error.trace(estimate)
    observer = _filter(judge, found.kind, model.step, linear.affine, trace)
    observer = observer and observer.in_units(problem.units, problem.columns)
    return Outcome(model, observer, found.verdict)
