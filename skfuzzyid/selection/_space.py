"""The structures among which the search chooses."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._dynamic.record import Record, Signals
from .._utils.arguments import check_count, check_number, is_integer
from .._utils.protocols import LaggedColumns
from ..narx._lags import lagged_columns
from ..narx._refinement import DEFAULT_PENALTY
from ..narx._regressor import NARXRegressor
from ..rules._mixture import GaussianMixtureRegressor
from ._dead_time import guess_dead_times

_Y_ORDERS, _X_ORDERS = (1, 2, 3, 5, 8), (0, 1, 2, 3, 5, 8, 12, 20)
_RULES = (1, 2, 3, 4, 6, 9, 13)
_PENALTIES = (DEFAULT_PENALTY / 10, DEFAULT_PENALTY, DEFAULT_PENALTY * 10)
_LONGEST_DEAD_TIME = 100


class Point(NamedTuple):
    """A structure, as a position along each axis of a `Space`, in the order searched."""

    output_bounds: int = 0
    n_rules: int = 0
    x_lags: int = 0
    y_lags: int = 0
    dead_time: int = 0
    penalty: int = 0

    def moved(self, axis: str, position: int) -> "Point":
        return self._replace(**{axis: position})


def _candidates(given: Any, argument: str) -> list[Any]:
    listed = (
        list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    )
    if not listed:
        raise ValueError(f"{argument} must hold at least one candidate.")
    return listed


def _saturation(record: Record) -> list[Any]:
    """Bounds for outputs that sit at one extreme value, as a saturated sensor's do."""
    sides = [
        [
            float(limit)
            if np.sum(column == limit) >= max(5, len(column) / 100)
            else None
            for column, limit in zip(
                record.outputs.T, reduce(record.outputs, axis=0), strict=True
            )
        ]
        for reduce in (np.nanmin, np.nanmax)
    ]
    if all(limit is None for side in sides for limit in side):
        return []
    return [tuple(side[0] if len(side) == 1 else side for side in sides)]


@dataclass(frozen=True)
class Space:
    """The values along each axis of `Point`."""

    axes: dict[str, list[Any]]
    signals: Signals
    random_state: int
    exhaustive: bool

    @classmethod
    def of(cls, search: Any, record: Record, random_state: int) -> Self:
        """The user's candidates, and where there are none, those the record can support."""
        length = int(2 * record.position.mean()) + 1
        axes: dict[str, list[Any]] = {
            "y_lags": [n for n in _Y_ORDERS if n <= max(length // 12, 1)],
            "x_lags": [n for n in _X_ORDERS if n <= length // 12],
            "n_rules": list(_RULES),
            "penalty": list(_PENALTIES),
            "dead_time": [np.zeros(record.inputs.shape[1], dtype=np.int64)],
        }
        for name in ("y_lags", "x_lags", "n_rules", "penalty"):
            if getattr(search, name) is not None:
                axes[name] = _candidates(getattr(search, name), name)
        axes["n_rules"] = sorted({check_count(n, "n_rules") for n in axes["n_rules"]})
        axes["penalty"] = sorted(
            {check_number(p, "penalty", at_least=0) for p in axes["penalty"]}
        )
        if search.x_lags is None:
            longest = min(length // 8, _LONGEST_DEAD_TIME)
            if search.max_dead_time is not None:
                longest = min(
                    check_count(search.max_dead_time, "max_dead_time", 0), length // 4
                )
            guess = guess_dead_times(record, longest)
            near = {
                tuple(np.clip(guess + shift, 0, longest).tolist())
                for shift in (-longest - 1, -2, -1, 0, 1, 2)
            }
            axes["dead_time"] = sorted(near)
        automatic = search._stated_bounds is not search.output_bounds
        axes["output_bounds"] = (
            [None, *_saturation(record)] if automatic else [search.output_bounds]
        )
        given = [search.y_lags, search.x_lags, search.n_rules]
        return cls(
            axes, record.signals, random_state, all(v is not None for v in given)
        )

    def params(self, point: Point) -> dict[str, Any]:
        values = {name: self.axes[name][at] for name, at in point._asdict().items()}
        dead_times, order = values.pop("dead_time"), values["x_lags"]
        if any(dead_times):
            windows = [list(range(start, start + order + 1)) for start in dead_times]
            alike = len(set(dead_times)) == 1
            values["x_lags"] = (
                windows[0]
                if alike
                else dict(zip(self.signals.inputs, windows, strict=True))
            )
        return values

    def model(self, point: Point) -> NARXRegressor:
        params = self.params(point)
        rules = GaussianMixtureRegressor(
            params.pop("n_rules"), n_init=1, random_state=self.random_state
        )
        return NARXRegressor(rules, **params)

    def columns(self, point: Point) -> LaggedColumns:
        params = self.params(point)
        return lagged_columns(
            params["y_lags"],
            self.signals.by_input(params["x_lags"]),
            self.signals.outputs,
            self.signals.inputs,
        )

    def n_rules(self, point: Point) -> int:
        return self.axes["n_rules"][point.n_rules]

    def n_parameters(self, point: Point) -> int:
        """Those that matter: one rule's premise is fixed by the others."""
        width, n_rules = len(self.columns(point).lags) + 1, self.n_rules(point)
        return width * (n_rules * len(self.signals.outputs) + n_rules - 1)

    @property
    def max_lag(self) -> int:
        latest = len(self.axes["dead_time"]) - 1
        return max(
            self.columns(point._replace(dead_time=latest)).max_lag
            for point in self.grid("y_lags", "x_lags")
        )

    def grid(self, *names: str) -> list[Point]:
        """Every combination along these axes, with the middle penalty."""
        origin = Point(penalty=len(self.axes["penalty"]) // 2)
        positions = itertools.product(*(range(len(self.axes[name])) for name in names))
        return [
            origin._replace(**dict(zip(names, each, strict=True))) for each in positions
        ]

    def with_orders(self, point: Point, order: int) -> Point:
        """`point` with the lags of outputs and inputs that come nearest to `order`."""
        for axis in ("y_lags", "x_lags"):
            sizes = np.array([n if is_integer(n) else len(n) for n in self.axes[axis]])
            point = point.moved(axis, int(np.abs(sizes - order).argmin()))
        return point

    def around(self, point: Point) -> list[Point]:
        """Small structures of several rules, with an earlier dead time than `point`."""
        base = point._replace(
            dead_time=max(point.dead_time - 2, 0), penalty=self.grid()[0].penalty
        )
        counts = range(len(self.axes["n_rules"]))
        return [
            self.with_orders(base.moved("n_rules", count), order)
            for count in (2, 1, 3)
            for order in (3, 2, 1, 5)
            if count in counts
        ]

    def neighbours(self, point: Point, axis: str) -> list[Point]:
        """One step either way; one rule is searched apart, and has no use for a penalty."""
        if axis == "penalty" and self.n_rules(point) == 1:
            return []
        at, lowest = getattr(point, axis), axis == "n_rules" and self.axes[axis][0] == 1
        size = len(self.axes[axis])
        near = [point.moved(axis, to) for to in (at - 1, at + 1) if lowest <= to < size]
        if axis == "dead_time" and at + 1 < size and point.x_lags > 0:
            # Dropping the window's first lag takes a step along two axes.
            near.append(point._replace(dead_time=at + 1, x_lags=point.x_lags - 1))
        return near
