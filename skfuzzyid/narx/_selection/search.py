"""Walking the space of structures, one axis at a time."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from ..._scaling import Scaling
from ..._typing import FloatArray
from .._refinement import MAX_PARAMETERS
from .space import Point, Space
from .validation import Fold, held_out_error

#: Work after which no new candidate is started, in the units of `Search._work`. It is
#: counted rather than timed, so that the result is the same on any machine.
BUDGET = 100.0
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
    errors: dict[Point, FloatArray] = field(default_factory=dict)
    seconds: dict[Point, float] = field(default_factory=dict)
    failure: str = "no stretch of it can be held out"
    spent: float = 0.0

    def run(self) -> list[Point]:
        """Search, and return the candidates that could be fitted, best first."""
        space = self.space
        if space.exhaustive:
            self._try(space.grid("n_rules", "y_lags", "x_lags"), always=True)
            self._descend(self._best(), ("output_bounds", "penalty"))
        else:
            self._explore()
        return sorted(
            (p for p in self.errors if np.isfinite(self.cost(p))), key=self.cost
        )

    def _explore(self) -> None:
        """Find the best model of fewest rules, which is cheap, then go on from there."""
        space = self.space
        self._try(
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
        self._try(seeds)
        self._descend(min(seeds, key=self.cost), Point._fields)

    def error(self, point: Point) -> float:
        """The geometric mean over the folds, which one hard fold cannot dominate."""
        return float(np.exp(np.log(self.errors[point] + _NEGLIGIBLE).mean()))

    def cost(self, point: Point) -> float:
        """The error, raised a little for each parameter: of two equals, the simpler wins."""
        if point not in self.errors:
            return np.inf
        size = self.space.n_parameters(point) * (1 + point.output_bounds)
        return self.error(point) * _PRICE_OF_DOUBLING ** np.log2(size)

    def _best(self) -> Point:
        return min(self.errors, key=self.cost, default=Point())

    def _descend(self, point: Point, axes: tuple[str, ...]) -> None:
        """Move along each axis in turn while that helps, until none does."""
        start = None
        while point != start:
            start = point
            for axis in axes:
                while True:
                    neighbours = self.space.neighbours(point, axis)
                    self._try(neighbours)
                    best = min([point, *neighbours], key=self.cost)
                    if best == point:
                        break
                    point = best

    def _work(self, point: Point) -> float:
        """A rough count of the arithmetic in fitting all folds."""
        p = self.space.n_parameters(point)
        rows = sum(len(fold.training) + 600 for fold in self.folds)
        return rows * (p + p * p / 150) / 1e5

    def _supported(self, point: Point) -> bool:
        p = self.space.n_parameters(point)
        rows = min(len(fold.training) for fold in self.folds) * len(self.scaling.scale)
        return p <= MAX_PARAMETERS and (
            point.n_rules == 0 or self.space.exhaustive or 2 * p <= rows
        )

    def _try(self, points: list[Point], *, always: bool = False) -> None:
        chosen = []
        for point in dict.fromkeys(points):
            if point in self.errors or not self._supported(point):
                continue
            if always or self.spent + self._work(point) <= BUDGET:
                chosen.append(point)
                self.spent += self._work(point)
        if not chosen:
            return
        results = self.parallel(
            delayed(held_out_error)(self.space.model(point), fold, self.scaling)
            for point in chosen
            for fold in self.folds
        )
        for number, point in enumerate(chosen):
            n = len(self.folds)
            errors, seconds, failures = zip(
                *results[number * n : (number + 1) * n], strict=True
            )
            self.errors[point], self.seconds[point] = (
                np.array(errors),
                float(np.mean(seconds)),
            )
            self.failure = max(failures) or self.failure
        self.progress.update(len(chosen))
