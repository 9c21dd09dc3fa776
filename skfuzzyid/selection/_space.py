"""The candidates for some outputs of a record, and the steps between them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from .._data.record import Record
from .._dynamic.family import DeadTimes, Family, Settings, Size
from .._utils.schema import PACKAGE


@cache
def known_families() -> dict[str, type[Family]]:
    folders = sorted(
        folder.name
        for folder in files(PACKAGE).iterdir()
        if folder.joinpath("_family.py").is_file()
    )
    modules = (import_module(f"{PACKAGE}.{name}._family") for name in folders)
    return {family.name: family for module in modules for family in module.FAMILIES}


def saturation(record: Record) -> list[Any]:
    """Bounds for outputs that sit at one extreme value, as a saturated sensor's do."""
    outputs, least = record.outputs, max(5, len(record) / 100)
    low, high = np.nanmin(outputs, axis=0), np.nanmax(outputs, axis=0)
    sides = [
        [
            float(limit) if np.sum(column == limit) >= least and moves else None
            for column, limit, moves in zip(outputs.T, side, low < high, strict=True)
        ]
        for side in (low, high)
    ]
    if all(limit is None for side in sides for limit in side):
        return []
    return [tuple(side[0] if len(side) == 1 else side for side in sides)]


class Point(NamedTuple):
    """A family, a place along each of its axes, dead times, and a choice of bounds."""

    family: str
    places: tuple[int, ...]
    dead_times: DeadTimes
    bounds: int = 0

    def delayed(self, number: int, times: tuple[int, ...]) -> "Point":
        before, after = self.dead_times[:number], self.dead_times[number + 1 :]
        return self._replace(dead_times=(*before, times, *after))

    def without(self, inputs: Any) -> "Point":
        kept = (() if n in inputs else own for n, own in enumerate(self.dead_times))
        return self._replace(dead_times=tuple(kept))


def first_of_each_family(points: list[Point]) -> list[Point]:
    firsts: dict[str, Point] = {}
    for point in points:
        firsts.setdefault(point.family, point)
    return list(firsts.values())


class Move(NamedTuple):
    """A kind of step. Steps of one kind tend to gain alike."""

    family: str
    axis: str
    direction: int
    linear: bool


def _nearest(values: list[Any], wanted: Any) -> int:
    if wanted in values:
        return values.index(wanted)
    sizes = [len(v) if hasattr(v, "__len__") else v for v in (*values, wanted)]
    return int(np.abs(np.subtract(sizes[:-1], sizes[-1])).argmin())


@dataclass(eq=False)
class Space:
    """Every family's grid, times the dead times, times the bounds.

    Attributes
    ----------
    dead_times : those to start from, the likeliest first and the shortest allowed last
    latest : the longest dead time; None if the user gave the lags
    bounds : the choices of `output_bounds`
    required : the inputs of which something is known, which stay
    linear_only : the families that are there for their linear models alone
    """

    families: dict[str, Family]
    dead_times: list[DeadTimes]
    latest: int | None
    bounds: list[Any]
    required: set[int] = field(default_factory=set)
    linear_only: set[str] = field(default_factory=set)
    _sizes: dict[Point, Size | None] = field(default_factory=dict, init=False)

    def point(self, family: str, settings: Settings) -> Point:
        axes = self.families[family].axes
        places = tuple(
            _nearest(axes[name], settings.get(name, axes[name][0])) for name in axes
        )
        dead_times = self.dead_times[-1 if self.families[family].finds_paths else 0]
        return Point(family, places, dead_times)

    def finds_paths(self, point: Point) -> bool:
        return self.families[point.family].finds_paths

    def settings(self, point: Point) -> Settings:
        axes = self.families[point.family].axes
        return {
            name: axes[name][at] for name, at in zip(axes, point.places, strict=True)
        }

    def size(self, point: Point) -> Size | None:
        if point not in self._sizes:
            family = self.families[point.family]
            self._sizes[point] = family.size(self.settings(point), point.dead_times)
        size = self._sizes[point]
        barred = size and not size.linear and point.family in self.linear_only
        return None if barred else size

    def params(self, point: Point) -> dict[str, Any]:
        family = self.families[point.family]
        params = family.params(self.settings(point), point.dead_times)
        return params | {"output_bounds": self.bounds[point.bounds]}

    def model(self, point: Point) -> Any:
        return self.families[point.family].model(self.params(point))

    def first_round(self) -> list[Point]:
        """The families' candidates in turn."""
        offers = (
            [self.point(name, settings) for settings in family.first_round()]
            for name, family in self.families.items()
        )
        turns = itertools.chain(*itertools.zip_longest(*offers))
        points = [point for point in dict.fromkeys(turns) if point and self.size(point)]
        # The first of all is a linear model, which is fitted at any effort.
        linear = [point for point in points if getattr(self.size(point), "linear", 0)]
        return list(dict.fromkeys(linear[:1] + points))

    def grid(self, family: str, names: tuple[str, ...], rest: Settings) -> list[Point]:
        axes = self.families[family].axes
        return [
            self.point(family, rest | dict(zip(names, values, strict=True)))
            for values in itertools.product(*(axes[name] for name in names))
        ]

    def neighbours(self, point: Point) -> Iterator[tuple[Move, Point]]:
        family, size = self.families[point.family], self.size(point)
        linear = bool(size and size.linear)
        for number, (name, values) in enumerate(family.axes.items()):
            for direction in (1, -1):
                places = list(point.places)
                places[number] += direction
                if 0 <= places[number] < len(values):
                    move = Move(point.family, name, direction, linear)
                    yield move, point._replace(places=tuple(places))
        for other in range(len(self.bounds)):
            yield Move("", "output_bounds", other, linear), point._replace(bounds=other)
        if self.latest is None or family.finds_paths:
            return
        for number, own in enumerate(point.dead_times):
            shifted = [tuple(each + step for each in own) for step in (1, -1)]
            others = [each[number] for each in self.dead_times]
            for kind, times in enumerate(shifted + others if any(own) else others):
                if (
                    own
                    and times[0] >= self.dead_times[-1][number][0]
                    and times[-1] <= self.latest
                ):
                    yield (
                        Move("", str(number), kind, linear),
                        point.delayed(number, times),
                    )
