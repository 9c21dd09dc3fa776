"""Local steps from the best candidates, each of which changes one setting."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ._search import Search
from ._space import Move, Point, first_of_each_family

# The candidates that are fitted side by side.
_BATCH = 2
# The gain in log error that an untried kind of step is expected to bring: towards a richer
# model, or otherwise. No step is taken that is expected to bring less than the last figure.
_GAIN_UP, _GAIN, _LEAST_GAIN = 0.2, 0.07, 0.03
# That gain falls by a factor of e for this much that the parent costs above the best.
_REACH = 0.2


class _Step(NamedTuple):
    """`promise` is the gain that is expected, over the root of the work."""

    promise: float
    move: Move
    parent: Point


def _parents(search: Search) -> list[Point]:
    """The best two, and the best linear and nonlinear one of each family."""
    ranked = search.ranked()
    firsts = (first_of_each_family(search.ranked(kind)) for kind in (True, False))
    chosen = set(ranked[:2]).union(*firsts)
    return [point for point in ranked if point in chosen]


def _offers(
    search: Search, parents: list[Point], gains: dict[Move, list[float]]
) -> Iterator[tuple[Point, _Step]]:
    """The steps that are worth taking, given what each kind has gained so far."""
    for parent in parents:
        behind = max(search.cost(parent) - search.cost(parents[0]), 0)
        for move, point in search.space.neighbours(parent):
            if not search.supports(point):
                continue
            old, new = (search.size(p).n_parameters + p.bounds for p in (parent, point))
            expected = _GAIN_UP if new > old else _GAIN
            for gain in gains[move]:
                expected = (expected + gain) / 2
            expected *= np.exp(-behind / _REACH)
            work = search.work(point)
            if expected >= _LEAST_GAIN and search.spent + work <= search.budget:
                yield point, _Step(expected / np.sqrt(work), move, parent)


def improve(search: Search, n_parents: int | None = None) -> None:
    """Take the most promising steps, until none is left within the budget."""
    gains: dict[Move, list[float]] = defaultdict(list)
    while True:
        steps: dict[Point, _Step] = {}
        for point, step in _offers(search, _parents(search)[:n_parents], gains):
            steps[point] = max(steps.get(point, step), step)
        if not (batch := sorted(steps, key=steps.__getitem__, reverse=True)[:_BATCH]):
            return
        search.evaluate(batch)
        for point in batch:
            gain = search.cost(steps[point].parent) - search.cost(point)
            gains[steps[point].move].append(float(np.clip(gain, -0.1, 0.5)))
