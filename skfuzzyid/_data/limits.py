"""The range within which a free run is held."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._utils.scaling import Scaling
from .._utils.typing import BoolArray, FloatArray

GUARD_SPANS = 5


def _read_bounds(bounds: Any, n_outputs: int) -> FloatArray:
    stated = np.repeat([[-np.inf], [np.inf]], n_outputs, axis=1)
    if bounds is None:
        return stated
    try:
        low, high = bounds
        for side, values in zip(stated, (low, high), strict=True):
            each = np.broadcast_to(np.array(values, dtype=object), n_outputs)
            for output, value in enumerate(each):
                if value is not None:
                    side[output] = value
    except (TypeError, ValueError):
        raise ValueError(
            "output_bounds must be (low, high), each a number, None, or one of those "
            f"for each of the {n_outputs} output(s); got {bounds!r}."
        ) from None
    if not (stated[0] < stated[1]).all():
        raise ValueError(f"output_bounds needs low < high, got {bounds!r}.")
    return stated


@dataclass(frozen=True, eq=False)
class Limits:
    """The user's physical bounds, and the divergence guard where there are none.

    Attributes
    ----------
    seen : (2, outputs) the lowest and highest training values
    stated : (2, outputs) the user's bounds, infinite where none was given
    """

    seen: FloatArray
    stated: FloatArray

    @classmethod
    def around(cls, outputs: FloatArray, bounds: Any = None) -> Self:
        seen = np.array([np.fmin.reduce(outputs), np.fmax.reduce(outputs)])
        stated = _read_bounds(bounds, outputs.shape[1])
        if (seen[0] > stated[1]).any() or (seen[1] < stated[0]).any():
            raise ValueError(
                f"output_bounds={bounds!r} leaves out every measured value; they lie "
                f"between {seen[0].tolist()} and {seen[1].tolist()}."
            )
        return cls(seen, stated)

    def widened(self, outputs: FloatArray) -> Self:
        both = np.vstack([self.seen, outputs])
        return replace(
            self, seen=np.array([np.fmin.reduce(both), np.fmax.reduce(both)])
        )

    def scaled(self, scaling: Scaling) -> "Limits":
        return Limits(scaling.apply(self.seen), scaling.apply(self.stated))

    @property
    def spans(self) -> FloatArray:
        """The training range of each signal; for a constant one, its size."""
        low, high = self.seen
        return np.where(high > low, high - low, np.where(high == 0, 1.0, np.abs(high)))

    @property
    def box(self) -> FloatArray:
        """(2, outputs) the lowest and highest values that a free run may take."""
        guard = self.seen + GUARD_SPANS * np.outer([-1, 1], self.spans)
        return np.where(np.isfinite(self.stated), self.stated, guard)

    def diverged(self, run: FloatArray) -> BoolArray:
        """Mark the values that the guard, and not a stated bound, is holding."""
        low, high = np.where(np.isfinite(self.stated), np.nan, self.box)
        return (run <= low) | (run >= high)
