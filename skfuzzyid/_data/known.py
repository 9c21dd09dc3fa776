"""Reading what the user already knows of each path from an input to an output."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._utils.arguments import find_columns
from .lags import MAX_LAG
from .record import Record

Interval: TypeAlias = tuple[float, float]


class PathBounds(NamedTuple):
    """The lowest and highest value of each figure; both are equal for a fixed one.

    Attributes
    ----------
    gain : in the user's units. Of a path that `integrates`, it is the slope in one row.
    time_constant, dead_time : in rows, of a continuous plant under a held input
    integrates : None if that is left open
    """

    gain: Interval = (-np.inf, np.inf)
    time_constant: Interval = (0.0, np.inf)
    dead_time: Interval = (0.0, np.inf)
    integrates: bool | None = None

    @property
    def removed(self) -> bool:
        return self.gain == (0, 0)

    @property
    def required(self) -> bool:
        """Whether the input is known to have an effect."""
        return bool(self.integrates) or not self.gain[0] <= 0 <= self.gain[1]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


def _interval(value: Any, widest: Interval, where: str) -> Interval:
    listed = isinstance(value, tuple | list) or np.ndim(value) == 1
    pair = list(value) if listed else [value] * 2
    if len(pair) != 2 or not all(end is None or _is_number(end) for end in pair):
        raise ValueError(
            f"{where} must be a number, or a pair (low, high) with None for an open "
            f"side; got {value!r}."
        )
    low, high = (
        limit if end is None else float(end)
        for end, limit in zip(pair, widest, strict=True)
    )
    if widest[0] == 0 and (high < 0 or -np.inf < low < 0):
        raise ValueError(f"{where} cannot be negative, got {value!r}.")
    if low > high:
        raise ValueError(f"{where} needs low <= high, got {value!r}.")
    if low == np.inf or high == -np.inf:
        raise ValueError(
            f"{where} must be finite, got {value!r}. For a path that never settles, "
            "use {'integrates': True}."
        )
    return max(low, widest[0]), high


def _path_bounds(facts: Any, step: float, where: str) -> PathBounds:
    fields, free = PathBounds._fields, PathBounds()
    if not isinstance(facts, Mapping) or not set(facts) <= set(fields):
        raise ValueError(f"{where} must be a dict of any of {fields}; got {facts!r}.")
    integrates = facts.get("integrates")
    if not (integrates is None or isinstance(integrates, bool | np.bool_)):
        raise ValueError(
            f"{where}['integrates'] must be True or False, got {integrates!r}."
        )
    gain, lag, dead_time = (
        _interval(facts.get(name), getattr(free, name), f"{where}[{name!r}]")
        for name in fields[:3]
    )
    if gain == (0, 0) and (integrates or (lag, dead_time) != free[1:3]):
        raise ValueError(
            f"{where} contradicts itself: a gain of 0 removes the path, so it has no "
            f"times and does not integrate. Got {dict(facts)!r}."
        )
    if dead_time[0] / step >= MAX_LAG:
        raise ValueError(
            f"{where}['dead_time'] is {dead_time[0] / step:.0f} rows or more, and must "
            f"be under {MAX_LAG}. Check its unit: a row lasts {step:g}."
        )
    # An integrator has neither a steady gain nor a time in which it settles.
    sized = any(0 < abs(end) < np.inf for end in gain) or lag != free.time_constant
    if integrates is None and sized:
        integrates = False
    per_row = step if integrates else 1.0
    return PathBounds(
        (gain[0] * per_row, gain[1] * per_row),
        (lag[0] / step, lag[1] / step),
        (dead_time[0] / step, dead_time[1] / step),
        None if integrates is None else bool(integrates),
    )


def read_known(known: Any, record: Record) -> dict[tuple[int, int], PathBounds]:
    """Check the argument `known`, and key it by the positions of (input, output).

    Its times are in the unit of the record's clock. A column of labels stands for each
    of its indicators.
    """
    if known is None:
        return {}
    if not isinstance(known, Mapping):
        raise ValueError(
            "known must be a dict such as {('valve', 'level'): {'gain': (0, None)}}; "
            f"got {known!r}."
        )
    signals, found = record.signals, {}
    for key, facts in known.items():
        if not isinstance(key, tuple) or len(key) != 2 or any(map(np.ndim, key)):
            raise ValueError(f"Each key of known must be (input, output), got {key!r}.")
        names = list(signals.by_input({key[0]: None}))
        inputs = find_columns(names, signals.inputs, f"The input of known[{key!r}]")
        output = find_columns(key[1], signals.outputs, f"The output of known[{key!r}]")
        bounds = _path_bounds(facts, record.clock.step or 1.0, f"known[{key!r}]")
        for place in inputs.tolist():
            if (place, output.item()) in found:
                raise ValueError(
                    f"known names the path from {signals.inputs[place]!r} to "
                    f"{signals.outputs[output.item()]!r} twice."
                )
            found[place, output.item()] = bounds
    return found
