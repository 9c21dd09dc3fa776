"""Checks of constructor and method arguments."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np

from .threads import filters_kept
from .typing import IntArray


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def check_count(value: Any, name: str, minimum: int = 1) -> int:
    if not is_integer(value) or value < minimum:
        raise ValueError(
            f"{name} must be an integer of at least {minimum}, got {value!r}."
        )
    return int(value)


def check_number(
    value: Any,
    name: str,
    *,
    above: float = -np.inf,
    at_least: float = -np.inf,
    below: float = np.inf,
) -> float:
    """Return `value` as a finite float within the given limits."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if above < number < below and number >= at_least:
            return number
    limits = {"above": above, "of at least": at_least, "below": below}
    wanted = " and".join(f" {k} {v:g}" for k, v in limits.items() if np.isfinite(v))
    raise ValueError(f"{name} must be a finite number{wanted}, got {value!r}.")


def check_coverage(coverage: Any) -> float:
    return check_number(coverage, "coverage", above=0, below=1)


def check_option(value: Any, name: str, options: Collection[Any]) -> None:
    if not (value is None or np.isscalar(value)) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")


def find_columns(chosen: Any, names: Sequence[str], argument: str) -> IntArray:
    """Positions of the columns that `chosen` gives by name or by position."""
    positions = []
    for column in chosen if np.ndim(chosen) else [chosen]:
        if isinstance(column, str) and column in names:
            positions.append(names.index(column))
        elif is_integer(column) and -len(names) <= column < len(names):
            positions.append(int(column) % len(names))
        else:
            raise ValueError(
                f"{argument} names {column!r}, which is not a column. The "
                f"{len(names)} columns are {list(names)}."
            )
    if len(set(positions)) < len(positions):
        raise ValueError(f"{argument} names a column twice: {chosen!r}.")
    return np.array(positions, dtype=np.int64)


@contextmanager
def unchanged_on_error(estimator: Any) -> Iterator[None]:
    """Put the attributes back if the block fails; it must rebind, not mutate, them."""
    before = dict(vars(estimator))
    try:
        with filters_kept:
            yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(before)
        raise
