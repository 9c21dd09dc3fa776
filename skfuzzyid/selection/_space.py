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
from .._dynamic.family import Family, Settings, Size, Waits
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
    """A family, a place along each of its axes, dead times, bounds and a weighting."""

    family: str
    places: tuple[int, ...]
    waits: Waits
    bounds: int = 0
    weighting: str | None = None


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
    waits : those to start from, the likeliest first
    earliest, latest : the limits of each input's dead time; None if they are not searched
    bounds : the choices of `output_bounds`
    weightings : those to choose from; with none, each fit tries them all
    doubtful : the inputs for which the survey found little evidence, the least first
    linear_only : the families that are there for their linear models alone
    """

    families: dict[str, Family]
    waits: list[Waits]
    earliest: list[int]
    latest: int | None
    bounds: list[Any]
    weightings: tuple[str, ...] = ()
    doubtful: tuple[int, ...] = ()
    linear_only: set[str] = field(default_factory=set)
    _sizes: dict[Point, Size | None] = field(default_factory=dict)

    def point(
        self, family: str, settings: Settings, like: Point | None = None
    ) -> Point:
        axes = self.families[family].axes
        places = tuple(_nearest(axes[name], settings[name]) for name in axes)
        waits, bounds = (like.waits, like.bounds) if like else (self.waits[0], 0)
        return Point(family, places, waits, bounds, next(iter(self.weightings), None))

    def settings(self, point: Point) -> Settings:
        axes = self.families[point.family].axes
        return {
            name: axes[name][at] for name, at in zip(axes, point.places, strict=True)
        }

    def size(self, point: Point) -> Size | None:
        if point not in self._sizes:
            family = self.families[point.family]
            size = family.size(self.settings(point), point.waits)
            barred = size and not size.linear and point.family in self.linear_only
            self._sizes[point] = None if barred else size
        return self._sizes[point]

    def params(self, point: Point) -> dict[str, Any]:
        params = self.families[point.family].params(self.settings(point), point.waits)
        return params | {"output_bounds": self.bounds[point.bounds]}

    def model(self, point: Point, warm: bool) -> Any:
        return self.families[point.family].model(self.params(point), warm)

    def first(self) -> list[Point]:
        """Each family's simplest candidates; the last also with the other dead times."""
        points = [
            self.point(name, settings)
            for name, family in self.families.items()
            for settings in family.first()
        ]
        last = [point for point in points if self.size(point)][-1:]
        return points + [p._replace(waits=w) for p in last for w in self.waits[1:]]

    def grid(self, family: str, fixed: Settings) -> list[Point]:
        axes = self.families[family].axes
        values = ([fixed[name]] if name in fixed else axes[name] for name in axes)
        return [
            self.point(family, dict(zip(axes, each, strict=True)))
            for each in itertools.product(*values)
        ]

    def neighbours(self, point: Point) -> Iterator[tuple[Move, Point]]:
        axes = self.families[point.family].axes
        linear = getattr(self.size(point), "linear", False)
        for number, (name, values) in enumerate(axes.items()):
            for direction in (1, -1):
                places = list(point.places)
                places[number] += direction
                if 0 <= places[number] < len(values):
                    move = Move(point.family, name, direction, linear)
                    yield move, point._replace(places=tuple(places))
        for other in range(len(self.bounds)):
            yield Move("", "output_bounds", other, linear), point._replace(bounds=other)
        for weighting in self.weightings:
            yield Move("", weighting, 0, linear), point._replace(weighting=weighting)
        for number, own in enumerate(point.waits if self.latest is not None else ()):
            for direction in (1, -1, 0):
                # The direction 0 leaves the input out, or takes it in.
                moved = tuple(wait + direction for wait in own if direction)
                if not (own or direction):
                    moved = (self.earliest[number],)
                waits = (*point.waits[:number], moved, *point.waits[number + 1 :])
                allowed = range(self.earliest[number], (self.latest or 0) + 1)
                if any(waits) and all(wait in allowed for wait in moved):
                    move = Move("", str(number), direction, linear)
                    yield move, point._replace(waits=waits)
