"""Which runners-up join the winner in a committee."""

from itertools import islice
from typing import NamedTuple

from .._validation.held_out import Validation
from .._validation.losses import mean_loss
from ._committee import CommitteeRegressor
from ._finalists import NEAR, Finalists
from ._search import Search
from ._space import Point

_MOST_PARTNERS = 2
# The log error by which the mean must beat the winner.
_LEAST_GAIN = 0.01


class Partners(NamedTuple):
    """The candidates beside the winner, and the validation of the mean of them all."""

    points: list[Point]
    validation: Validation


def _may_join(search: Search, point: Point) -> bool:
    """A share of an integrator has neither its rate nor a gain."""
    asked_for = point.family not in search.space.linear_only
    return asked_for and not search.validation(point).integrates


def _validated_mean(search: Search, points: list[Point]) -> Validation:
    committee = CommitteeRegressor([search.space.model(point) for point in points])
    refits = [search.validation(point).refits for point in points]
    return committee.validation(refits, search.validator)


def find_partners(finalists: Finalists, winner: Point) -> Partners | None:
    """As many of the next best as lower the held-out error.

    They are taken in their order: picking the ones that suit the held-out rows best fits
    those rows, and gains less on new ones.
    """
    search, stable = finalists.search, finalists.stability
    one_family = len(search.space.families.keys() - search.space.linear_only) < 2
    # Partners gain a process model nothing, and would cost the user the paths.
    if one_family or winner in finalists.own_paths or not _may_join(search, winner):
        return None

    def is_near(point: Point) -> bool:
        alike = point.bounds == winner.bounds
        near = finalists.costs[point] <= finalists.costs[winner] + NEAR
        return alike and near and stable.get(point, True) >= stable[winner]

    others = (p for p in finalists.ranked if p != winner and is_near(p))
    points = list(islice((p for p in others if _may_join(search, p)), _MOST_PARTNERS))
    to_beat = mean_loss(search.ranking.errors[winner]) - _LEAST_GAIN
    while points:
        mean = _validated_mean(search, [winner, *points])
        if mean_loss(search.validator.judged(mean, search.ranking.horizon)) >= to_beat:
            points.pop()
            continue
        for point in points:
            finalists.fit(point)
        if all(map(is_near, points)):
            return Partners(points, mean)
        points = list(filter(is_near, points))
    return None
