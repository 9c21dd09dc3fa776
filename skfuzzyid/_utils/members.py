"""The kinds of value that a fitted part may save, each able to check a value.

A shape is a string of sizes, such as ``"rules outputs inputs+1"``. A size is a number,
a name, or a sum of products of those. The first use of a name, which must stand alone,
sets it; every later use within the part must agree.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from math import isfinite, prod
from typing import Any, ClassVar, TypeAlias

import numpy as np

Sizes: TypeAlias = dict[str, int]

#: The `old` of a member that every file has.
REQUIRED: Any = object()
#: The most that a length may be if no data in the file backs it.
MAX_LENGTH = 10_000_000


def require(holds: Any, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def refusal(what: str) -> TypeError:
    return TypeError(
        f"save cannot write {what}. It covers the estimators of skfuzzyid, alone, "
        "nested, or with scikit-learn's scalers and functions such as numpy.log. For "
        "anything else use joblib.dump and joblib.load."
    )


def _is_whole(value: Any) -> bool:
    """Narrower and unsigned types would wrap round, and no loop takes a wider one."""
    return type(value) in (int, np.int32, np.int64) and abs(int(value)) < 2**63


def _evaluate(size: str | int, sizes: Sizes) -> int:
    return sum(
        prod(int(f) if f.isdigit() else sizes[f] for f in term.split("*"))
        for term in str(size).split("+")
    )


def match(size: str, found: int, sizes: Sizes) -> None:
    """Check a length against a size, or set the size at its first use."""
    if size.isidentifier():
        sizes.setdefault(size, found)
    expected = _evaluate(size, sizes)
    require(found == expected, f"has size {found} where {size} is {expected}")


@dataclass(kw_only=True)
class Value:
    """Anything that a file can hold, unchecked; and the options of every kind.

    Attributes
    ----------
    at : the attribute that holds it, if that is not the saved name
    old : its value in files that lack it, or a function of their members by saved name
    nullable : whether it may be None
    optional : whether a fitted part may lack the attribute
    write : a function of the holder that gives what to save in its place
    """

    at: str | None = None
    old: Any = REQUIRED
    nullable: bool = False
    optional: bool = False
    write: Callable[[Any], Any] | None = None

    def check(self, value: Any, sizes: Sizes) -> None:
        if not (value is None and self.nullable):
            self._check(value, sizes)

    def _check(self, value: Any, sizes: Sizes) -> None:
        pass


class Flag(Value):
    def _check(self, value: Any, sizes: Sizes) -> None:
        require(isinstance(value, bool | np.bool_), "is not true or false")


@dataclass
class Text(Value):
    """A string; one of `options`, if there are any."""

    options: tuple[str, ...] = ()

    def _check(self, value: Any, sizes: Sizes) -> None:
        require(isinstance(value, str), "is not text")
        require(not self.options or value in self.options, f"is not in {self.options}")


@dataclass
class Integer(Value):
    """A whole number from `low` to `high`, which may be a `size` of the part."""

    size: str | None = None
    _: KW_ONLY
    low: int = 0
    high: int = 2**62

    def _check(self, value: Any, sizes: Sizes) -> None:
        high = min(self.high, MAX_LENGTH) if self.size else self.high
        require(
            _is_whole(value) and self.low <= value <= high,
            f"is not an integer from {self.low} to {high}",
        )
        if self.size:
            match(self.size, int(value), sizes)


@dataclass(kw_only=True)
class Number(Value):
    """A finite number."""

    positive: bool = False

    def _check(self, value: Any, sizes: Sizes) -> None:
        real = _is_whole(value) or isinstance(value, float | np.float32)
        require(real and isfinite(value), "is not a finite number")
        require(value > 0 or not self.positive, "is not positive")


@dataclass
class _Array(Value):
    shape: str
    dtype: ClassVar[type]

    def _check(self, value: Any, sizes: Sizes) -> None:
        axes = self.shape.split()
        typed = isinstance(value, np.ndarray) and np.issubdtype(value.dtype, self.dtype)
        require(
            typed and value.ndim == len(axes),
            f"is not an array of {self.dtype.__name__} with shape ({', '.join(axes)})",
        )
        for size, found in zip(axes, value.shape, strict=True):
            match(size, found, sizes)


class Flags(_Array):
    dtype = np.bool_


class NameArray(_Array):
    """Strings as scikit-learn keeps them, in an array of objects."""

    dtype = np.object_

    def _check(self, value: Any, sizes: Sizes) -> None:
        super()._check(value, sizes)
        require(all(isinstance(name, str) for name in value.flat), "is not all text")


@dataclass(kw_only=True)
class Floats(_Array):
    """Finite, unless `inf` or `nan` lets those in."""

    dtype: ClassVar[type] = np.float64
    inf: bool = False
    nan: bool = False
    positive: bool = False

    def _check(self, value: Any, sizes: Sizes) -> None:
        super()._check(value, sizes)
        require(self.inf or not np.isinf(value).any(), "is infinite")
        require(self.nan or not np.isnan(value).any(), "holds NaN")
        require(not (self.positive and (value <= 0).any()), "is not positive")


@dataclass(kw_only=True)
class Integers(_Array):
    """From `low`, and under the number or size `below`."""

    dtype: ClassVar[type] = np.int64
    low: int = 0
    below: str | int = 2**63 - 1

    def _check(self, value: Any, sizes: Sizes) -> None:
        super()._check(value, sizes)
        stop = _evaluate(self.below, sizes)
        inside = (value >= self.low) & (value < stop)
        require(inside.all(), f"is not from {self.low} to {stop - 1}")


@dataclass
class Items(Value):
    """A sequence of one kind. Sizes that an item sets hold for that item alone."""

    kind: Value
    size: str | None = None
    _: KW_ONLY
    cls: Any = list

    def _check(self, value: Any, sizes: Sizes) -> None:
        require(isinstance(value, self.cls), f"is a {type(value).__name__}")
        if self.size:
            match(self.size, len(value), sizes)
        for item in value:
            self.kind.check(item, dict(sizes))


@dataclass
class Instance(Value):
    """An instance of a class that is not a part, such as a dict or an index."""

    cls: Any

    def _check(self, value: Any, sizes: Sizes) -> None:
        require(isinstance(value, self.cls), f"is a {type(value).__name__}")


@dataclass
class Either(Value):
    """The first of `kinds` that fits."""

    kinds: tuple[Value, ...]

    def _check(self, value: Any, sizes: Sizes) -> None:
        for kind in self.kinds[:-1]:
            try:
                kind.check(value, dict(sizes))
            except ValueError:
                continue
            return kind.check(value, sizes)
        return self.kinds[-1].check(value, sizes)
