"""Holding an input that is missing, or too wild to be true."""

from typing import Any, NamedTuple

import numpy as np

from .._data.limits import GUARD_SPANS, Limits
from .._utils.exceptions import DataWarning, ExtrapolationWarning, warn

# In spans beyond the recorded range: where the band starts to widen, where to warn, and
# where a value must be read twice in a row to be believed.
_NEAR, _FAR, _SUSPECT = 0.1, 0.25, 1.0
# An input that has been held for this many rows may be anywhere in its range.
_FORGOTTEN = 50
# The error of an output, in its spans, if every input is wrong by one of its own.
_EFFECT = 0.25


class Doubt(NamedTuple):
    """The errors to expect of held inputs and of far ones, in spans of an output."""

    held: float
    far: float


NO_DOUBT = Doubt(0.0, 0.0)


class InputScreen:
    """Passes rows of inputs on, and says how far the estimate may then be trusted.

    Attributes
    ----------
    last : the latest value of each input that was believed
    n_held, n_far : for how many rows each has been held, and been far outside its range
    """

    def __init__(self, model: Any) -> None:
        limits = Limits.around(model._input_range)
        self.names: list[str] = model._signals.inputs
        self.ranges = np.vstack([limits.seen, limits.spans]).T.tolist()
        self.near = [(lo - _NEAR * s, hi + _NEAR * s) for lo, hi, s in self.ranges]
        self.last: list[float] = model._input_mean.tolist()
        self.n_held, self.n_far = [0] * len(self.last), [0] * len(self.last)

    def __call__(self, x: list[float]) -> tuple[list[float], Doubt]:
        """The inputs to use and their doubt."""
        for i, (low, high) in enumerate(self.near):
            if not low <= x[i] <= high:
                return self._screen(x)
        self.last = x
        self.n_held = self.n_far = [0] * len(x)
        return x, NO_DOUBT

    def _screen(self, x: list[float]) -> tuple[list[float], Doubt]:
        used, n_held, n_far, unseen, beyond = [], [], [], 0.0, 0.0
        for i, (low, high, span) in enumerate(self.ranges):
            value, known = x[i], x[i] == x[i]
            excess = max(low - value, value - high) / span if known else np.inf
            far = _FAR < excess <= GUARD_SPANS
            held = excess > (GUARD_SPANS if self.n_far[i] else _SUSPECT)
            used.append(self.last[i] if held else value)
            n_held.append(held * (self.n_held[i] + 1))
            n_far.append(far * (self.n_far[i] + 1))
            unseen += min(n_held[i] / _FORGOTTEN, 1)
            beyond += 0 if held else max(excess - _NEAR, 0)
            if n_held[i] == 1 or (
                far and not held and (self.n_held[i] or n_far[i] == 1)
            ):
                self._warn(i, value, held)
        # Inputs that move together spike together, and holding one alone would part them.
        if any(held and far for held, far in zip(n_held, n_far, strict=True)):
            used = self.last
        self.last, self.n_held, self.n_far = used, n_held, n_far
        return used, Doubt(_EFFECT * unseen / len(x), _EFFECT * beyond / len(x))

    def _warn(self, i: int, value: float, held: bool) -> None:
        low, high, _ = self.ranges[i]
        fault = f"well outside the {low:.5g} to {high:.5g} of the training record"
        text = (
            f"The input {self.names[i]!r} is {fault if value == value else 'missing'}."
        )
        if held:
            warn(f"{text} It is held at its last good value.", DataWarning)
        else:
            warn(f"{text} The model can only guess there.", ExtrapolationWarning)
