"""Finding the way of seeding and filtering a model that does best on held-out rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._data.record import Record
from .._utils.protocols import Step
from .._utils.typing import FloatArray
from .disturbance import Disturbance
from .held_out import Fold, Verdict, seed_length, stretch_splits
from .hints import Hints
from .observer import Observer
from .problem import Problem
from .sensitivities import RESTART
from .simulation import CompiledSimulator

# An offset is taken to drift unless letting it fade gains this much in log error. A random
# walk often seems to fade by chance, so it takes more where the filter is there for the
# disturbance alone.
_FADING_MARGIN, _LONE_FADING_MARGIN = 0.02, 0.2
# A model that has no need of a filter gets one if an output's innovations have at most
# this share of its residuals' variance, and the filter gains this much in log error.
_COLOURED, _FILTER_MARGIN = 0.5, 0.05
# An output is measured rarely if it has values in less than this share of the rows.
_RARE = 0.7


def measured_rarely(outputs: FloatArray) -> bool:
    return bool(np.mean(~np.isnan(outputs), axis=0).min() < _RARE)


class Finding(NamedTuple):
    """`kind` is "drifting", "fading" or "white" for a filter, and "exact" for none."""

    loss: float
    verdict: Verdict | None
    kind: str

    def raised(self, loss: float) -> "Finding":
        verdict = self.verdict and self.verdict.raised(np.exp(2 * loss))
        return Finding(self.loss + loss, verdict, self.kind)

    def beats(self, other: "Finding", closed_loop: bool) -> bool:
        """Whether it gains more than the folds' own scatter."""
        if self.verdict is None or other.verdict is None:
            return False
        return self.loss + self.verdict.doubt(other.verdict, closed_loop) < other.loss


@dataclass(eq=False)
class Judge:
    """Judges steps that are in the units of `problem`.

    Attributes
    ----------
    disturbance : "auto", or whether the model must have one
    exam : a record in the same units, of which `problem` is a small part; models are then
        judged on long runs over that, and need no refit
    """

    problem: Problem
    disturbance: str | bool
    hints: Hints
    exam: Problem | None = None

    @cached_property
    def folds(self) -> list[Fold]:
        record, hints = (self.exam or self.problem).measured, self.hints
        splits = hints.splits
        if splits is None:
            splits = stretch_splits(record.outputs, longest=bool(self.exam))
        n_seed = hints.n_seed or seed_length(record, self.problem.columns.max_lag)
        return Fold.all_of(record, splits, n_seed)

    def noise(self, trace: FloatArray) -> Disturbance:
        first = self.problem.schedule() == RESTART
        return Disturbance.fitted(self.problem.residuals(trace), first)

    def observer(
        self, kind: str, trace: FloatArray, noise: Disturbance, affine: bool
    ) -> Observer:
        observer = Observer.of_plant(self.problem, trace, noise.slow.mean(), affine)
        return self._of_kind(observer, kind, noise)

    def _of_kind(self, plant: Observer, kind: str, noise: Disturbance) -> Observer:
        if kind == "drifting":
            plant = plant.disturbed(noise, noise.carried(len(self.problem)))
        elif kind != "exact":
            noise = noise.whitened() if kind == "white" else noise
            plant = plant.disturbed(noise, noise.ar)
        return plant.in_units(self.problem.units, self.problem.columns)

    def _handicaps(self, noise: Disturbance) -> dict[str, float]:
        problem, asked = self.problem, self.disturbance
        needed = problem.has_hidden or measured_rarely(problem.targets) or asked is True
        stateful = problem.has_hidden or self.hints.searching
        welcome = needed or self.hints.searching
        coloured = (noise.innovation < _COLOURED * noise.variance).any()
        kinds = {}
        if asked is not False and noise.ar.any() and (welcome or coloured):
            kinds["drifting"] = 0.0
            if (noise.carried(len(problem)) != noise.ar).any():
                kinds["fading"] = _FADING_MARGIN if stateful else _LONE_FADING_MARGIN
        if welcome and not (kinds and asked is True):
            kinds["white"] = 0.0
        if not needed:
            kinds["exact"] = 0.0 if welcome else -_FILTER_MARGIN
        return kinds

    def __call__(
        self, steps: list[Step], trace: FloatArray, noise: Disturbance, affine: bool
    ) -> Finding:
        """The best filter, given each fold's version of a model, and its run on all."""
        plant = Observer.of_plant(self.problem, trace, noise.slow.mean(), affine)
        simulators = [self.problem.simulator(step) for step in steps]
        findings = []
        for kind, handicap in self._handicaps(noise).items():
            observer = self._of_kind(plant, kind, noise)
            errors = [
                self._errors(observer, noise, *pair)
                for pair in zip(self.folds, simulators, strict=True)
            ]
            verdict = Verdict(*np.swapaxes(errors, 0, 1)) if errors else None
            # The stretches may be too short to show that a run drifts off.
            lost = np.maximum(noise.variance - 1, 0)
            verdict = verdict and replace(verdict, run=verdict.run + lost)
            loss = verdict.loss(self.hints.closed_loop) if verdict else 0.0
            findings.append(Finding(loss + handicap, verdict, kind))
        return min(findings, key=lambda finding: finding.loss)

    def first(self, step: Step, refits: list[Step] | None = None) -> Finding:
        """For a model that was not refined; without `refits` it has seen every fold."""
        trace = self.problem.trace(step)
        return self(refits or [step] * len(self.folds), trace, self.noise(trace), False)

    def _errors(
        self,
        observer: Observer,
        noise: Disturbance,
        fold: Fold,
        simulator: CompiledSimulator,
    ) -> list[FloatArray]:
        def errors(given: Record) -> FloatArray:
            predicted = observer.track(simulator, given).predicted
            return (fold.measured.outputs - predicted) / self.problem.sizes

        run = step = errors(fold.seeded)
        if len(observer.noise) == 0:
            step = errors(fold.measured)
        elif observer.ar.any():
            # Far cheaper than filtering the plant's state too, and much the same.
            step = noise.innovations(
                np.where(fold.scored, run, np.nan), fold.seeded.first
            )
        return [fold.mean_squares(run), fold.mean_squares(step)]
