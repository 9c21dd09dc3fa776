"""The candidates that have been tried, their order, and the work that they took."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._data.record import Record
from .._dynamic.family import Size
from .._estimation.estimate import MAX_PARAMETERS
from .._validation.held_out import Validation, Validator
from .._validation.losses import mean_loss
from ._checks import FEW_RUNS, stress_record
from ._ranking import Entry, Ranking
from ._space import Point, Space
from ._trials import Progress, Trial, run_trial

_MOST_GROWTH = 4.0


@dataclass(eq=False)
class Search:
    """The candidates tried so far for a record's outputs.

    Attributes
    ----------
    budget : the work to spend. It is counted and not timed, so that the result is the
        same on any machine. It grows by the factor by which the leader's error is below
        `to_beat`, up to `_MOST_GROWTH`: where a linear model does as well as any, more
        candidates would only fit chance.
    to_beat : the log error of the first round's best linear model, or of another search's
        leader if that is less
    idle : the inputs that were found to do nothing
    fullest : the best candidate before they were struck off
    """

    space: Space
    validator: Validator
    budget: float
    parallel: Parallel
    progress: Progress
    trials: dict[Point, Trial] = field(default_factory=dict)
    costs: dict[Point, float] = field(default_factory=dict)
    idle: set[int] = field(default_factory=set)
    spent: float = 0.0
    entries: dict[Point, Entry] = field(default_factory=dict)
    ranking: Ranking = field(init=False)
    fullest: Point | None = None
    to_beat: float = np.inf

    def __post_init__(self) -> None:
        self._given = self.budget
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
        first = not self.entries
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
            if first:
                self.to_beat = min(self.to_beat, self.best_loss(linear=True))
            gain = np.exp(self.to_beat - self.best_loss())
            self.grow(self._given * min(gain, _MOST_GROWTH))

    def best_loss(
        self, linear: bool | None = None, outputs: slice | list[int] = slice(None)
    ) -> float:
        """The leader's log error on some outputs; infinite if nothing could be fitted."""
        if not (points := self.ranked(linear) or list(self.entries)):
            return np.inf
        errors = self.validation(min(points, key=self.cost)).errors
        return mean_loss(errors[..., outputs])

    def _repeats(self, point: Point) -> bool:
        """Whether its refits made no use of what it has beyond an earlier candidate."""
        errors = self.validation(point).errors
        return any(
            other.dead_times == point.dead_times
            and entry.n_parameters <= self.n_parameters(point)
            and np.array_equal(entry.validation.errors, errors, equal_nan=True)
            for other, entry in self.entries.items()
        )

    def grow(self, budget: float) -> None:
        if budget > self.budget:
            self.progress.expect(budget - self.budget)
            self.budget = budget
