"""Striking off the inputs that the best model, and the best nonlinear one, can spare."""

import numpy as np

from .._utils.typing import FloatArray
from .._validation.poor_fit import input_benefits
from ._search import Search
from ._space import Point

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


def drop_idle_inputs(search: Search) -> bool:
    """Try all the doubtful inputs, and then the idler half; say whether any went."""
    ranked, nonlinear = search.ranked(), search.ranked(linear=False)
    if not ranked or len(ranked[0].dead_times) < 2:
        return False
    leaders = list(dict.fromkeys(ranked[:1] + nonlinear[:1]))
    benefits = np.array([_benefits(search, point) for point in leaders])
    most = benefits.max(axis=0)
    doubtful = [
        int(number)
        for number in np.argsort(most)[:-1]
        if most[number] < _IDLE and number not in search.space.required
    ]
    tried = leaders + nonlinear[1:3] + search.ranked(linear=True)[:1]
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
