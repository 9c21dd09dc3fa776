"""Striking off the inputs that the best model, and the best nonlinear one, can spare."""

from itertools import product

import numpy as np

from .._utils.typing import FloatArray
from .._validation.poor_fit import input_benefits
from ._search import Search
from ._space import Point, first_of_each_family

# An input is idle if the log error rises by less than this, both when it is held still
# and in a fit without it.
_IDLE = 0.03


def _benefits(search: Search, point: Point) -> FloatArray:
    """(inputs,) how much a candidate's log error rises when each is held still."""
    given = search.validator, search.validation(point)
    each = np.eye(len(point.dead_times), dtype=bool)
    rises = (input_benefits(*given, held, search.ranking.horizon) for held in each)
    return np.array([np.nanmean(rise) for rise in rises])


def _do_as_well_without(search: Search, leaders: list[Point], group: list[int]) -> bool:
    lean = [point for point in search.ranked() if point == point.without(group)]
    nonlinear = [point for point in lean if not search.size(point).linear]
    pairs = zip((lean, nonlinear), leaders, strict=False)
    return all(own and search.ranking.as_good(own[0], p, _IDLE) for own, p in pairs)


def _doubts(search: Search) -> tuple[list[Point], FloatArray, list[int]]:
    """The leaders, their `_benefits`, and the inputs that bring none, the idlest first."""
    leaders = list(dict.fromkeys(search.ranked()[:1] + search.ranked(linear=False)[:1]))
    benefits = np.array([_benefits(search, point) for point in leaders])
    most = np.where(search.validator.untested, np.inf, benefits.max(axis=0))
    doubtful = [
        int(number)
        for number in np.argsort(most)[:-1]
        if most[number] < _IDLE and number not in search.space.required
    ]
    return leaders, benefits, doubtful


def _at_other_dead_times(search: Search, inputs: list[int]) -> list[Point]:
    """New nonlinear candidates: a linear model may have missed when these inputs act."""
    space = search.space
    timed = [p for p in search.ranked(linear=False) if not space.finds_paths(p)]
    points = []
    for point, option in product(first_of_each_family(timed)[:2], space.dead_times):
        for number in inputs:
            point = point.delayed(number, option[number])
        points.append(point)
    return list(filter(search.supports, points))


def drop_idle_inputs(search: Search) -> bool:
    """Try all the doubtful inputs, and then the idler half; say whether any went."""
    if not search.ranked() or len(search.ranked()[0].dead_times) < 2:
        return False
    leaders, benefits, doubtful = _doubts(search)
    if retimed := _at_other_dead_times(search, doubtful):
        search.evaluate(retimed)
        leaders, benefits, doubtful = _doubts(search)
    tried = leaders + search.ranked(linear=False)[1:3] + search.ranked(linear=True)[:1]
    for group in filter(None, (doubtful, doubtful[: len(doubtful) // 2])):
        # A model that has found no use for them needs no second fit to show it.
        if benefits[:, group].any():
            lean = (point.without(group) for point in tried)
            search.evaluate(list(filter(search.supports, lean)))
            if not _do_as_well_without(search, leaders, group):
                continue
        search.idle, search.fullest = set(group), leaders[0]
        search.evaluate([leaders[0].without(group)])
        return True
    return False
