"""A broad first round, and then local steps, within a fixed amount of work."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._dynamic.family import Size
from .._estimation.estimate import MAX_PARAMETERS
from .._utils.threads import muted
from .._utils.typing import FloatArray
from .._validation.held_out import (
    INTEGRATOR_HORIZON,
    Validation,
    Validator,
    fold_losses,
)
from .._validation.poor_fit import input_benefits
from ._space import Move, Point, Space

# The share of the work that the first round may take.
_FIRST_ROUND = 0.65
# The candidates that are fitted side by side in a local step.
_BATCH = 2
# What doubling the parameters must gain in log error, up to this many rows. With more rows
# smaller gains can be told from chance.
_PRICE_OF_DOUBLING, _PRICE_ROWS = 0.12, 700
_FITTED_SHARE = 0.368
# The gain in log error that an untried kind of step is hoped to bring: towards a richer
# model, or otherwise. No step is taken that promises less than the last figure.
_HOPE_UP, _HOPE, _LEAST_PROMISE = 0.2, 0.07, 0.03
# An input may be idle if holding it still raises the log error by less than this.
_IDLE = 0.03


class Trial(NamedTuple):
    """A candidate's refits and errors; `failure` says why there are none."""

    validation: Validation | None
    seconds: float
    failure: str = ""


@dataclass
class Progress:
    """A progress bar over the work of all searches."""

    bar: Any
    count: int = 0

    def expect(self, work: float) -> None:
        self.bar.total = max(work, 1e-9)

    def advance(self, work: float) -> None:
        self.count += 1
        self.bar.set_description_str(f"Candidates: {self.count}", refresh=False)
        self.bar.update(min(work, self.bar.total - self.bar.n))


def run_trial(model: Any, validator: Validator) -> Trial:
    start = time.perf_counter()
    try:
        validation = validator.validate(model)
        with muted():
            validation.fitted = validator.errors(validation.refits, fitted=True)
        return Trial(validation, time.perf_counter() - start)
    except ValueError as failure:
        return Trial(None, time.perf_counter() - start, str(failure))


def losses(held_out: FloatArray, fitted: FloatArray | None) -> FloatArray:
    """(folds,) the log error to expect of a fit on all rows.

    A refit lacks a third of the record, and may meet there what it never saw, so its error
    overstates that of the final model, the more so the richer it is. As in Efron's (1983)
    .632 rule, the error on the training rows makes up for that.
    """
    own = fold_losses(held_out)
    if fitted is None:
        return own
    optimism = np.nan_to_num(own - fold_losses(fitted))
    return own - _FITTED_SHARE * optimism


def price(n_parameters: float, n_rows: int) -> float:
    share = min(_PRICE_ROWS / n_rows, 1) ** 0.5
    return float(share * _PRICE_OF_DOUBLING * np.log2(max(n_parameters, 1)))


