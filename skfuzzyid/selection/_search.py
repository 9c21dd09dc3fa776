"""Trying the most promising candidate next, within a fixed amount of work."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._data.record import Record
from .._dynamic.family import Size
from .._estimation.held_out import N_FOLDS
from .._estimation.hints import Hints
from .._estimation.refinement import EXAM_ROWS, MAX_PARAMETERS
from .._utils.sampling import stretch_rows
from ._space import Move, Point, Space
from ._text import is_readable
from ._trial import Trial, run_trial, screen_runs

# Work after which no new candidate is started, on no rows and for each thousand, in the
# units of `Search.work`. It is counted rather than timed, so that the result is the same
# on any machine.
_BUDGET, _BUDGET_GROWTH = 5.0, 2.0
_LINEAR_SHARE = 0.25
# The candidates that are fitted side by side.
_BATCH = 2
# What doubling the parameters must gain in log error, up to this many rows. With more rows
# smaller gains can be told from chance.
_PRICE_OF_DOUBLING, _PRICE_ROWS = 0.03, 500
# A model that runs away cannot be chosen, but may have a neighbour that can.
_RUNAWAY_COST = 0.3
# The gain in log error that an untried kind of step is hoped to bring: towards a richer
# model, or otherwise. No step is taken that promises less than the last figure.
_HOPE_UP, _HOPE, _LEAST_PROMISE = 0.25, 0.08, 0.02


def price(n_parameters: int, n_rows: int) -> float:
    share = min(_PRICE_ROWS / n_rows, 1) ** 0.5
    return float(share * _PRICE_OF_DOUBLING * np.log2(n_parameters))


@dataclass(eq=False)
class Search:
    """The candidates tried so far for a record's outputs.

    Attributes
    ----------
    costs : each one's held-out loss plus its price; infinite if it cannot be used
    gains : how much each kind of step has lowered the cost
    idle : the inputs that were found to do nothing
    """

    space: Space
    record: Record
    hints: Hints
    parallel: Parallel
    progress: Any
    trials: dict[Point, Trial] = field(default_factory=dict)
    costs: dict[Point, float] = field(default_factory=dict)
    gains: dict[Move, list[float]] = field(default_factory=lambda: defaultdict(list))
    idle: set[int] = field(default_factory=set)
    spent: float = 0.0

    def __post_init__(self) -> None:
        # Candidates see the rows to refine on, and where there are no folds, many more.
        rows = kept = cast(Any, self.hints.rows)
        if self.hints.splits is None:
            kept = np.union1d(rows, stretch_rows(len(self.record), EXAM_ROWS, N_FOLDS))
        self.sample, self.rows = self.record.take(kept), np.searchsorted(kept, rows)
        self.screen = screen_runs(self.sample, cast(int, self.hints.n_seed))

    def size(self, point: Point) -> Size:
        return cast(Size, self.space.size(point))

    def n_parameters(self, point: Point) -> int:
        return self.size(point).n_parameters - self.size(point).spare

    def loss(self, point: Point) -> float:
        return self.trials[point].verdict.loss(self.hints.closed_loop)

    def price(self, point: Point) -> float:
        return price(self.n_parameters(point) * (1 + point.bounds), len(self.sample))

    def ranked(self, linear: bool | None = None) -> list[Point]:
        """The usable candidates, best first; only the linear or only the others if asked."""
        points = [p for p, cost in self.costs.items() if np.isfinite(cost)]
        points = [p for p in points if linear in (None, self.size(p).linear)]
        return sorted(points, key=self.costs.__getitem__)

    def is_lean(self, point: Point) -> bool:
        return not any(point.waits[number] for number in self.idle)

    def runs_away(self, point: Point) -> bool:
        linear = [] if self.size(point).linear else self.ranked(linear=True)[:1]
        return any(self.trials[point].runs_away(self.trials[each]) for each in linear)

    @property
    def budget(self) -> float:
        return _BUDGET + _BUDGET_GROWTH * len(self.rows) / 1000

    def explore(self, share: float = 1.0) -> None:
        """Linear models first, as they are cheap and show the order; then all."""
        budget = share * self.budget
        first = [point for point in self.space.first() if self.space.size(point)]
        least = min(map(self.work, first), default=0.0)
        self.evaluate(
            [p for p in first if self.work(p) <= least + budget / 2], always=True
        )
        self.improve(_LINEAR_SHARE * budget, linear=True)
        best = self.ranked()
        seeds: list[tuple[int, Point]] = []
        for name, family in self.space.families.items():
            own = next((point for point in best if point.family == name), None)
            offered = family.richer(own and self.space.settings(own)) if best else []
            points = (self.space.point(name, each, best[0]) for each in offered)
            seeds += enumerate(self._cautious(point) for point in points)
        chosen, left = [], budget - self.spent
        for point in dict.fromkeys(point for _, point in sorted(seeds)):
            if self.supports(point) and self.work(point) <= left / 2:
                chosen.append(point)
                left -= self.work(point)
        self.evaluate(chosen)
        self.improve(budget, linear=False)

    def _cautious(self, point: Point) -> Point:
        """A bend hides the first lag of a path from a linear model, and colours its errors."""
        pairs = zip(point.waits, self.space.waits[0], strict=True)
        waits = tuple(
            min(own, guess) if own and guess else own or guess for own, guess in pairs
        )
        return Point(
            point.family, point.places, waits, point.bounds, *self.space.weightings[:1]
        )

    def improve(
        self, budget: float, linear: bool, n_parents: int | None = None
    ) -> None:
        """Take the steps that promise most for their work, until none is worth taking."""
        while ranked := self.ranked():
            offers: dict[Point, tuple[float, Move, Point]] = {}
            for parent in ranked[:n_parents]:
                # Each family finds its own best linear model, from which it grows.
                rivals = [p for p in ranked if p.family == parent.family or not linear]
                lead = self.costs[rivals[0]] - self.costs[parent]
                for move, point in self.space.neighbours(parent):
                    # What is no family's own is tried on the best model alone.
                    promise = (lead + self._hope(move)) * bool(
                        move.family or parent == ranked[0]
                    )
                    if promise < _LEAST_PROMISE or not self.supports(point):
                        continue
                    work = self.work(
                        point, None if self.size(parent).linear else parent
                    )
                    if (
                        self.spent + work <= budget
                        and self.size(point).linear >= linear
                    ):
                        offer = promise / np.sqrt(work), move, parent
                        offers[point] = max(offers.get(point, offer), offer)
            batch = sorted(offers, key=offers.__getitem__, reverse=True)[:_BATCH]
            if not batch:
                return
            self.evaluate(batch, {point: offers[point][2] for point in batch})
            for point in batch:
                _, move, parent = offers[point]
                gain = self.costs[parent] - self.costs[point]
                self.gains[move].append(float(np.clip(gain, -0.1, 0.5)))

    def _hope(self, move: Move) -> float:
        hope = _HOPE_UP if move.family and move.direction > 0 else _HOPE
        for gain in self.gains.get(move, ()):
            hope = (hope + gain) / 2
        return hope

    def work(self, point: Point, parent: Point | None = None) -> float:
        """A count of the arithmetic in a fit, scaled to about a second of a processor."""
        size, m = self.size(point), self.sample.outputs.shape[1]
        p = size.n_parameters
        a_row = 10 + p * (1.3 + size.feedback / 35) + m * p * p / 330
        counted = len(self.rows) * (a_row + size.extra) + p**3 / 300
        effort = 0.5 if size.linear else 0.8 if parent else 1.3
        return effort * (0.2 + counted / 1e6)

    def supports(self, point: Point) -> bool:
        """Whether it is new, and the record has the rows to fit and to seed it."""
        size = None if point in self.trials else self.space.size(point)
        if size is None or size.n_parameters > MAX_PARAMETERS:
            return False
        n_values = np.sum(~np.isnan(self.sample.outputs))
        seeded = size.max_lag <= cast(int, self.hints.n_seed)
        return seeded and 3 * self.n_parameters(point) <= n_values

    def evaluate(
        self,
        points: list[Point],
        parents: dict[Point, Point] | None = None,
        always: bool = False,
    ) -> None:
        parents, jobs = parents or {}, {}
        for point in points:
            if self.space.size(point) is None or point in jobs:
                continue
            if not (always or self.supports(point)):
                continue
            parent = parents.get(point) or self._relative(point)
            given = self.trials[parent].model if parent else None
            hints = replace(
                self.hints,
                parent=given,
                rows=self.rows,
                trial=True,
                weighting=point.weighting,
            )
            warm = parent is not None and not self.size(parent).linear
            model = self.space.model(point, warm)
            jobs[point] = delayed(run_trial)(model, self.sample, hints, self.screen)
            self.spent += self.work(point, parent if warm else None)
        trials = self.parallel(jobs.values()) if jobs else []
        for point, trial in zip(jobs, trials, strict=True):
            self.trials[point], self.costs[point] = trial, np.inf
            if trial.model and trial.verdict and (always or is_readable(trial.model)):
                loss = self.loss(point)
                if self.runs_away(point):
                    loss += _RUNAWAY_COST
                self.costs[point] = loss + self.price(point)
        self.progress.update(len(jobs))

    def _relative(self, point: Point) -> Point | None:
        """A linear model of the same structure, which a richer one may start from."""
        for other in self.ranked(linear=True):
            if (other.family, other.waits) == (point.family, point.waits):
                differ = np.not_equal(other.places, point.places).sum()
                if differ == 1 and not self.size(point).linear:
                    return other
        return None
