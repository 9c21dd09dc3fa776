"""The leading candidates, fitted on all rows and judged afresh."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._data.known import PathBounds
from .._data.survey.moves import is_step_test
from .._dynamic.validated_fit import fit_as_validated
from .._utils.threads import muted
from .._utils.typing import FloatArray
from ._checks import ALL_RUNS, MAX_OVERSHOOT, keeps_to, overshoots, stress_record
from ._ranking import instability
from ._search import Search
from ._space import Point

_MOST_TRIES = 4
#: A candidate is near the best if it costs at most this much more.
NEAR = 0.2


def is_admissible(
    search: Search, point: Point, facts: dict[tuple[int, int], PathBounds]
) -> bool:
    """Whether a candidate's refits keep to what is known."""
    refit = search.validation(point).refits[0]
    return search.space.finds_paths(point) or keeps_to(refit, facts)


def admissible(search: Search, facts: dict[tuple[int, int], PathBounds]) -> list[Point]:
    """Those of the ranked candidates."""
    with muted():
        return [p for p in search.ranked() if is_admissible(search, p, facts)]


@dataclass(eq=False)
class Finalists:
    """Each is fitted when it is first needed."""

    search: Search
    facts: dict[tuple[int, int], PathBounds]
    fitted: dict[Point, Any] = field(default_factory=dict)
    stability: dict[Point, bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        search, record = self.search, self.search.validator.record
        self.ranked, self.costs = admissible(search, self.facts), dict(search.costs)
        self.linear = [p for p in self.ranked if search.size(p).linear][:1]
        self.own_paths = list(filter(search.space.finds_paths, self.ranked))
        self.stress = (
            stress_record(record, ALL_RUNS) if search.budget else search.stress
        )

    @cached_property
    def reference(self) -> FloatArray:
        """The overshoots of the best linear candidate."""
        if not self.linear:
            return np.zeros(1)
        validation = self.search.validation(self.linear[0])
        record = self.search.validator.record
        return overshoots(validation.most_accurate(record), self.stress)

    def fit(self, point: Point) -> None:
        """Its cost becomes that of its model of all rows; infinite if that denies `facts`."""
        if point in self.fitted:
            return
        search = self.search
        model = self.fitted[point] = search.space.model(point)
        fit_as_validated(model, search.validator, search.validation(point))
        own = overshoots(model, self.stress)
        self.stability[point] = bool(own.max() <= MAX_OVERSHOOT)
        if not search.size(point).linear:
            self.costs[point] = search.ranking.score(point) + instability(
                own, self.reference
            )
        if not (point in self.own_paths or keeps_to(model, self.facts)):
            self.costs[point] = np.inf

    def strays(self, point: Point) -> bool:
        """By its model of all rows if there is one, or else by its refit."""
        if point in self.stability:
            return not self.stability[point]
        return self.costs[point] > self.search.ranking.score(point)

    @cached_property
    def _process(self) -> list[Point]:
        """In a step test, the best linear model of separate paths."""
        linear = [p for p in self.own_paths if self.search.size(p).linear]
        return linear[:1] if is_step_test(self.search.validator.filled) else []

    def _preferred(self, point: Point) -> Point:
        """The `_process` model stands in for a linear one that it is near.

        Its gains are the more accurate, which an error that is mostly drift cannot show.
        """
        near = (p for p in self._process if self.costs[p] <= self.costs[point] + NEAR)
        return next(near, point) if self.search.size(point).linear else point

    def winner(self) -> Point:
        """After a few tries, only what is sure to be usable is still fitted."""
        while True:
            safe = [*self.fitted, *self.linear, *self.own_paths[:1]]
            pool = self.ranked if len(self.fitted) < _MOST_TRIES else safe
            point = self._preferred(min(pool, key=self.costs.__getitem__))
            if point in self.fitted:
                return point
            self.fit(point)