@dataclass(eq=False)
class Search:
    """The candidates tried so far for a record's outputs.

    Attributes
    ----------
    budget : the work to spend. It is counted and not timed, so that the result is the
        same on any machine.
    gains : how much each kind of step has lowered the cost
    idle : the inputs that were found to do nothing
    fullest : the best candidate before they were struck off
    horizon : the rows ahead by which candidates are compared; None for the free run
    """

    space: Space
    validator: Validator
    budget: float
    parallel: Parallel
    progress: Progress
    trials: dict[Point, Trial] = field(default_factory=dict)
    costs: dict[Point, float] = field(default_factory=dict)
    gains: dict[Move, list[float]] = field(default_factory=lambda: defaultdict(list))
    idle: set[int] = field(default_factory=set)
    spent: float = 0.0
    horizon: int | None = None
    fullest: Point | None = None

    def __post_init__(self) -> None:
        self.n_values = int(np.sum(~np.isnan(self.validator.record.outputs)))

    def size(self, point: Point) -> Size:
        return cast(Size, self.space.size(point))

    def validation(self, point: Point) -> Validation:
        return cast(Validation, self.trials[point].validation)

    def n_parameters(self, point: Point) -> int:
        family, validation = self.space.families[point.family], self.validation(point)
        counts = (
            [family.n_parameters(each) for each in validation.refits]
            if validation
            else [None]
        )
        if None in counts:
            return self.size(point).n_parameters
        return round(float(np.median(cast(list[int], counts))))

    def errors(self, point: Point, horizon: int | None) -> tuple[FloatArray, Any]:
        """Those on held-out rows, and those of free runs on the training rows."""
        validation = self.validation(point)
        if horizon is None:
            return validation.errors, validation.fitted
        return self.validator.ahead(validation, horizon), None

    def losses(self, point: Point) -> FloatArray:
        return losses(*self.errors(point, self.horizon))

    def price(self, point: Point) -> float:
        n_rows = self.n_values // len(self.validator.sizes)
        return price(self.n_parameters(point) + point.bounds, n_rows)

    def _cost(self, point: Point) -> float:
        if self.trials[point].validation is None:
            return np.inf
        return float(np.nanmean(self.losses(point))) + self.price(point)

    def cost(self, point: Point) -> float:
        """The expected log error, plus the price of the parameters."""
        return self.costs.get(point, np.inf)

    def ranked(self, linear: bool | None = None) -> list[Point]:
        """The usable candidates, best first; only the linear or only the others if asked."""
        points = [
            point
            for point, trial in self.trials.items()
            if trial.validation
            and point == point.without(self.idle)
            and linear in (None, self.size(point).linear)
        ]
        return sorted(points, key=self.cost)

    def work(self, point: Point) -> float:
        size = self.size(point)
        return sum(size.fixed + size.per_row * n for n in self.validator.training_sizes)

    def supports(self, point: Point) -> bool:
        """Whether it is new, and the record has the rows to fit it."""
        size = None if point in self.trials else self.space.size(point)
        most = min(MAX_PARAMETERS, self.n_values / 3)
        return size is not None and size.n_parameters <= most

    def evaluate(self, points: list[Point]) -> None:
        points = [point for point in dict.fromkeys(points) if point not in self.trials]
        jobs = (delayed(run_trial)(self.space.model(p), self.validator) for p in points)
        for point, trial in zip(points, self.parallel(jobs), strict=True):
            self.trials[point] = trial
            self.spent += self.work(point)
            self.progress.advance(self.work(point))
        if usable := [
            point for point, trial in self.trials.items() if trial.validation
        ]:
            linear = [p for p in usable if self.size(p).linear]
            integrates = any(self.validation(p).integrates for p in linear)
            if integrates:
                ahead = {p: losses(*self.errors(p, INTEGRATOR_HORIZON)) for p in linear}
                best = min(linear, key=lambda p: np.nanmean(ahead[p]) + self.price(p))
                integrates = self.validation(best).integrates
            every = [self.validation(point) for point in usable]
            self.horizon = self.validator.horizon(every, integrates)
        self.costs = {point: self._cost(point) for point in self.trials}

    def low_order(self) -> list[Point]:
        """The linear candidates that an information criterion may choose among."""
        linear = [p for p in self.space.first_round() if self.size(p).linear]
        families = self.space.families
        if own := [p for p in linear if families[p.family].finds_paths]:
            return own[:1]
        small = sorted(linear, key=lambda p: self.size(p).n_parameters)[:3]
        return [p._replace(dead_times=t) for p in small for t in self.space.dead_times]

    def explore(self, optional: bool = False) -> None:
        """Unless the search is `optional`, one candidate is fitted at any cost."""
        offered = self.space.first_round()
        if offered and self.work(offered[0]) < self.budget / 8:
            self.choose_dead_times(offered[0])
            offered = self.space.first_round()
        chosen, left = offered[: not optional], _FIRST_ROUND * self.budget
        for point in filter(self.supports, offered):
            if self.work(point) <= left / 2 or point in chosen:
                chosen.append(point)
                left -= self.work(point)
        self.evaluate(chosen)
        if not (optional or self.ranked()):
            self.evaluate(sorted(offered, key=self.work)[:3])
        if self.budget and self.space.latest is not None:
            self.drop_idle_inputs()
        self.improve()

    def choose_dead_times(self, probe: Point) -> None:
        """Keep each suggested dead time only if a small model does better with it."""
        options = self.space.dead_times
        if len(options) == 1 or probe.dead_times != options[0]:
            return
        ends = [probe._replace(dead_times=each) for each in options]
        self.evaluate(ends)
        best, other = sorted(ends, key=self.cost)
        swaps = [best.delayed(*each) for each in enumerate(other.dead_times)]
        if len(swaps) * self.work(probe) < self.budget / 8:
            self.evaluate(swaps)
            times = tuple(
                min(best, swap, key=self.cost).dead_times[number]
                for number, swap in enumerate(swaps)
            )
            best = best._replace(dead_times=times)
        self.space.dead_times = [best.dead_times, *options]

    def drop_idle_inputs(self) -> None:
        """Strike off the inputs that the best linear and the best curved model can spare."""
        leaders = self.ranked(True)[:1] + self.ranked(False)[:1]
        leaders.sort(key=self.cost)
        n_inputs = self.validator.record.inputs.shape[1]
        if not leaders or n_inputs < 2:
            return
        required = self.space.required
        benefits = [
            max(
                np.nanmean(
                    input_benefits(
                        self.validator, self.validation(point), held, self.horizon
                    )
                )
                for point in leaders
            )
            for held in np.eye(n_inputs, dtype=bool)
        ]
        doubtful = [int(n) for n in np.argsort(benefits)[:-1] if benefits[n] < _IDLE]
        doubtful = [n for n in doubtful if n not in required]
        for group in (doubtful, doubtful[: len(doubtful) // 2]):
            lean = [point.without(group) for point in leaders]
            if not group or not all(map(self.space.size, lean)):
                return
            self.evaluate(lean)
            if all(map(self.as_good, lean, leaders)):
                others = [point.without(group) for point in self.ranked()[:5]]
                self.idle, self.fullest = set(group), leaders[0]
                return self.evaluate(list(filter(self.supports, others)))

    def as_good(self, point: Point, rival: Point) -> bool:
        """Whether it falls short by no more than the standard error over the folds."""
        if self.trials[point].validation is None:
            return False
        gaps = self.losses(point) - self.losses(rival)
        doubt = np.nanstd(gaps) / np.sqrt(max(len(gaps) - 1, 1))
        return bool(self.cost(point) <= self.cost(rival) + doubt)

    def improve(self, n_parents: int = 4) -> None:
        """Take the steps that promise most for their work, until none is worth taking."""
        while ranked := self.ranked():
            offers: dict[Point, tuple[float, Move, Point]] = {}
            for parent in ranked[:n_parents]:
                lead = self.cost(ranked[0]) - self.cost(parent)
                for move, point in self.space.neighbours(parent):
                    if not self.supports(point):
                        continue
                    promise = lead + self._hope(move, parent, point)
                    if promise < _LEAST_PROMISE:
                        continue
                    if self.spent + (work := self.work(point)) <= self.budget:
                        offer = promise / np.sqrt(work), move, parent
                        offers[point] = max(offers.get(point, offer), offer)
            batch = sorted(offers, key=offers.__getitem__, reverse=True)[:_BATCH]
            if not batch:
                return
            self.evaluate(batch)
            for point in batch:
                _, move, parent = offers[point]
                gain = self.cost(parent) - self.cost(point)
                self.gains[move].append(float(np.clip(gain, -0.1, 0.5)))

    def _hope(self, move: Move, parent: Point, point: Point) -> float:
        before, after = (self.size(p).n_parameters + p.bounds for p in (parent, point))
        hope = _HOPE_UP if after > before else _HOPE
        for gain in self.gains.get(move, ()):
            hope = (hope + gain) / 2
        return hope
