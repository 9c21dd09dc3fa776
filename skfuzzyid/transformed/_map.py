"""A transformer as a map of each output that can be undone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from .._data.limits import Limits
from .._data.record import Record
from .._utils.threads import muted
from .._utils.typing import FloatArray

#: A value has come back if it is within this share of the training range.
ROUND_TRIP = 1e-4
_HALVINGS = 40


def fit_transformer(
    transformer: Any, func: Any, inverse_func: Any, outputs: FloatArray
) -> Any:
    functions = (func is not None) + (inverse_func is not None)
    if functions == 1 or (functions and transformer is not None):
        raise ValueError("Give either transformer, or both func and inverse_func.")
    if transformer is None:
        return FunctionTransformer(func, inverse_func, check_inverse=False).fit(outputs)
    if not hasattr(transformer, "inverse_transform"):
        raise ValueError(
            f"transformer needs an inverse_transform, got {transformer!r}."
        )
    if not get_tags(transformer).input_tags.allow_nan:
        outputs = outputs[~np.isnan(outputs).any(axis=1)]
    return clone(transformer).fit(outputs.copy())


def _apply(function: Callable[[FloatArray], Any], table: FloatArray) -> FloatArray:
    # The copy is for transformers that work in place.
    with np.errstate(all="ignore"):
        result = np.array(function(table.copy()), dtype=np.float64)
    if result.shape != table.shape:
        raise ValueError(
            f"The transform must give one value for each, but turned the shape "
            f"{table.shape} into {result.shape}."
        )
    return result


def _is_monotonic(values: FloatArray) -> bool:
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


@dataclass(frozen=True)
class OutputMap:
    """A fitted transformer, with the range of the outputs in the user's units."""

    transformer: Any
    limits: Limits

    def forward(self, outputs: FloatArray) -> FloatArray:
        """Transform (n, outputs) values, in which NaN stays NaN."""
        missing = np.isnan(outputs)
        filled = np.where(missing, self.limits.seen[0], outputs)
        return np.where(missing, np.nan, _apply(self.transformer.transform, filled))

    def inverse(self, values: FloatArray) -> FloatArray:
        """Undo the transform of (..., outputs) values."""
        table = values.reshape(-1, values.shape[-1])
        return _apply(self.transformer.inverse_transform, table).reshape(values.shape)

    def checked(self, record: Record) -> FloatArray:
        """The record's transformed outputs, each of which must come back."""
        given, values = record.outputs, self.forward(record.outputs)
        finite = np.isfinite(values)
        lost = ~finite & ~np.isnan(given)
        if not lost.any():
            start = self.forward(self.limits.seen[:1])
            back = self.inverse(np.where(finite, values, start))
            slack = ROUND_TRIP * self.limits.spans + 1e-12 * np.abs(given)
            lost = finite & ~(np.abs(back - given) <= slack)
        if lost.any():
            row, output = np.argwhere(lost)[0]
            raise ValueError(
                f"{record.signals.outputs[output]!r} is {given[row, output]:.6g} at row "
                f"{row}, which the transform cannot take, or its inverse does not give "
                "back. Choose another transform, or make a bad reading NaN."
            )
        return values

    def check_keeps_order(self) -> None:
        """Refuse a transform that a band could not follow."""
        low, high = self.limits.seen
        n = len(low)
        moved = self.forward(np.where(np.eye(n), high, low)) - self.forward(low[None])
        own = np.abs(np.diag(moved))
        if (np.abs(moved) > ROUND_TRIP * own)[~np.eye(n, dtype=bool)].any():
            raise ValueError(
                f"{self.transformer!r} mixes the outputs. It must transform each alone."
            )
        if not all(map(_is_monotonic, self.forward(np.linspace(low, high)).T)):
            raise ValueError(
                "The transform must rise, or fall, all the way from "
                f"{low.tolist()} to {high.tolist()}, the range of the outputs."
            )

    def reach(self, inner: Limits) -> FloatArray:
        """(2, outputs) the part of the inner model's box in which the inverse holds."""
        reach = inner.box
        for (side, output), edge in np.ndenumerate(inner.box):
            good = float(np.clip(inner.seen[side, output], *inner.box[:, output]))
            bad = float(edge)
            if not self._comes_back(inner, output, edge):
                for _ in range(_HALVINGS):
                    middle = (good + bad) / 2
                    holds = self._comes_back(inner, output, middle)
                    good, bad = (middle, bad) if holds else (good, middle)
                reach[side, output] = good
        return reach

    def _comes_back(self, inner: Limits, output: int, value: float) -> bool:
        points = inner.seen[[0, 1, 0]]
        points[2, output] = value
        try:
            with muted():
                outputs = self.inverse(points)
                back = self.forward(outputs)[2, output]
        except ValueError:
            return False
        # Past a pole, as that of 1 / y, values come back but their order is lost.
        in_order = _is_monotonic(outputs[points[:, output].argsort(), output])
        return in_order and abs(back - value) <= ROUND_TRIP * inner.spans[output]
