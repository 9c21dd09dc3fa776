"""Walking the space of structures, one axis at a time."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._utils.scaling import Scaling
from ..narx._refinement import MAX_PARAMETERS
from ._growth import Parent
from ._space import Point, Space
from ._validation import Fold, Trial, run_trial

#: Work after which no new candidate is started, in the units of `Search.work`. It is
#: counted rather than timed, so that the result is the same on any machine.
BUDGET = 100.0
# The share of that work which a start from a neighbour needs.
_WARM_SHARE = 0.4
# Doubling the parameters has to lower the error by this factor to be worth it.
_PRICE_OF_DOUBLING = 1.03
# Errors below this share of the output's spread are all as good as exact.
_NEGLIGIBLE = 1e-6


@dataclass
class Search:
    """The candidates tried so far, with their errors on each fold."""

    space: Space
    folds: list[Fold]
    scaling: Scaling
    parallel: Parallel
    progress: Any
    trials: dict[Point, list[Trial]] = field(default_factory=dict)
    spent: float = 0.0

    def run(self) -> list[Point]:
        """Search, and return the candidates that could be fitted, best first."""
        space = self.space
        if space.exhaustive:
            self.evaluate(space.grid("n_rules", "y_lags", "x_lags"), always=True)
            self._descend(self._best(), ("output_bounds", "penalty"))
        else:
            self._explore()
        ranked = sorted(
            (p for p in self.trials if np.isfinite(self.cost(p))), key=self.cost
        )
        if not ranked:
            failure = max(
                (t.failure for each in self.trials.values() for t in each), default=""
            )
            raise ValueError(
                f"The record is too short to fit any of the candidates. {failure}"
            )
        return ranked

    def _explore(self) -> None:
        """Find the best model of fewest rules, which is cheap, then go on from there."""
        space = self.space
        self.evaluate(
            [space.with_orders(p, n) for p in space.grid("dead_time") for n in (1, 3)],
            always=True,
        )
        self._descend(
            self._best(), ("output_bounds", "x_lags", "y_lags", "dead_time", "penalty")
        )
        richer = self._best().moved("n_rules", min(2, len(space.axes["n_rules"]) - 1))
        # What suits a linear model may be wrong for a curved one, above all a late
        # dead time, so several orders and an earlier start are tried too.
        earlier = richer.moved("dead_time", max(richer.dead_time - 2, 0))
        seeds = [space.with_orders(richer, n) for n in (1, 2)]
        seeds += [
            space.with_orders(earlier, 3),
            richer,
            richer.moved("n_rules", min(1, richer.n_rules)),
        ]
        self.evaluate(seeds)
        self._descend(min(seeds, key=self.cost), Point._fields)

    def error(self, point: Point) -> float:
        """The geometric mean over the folds, which one hard fold cannot dominate."""
        errors = np.array([trial.error for trial in self.trials[point]])
        return float(np.exp(np.log(errors + _NEGLIGIBLE).mean()))

    def cost(self, point: Point) -> float:
        """The error, raised a little for each parameter: of two equals, the simpler wins."""
        if point not in self.trials:
            return np.inf
        return self.error(point) * self.price(point)

    def price(self, point: Point) -> float:
        size = self.space.n_parameters(point) * (1 + point.output_bounds)
        return float(_PRICE_OF_DOUBLING ** np.log2(size))

    def _best(self) -> Point:
        return min(self.trials, key=self.cost, default=Point())

    def _descend(self, point: Point, axes: tuple[str, ...]) -> None:
        """Move along each axis in turn while that helps, until none does."""
        start = None
        while point != start:
            start = point
            for axis in axes:
                while True:
                    neighbours = self.space.neighbours(point, axis)
                    self.evaluate(neighbours, point)
                    best = min([point, *neighbours], key=self.cost)
                    if best == point:
                        break
                    point = best

    def work(self, point: Point, folds: list[Fold]) -> float:
        """A rough count of the arithmetic in fitting these folds."""
        p = self.space.n_parameters(point)
        rows = sum(len(fold.training) + 600 for fold in folds)
        return rows * (p + p * p / 150) / 1e5

    def supports(self, point: Point) -> bool:
        """Whether the folds have the rows to fit this structure."""
        p = self.space.n_parameters(point)
        rows = min(len(fold.training) for fold in self.folds) * len(self.scaling.scale)
        return p <= MAX_PARAMETERS and (
            point.n_rules == 0 or self.space.exhaustive or 2 * p <= rows
        )

    def fitted(self, point: Point) -> list[Parent]:
        """The candidate's rules from each fold."""
        return [trial.fitted for trial in self.trials[point] if trial.fitted]

    def evaluate(
        self, points: list[Point], parent: Point | None = None, *, always: bool = False
    ) -> None:
        chosen = []
        for point in dict.fromkeys(points):
            if point in self.trials or not self.supports(point):
                continue
            work = self.work(point, self.folds) * (1 if parent is None else _WARM_SHARE)
            if always or self.spent + work <= BUDGET:
                chosen.append(point)
                self.spent += work
        if not chosen:
            return
        n = len(self.folds)
        parents = (
            [[t.fitted] if t.fitted else [] for t in self.trials[parent]]
            if parent in self.trials
            else [[]] * n
        )
        trials = self.parallel(
            delayed(run_trial)(self.space.model(point), fold, own, self.scaling)
            for point in chosen
            for fold, own in zip(self.folds, parents, strict=True)
        )
        for number, point in enumerate(chosen):
            self.trials[point] = trials[number * n : (number + 1) * n]
        self.progress.update(len(chosen))
