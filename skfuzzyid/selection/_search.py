"""A broad first round, and then local steps, within a fixed amount of work."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._data.record import Record
from .._dynamic.family import Size
from .._estimation.estimate import MAX_PARAMETERS
from .._utils.threads import muted, single_thread
from .._utils.typing import BoolArray, FloatArray
from .._validation.held_out import Validation, Validator
from .._validation.losses import mean_loss
from .._validation.poor_fit import input_benefits
from ._checks import FEW_RUNS, overshoots, stress_record
from ._ranking import Entry, Ranking
from ._space import Move, Point, Space, first_of_each_family

# The share of the work that the first round may take.
_FIRST_ROUND = 0.75
# The candidates that are fitted side by side in a local step.
_BATCH = 2
# The gain in log error that an untried kind of step is expected to bring: towards a richer
# model, or otherwise. No step is taken that is expected to bring less than the last figure.
_GAIN_UP, _GAIN, _LEAST_GAIN = 0.2, 0.07, 0.03
# That gain falls by a factor of e for this much that the parent costs above the best.
_REACH = 0.2
# The budget grows by the factor by which the steps have lowered the error, up to this.
_MOST_GROWTH = 4.0
# An input is idle if the log error rises by less than this, both when it is held still
# and in a fit without it.
_IDLE = 0.03


class Trial(NamedTuple):
    """A candidate's refits and errors; `failure` says why there are none."""

    validation: Validation | None
    seconds: float
    failure: str = ""
    overshoots: FloatArray = np.empty(0)


@dataclass
class Progress:
    """A progress bar over the work of all searches."""

    bar: Any
    count: int = 0

    def expect(self, work: float) -> None:
        """Add to the work that is to come."""
        self.bar.total += work

    def advance(self, work: float) -> None:
        self.count += 1
        self.bar.set_description_str(f"Candidates: {self.count}", refresh=False)
        self.bar.update(min(work, self.bar.total - self.bar.n))


def run_trial(model: Any, validator: Validator, stress: Record | None) -> Trial:
    start = time.perf_counter()
    try:
        validation = validator.validate(model)
        reached = np.empty(0)
        if stress is not None:
            with muted(), single_thread():
                reached = overshoots(validation.most_accurate(validator.record), stress)
        return Trial(validation, time.perf_counter() - start, "", reached)
    except ValueError as failure:
        return Trial(None, time.perf_counter() - start, str(failure))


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
    to_beat : the log error that another search has reached for these outputs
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
    entries: dict[Point, Entry] = field(default_factory=dict)
    ranking: Ranking = field(init=False)
    fullest: Point | None = None
    to_beat: float = np.inf

    def __post_init__(self) -> None:
        self.n_values = int(np.sum(~np.isnan(self.validator.record.outputs)))

    @cached_property
    def stress(self) -> Record:
        return stress_record(self.validator.record, FEW_RUNS)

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
            # A dead time is estimated from the record, as a weight is.
            return self.size(point).n_parameters + sum(map(any, point.dead_times))
        return round(float(np.median(cast(list[int], counts))))

    def cost(self, point: Point) -> float:
        return self.costs.get(point, np.inf)

    def ranked(self, linear: bool | None = None) -> list[Point]:
        """The usable candidates, best first; only the linear or only the others if asked."""
        points = [
            point
            for point, entry in self.entries.items()
            if point == point.without(self.idle) and linear in (None, entry.linear)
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
        # With no budget there is one candidate, and nothing to rank.
        given = self.validator, self.stress if self.budget else None
        jobs = (delayed(run_trial)(self.space.model(p), *given) for p in points)
        for point, trial in zip(points, self.parallel(jobs), strict=True):
            self.trials[point] = trial
            self.spent += self.work(point)
            self.progress.advance(self.work(point))
            if trial.validation and not self._repeats(point):
                count = max(self.n_parameters(point) + point.bounds, 1)
                self.entries[point] = Entry(
                    trial.validation, count, self.size(point).linear, trial.overshoots
                )
        if self.entries:
            self.ranking = Ranking.of(dict(self.entries), self.validator)
            self.costs = {point: self.ranking.cost(point) for point in self.entries}

    def _repeats(self, point: Point) -> bool:
        """Whether its refits made no use of what it has beyond an earlier candidate."""
        errors = self.validation(point).errors
        return any(
            other.dead_times == point.dead_times
            and entry.n_parameters <= self.n_parameters(point)
            and np.array_equal(entry.validation.errors, errors, equal_nan=True)
            for other, entry in self.entries.items()
        )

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
        self.first_round(self.budget, optional)
        if self.budget and self.space.latest is not None:
            self.drop_idle_inputs()
        self.improve()

    def first_round(self, budget: float, optional: bool) -> None:
        offered = [point.without(self.idle) for point in self.space.first_round()]
        chosen, left = offered[: not optional], _FIRST_ROUND * budget
        if self.space.required and not optional:
            # Only such a family is sure to keep to what is known.
            families = self.space.families
            chosen += [p for p in offered if families[p.family].finds_paths][:1]
        for point in filter(self.supports, offered):
            if self.work(point) <= left / 2 or point in chosen:
                chosen.append(point)
                left -= self.work(point)
        self.evaluate(chosen)
        if not (optional or self.ranked()):
            self.evaluate(sorted(offered, key=self.work)[:3])

    def choose_dead_times(self, probe: Point) -> None:
        """Keep each suggested dead time only if a small model does clearly better with it.

        One that is wrong hides the input from every candidate.
        """
        options = self.space.dead_times
        if len(options) == 1 or probe.dead_times != options[0]:
            return
        swaps = [probe.delayed(*each) for each in enumerate(options[-1])]
        if len(set(swaps)) * self.work(probe) > self.budget / 4:
            swaps = [probe._replace(dead_times=options[-1])] * len(swaps)
        self.evaluate([probe, *swaps])

        def needless(swap: Point) -> bool:
            judged = probe in self.entries and swap in self.entries
            return (
                self.ranking.as_good(swap, probe)
                if judged
                else probe not in self.entries
            )

        times = tuple(
            (swap if needless(swap) else probe).dead_times[number]
            for number, swap in enumerate(swaps)
        )
        self.space.dead_times = [times, *options]

    def drop_idle_inputs(self) -> None:
        """Strike off the inputs that the best model, and the best nonlinear one, can spare."""
        ranked, n_inputs = self.ranked(), self.validator.record.inputs.shape[1]
        if not ranked or n_inputs < 2:
            return
        leaders = list(dict.fromkeys(ranked[:1] + self.ranked(linear=False)[:1]))

        def benefit(held: BoolArray, point: Point) -> float:
            given = self.validator, self.validation(point), held, self.ranking.horizon
            return float(np.nanmean(input_benefits(*given)))

        each = np.array(
            [[benefit(h, p) for h in np.eye(n_inputs) > 0] for p in leaders]
        )
        benefits = each.max(axis=0)
        doubtful = [
            int(number)
            for number in np.argsort(benefits)[:-1]
            if benefits[number] < _IDLE and number not in self.space.required
        ]
        tried = leaders + self.ranked(linear=False)[1:3] + self.ranked(linear=True)[:1]
        for group in (doubtful, doubtful[: len(doubtful) // 2]):
            if not group:
                return
            # A model that has found no use for them needs no second fit to show it.
            if each[:, group].any():
                self.evaluate(
                    list(filter(self.supports, (p.without(group) for p in tried)))
                )
            lean = [p for p in self.ranked() if p == p.without(group)]
            nonlinear = [p for p in lean if not self.size(p).linear]
            rivals = [(lean, leaders[0])] + [(nonlinear, p) for p in leaders[1:]]
            if not each[:, group].any() or all(
                own and self.ranking.as_good(own[0], p, _IDLE) for own, p in rivals
            ):
                self.idle, self.fullest = set(group), leaders[0]
                self.evaluate([leaders[0].without(group)])
                return self.first_round(self.budget - self.spent, optional=True)

    def parents(self) -> list[Point]:
        """The best two, and the best linear and nonlinear one of each family."""
        ranked = self.ranked()
        firsts = (first_of_each_family(self.ranked(kind)) for kind in (True, False))
        chosen = set(ranked[:2]).union(*firsts)
        return [point for point in ranked if point in chosen]

    def improve(self, n_parents: int | None = None) -> None:
        """Take the steps that should gain most for their work, until none is worth taking."""
        given, first = self.budget, None
        while parents := self.parents()[:n_parents]:
            loss = mean_loss(self.validation(parents[0]).errors)
            first = min(loss, self.to_beat) if first is None else first
            self.grow(given * min(np.exp(first - loss), _MOST_GROWTH))
            offers: dict[Point, tuple[float, Move, Point]] = {}
            for parent in parents:
                behind = max(self.cost(parent) - self.cost(parents[0]), 0)
                for move, point in self.space.neighbours(parent):
                    if not self.supports(point):
                        continue
                    gain = self._expected_gain(move, parent, point)
                    gain *= np.exp(-behind / _REACH)
                    work = self.work(point)
                    if gain >= _LEAST_GAIN and self.spent + work <= self.budget:
                        offer = gain / np.sqrt(work), move, parent
                        offers[point] = max(offers.get(point, offer), offer)
            batch = sorted(offers, key=offers.__getitem__, reverse=True)[:_BATCH]
            if not batch:
                return
            self.evaluate(batch)
            for point in batch:
                _, move, parent = offers[point]
                gain = self.cost(parent) - self.cost(point)
                self.gains[move].append(float(np.clip(gain, -0.1, 0.5)))

    def grow(self, budget: float) -> None:
        if budget > self.budget:
            self.progress.expect(budget - self.budget)
            self.budget = budget

    def _expected_gain(self, move: Move, parent: Point, point: Point) -> float:
        before, after = (self.size(p).n_parameters + p.bounds for p in (parent, point))
        expected = _GAIN_UP if after > before else _GAIN
        for gain in self.gains.get(move, ()):
            expected = (expected + gain) / 2
        return expected
