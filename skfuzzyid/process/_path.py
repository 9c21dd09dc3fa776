"""The path from an input to an output, a curve and then a transfer function; and a plant."""

from typing import NamedTuple

import numpy as np

from .._utils.typing import FloatArray

NO_KNOTS = np.empty(0)


class Form(NamedTuple):
    """The structure of a transfer function."""

    n_lags: int
    zero: bool = False
    integrates: bool = False
    oscillates: bool = False

    @property
    def jumps(self) -> bool:
        """Whether the step response begins with a jump, which hides part of a row's delay."""
        return self.n_lags + self.integrates == self.zero


def hinge(x: FloatArray, width: float) -> FloatArray:
    """max(x, 0), with its corner rounded off from -width to width."""
    return (np.clip(x, -width, width) + width) ** 2 / (4 * width) + np.maximum(
        x - width, 0
    )


class Path(NamedTuple):
    """(1 + lead s) exp(-dead_time s) / (1 + lag s + ratio lag² s²), or that over s.

    Times are in rows. Before the transfer function, the input passes through a curve
    that is 0 at 0. Its slope is a blend of `gains`, over trapezoidal fuzzy sets that
    cross at the `knots`.

    Attributes
    ----------
    lag : the sum of the time constants; 0 if there are none
    ratio : 0 for one lag, up to 1/4 for two, and 1 / (2 damping)² for a damped pair
    width : half the length over which one set gives way to the next
    """

    input: int
    gains: FloatArray
    dead_time: float
    lag: float = 0.0
    ratio: float = 0.0
    lead: float = 0.0
    integrates: bool = False
    knots: FloatArray = NO_KNOTS
    width: float = 1.0

    @property
    def form(self) -> Form:
        n_lags = int(self.lag > 0) + int(self.ratio > 0)
        return Form(n_lags, bool(self.lead), self.integrates, self.oscillates)

    @property
    def oscillates(self) -> bool:
        return bool(self.ratio > 0.25)

    @property
    def time_constants(self) -> tuple[float, float]:
        """The longer and the shorter; of a damped pair, 1 / its natural frequency, and 0."""
        if self.oscillates:
            return self.lag * self.ratio**0.5, 0.0
        longer = (1 + (1 - 4 * self.ratio) ** 0.5) / 2
        return self.lag * longer, self.lag * self.ratio / longer

    def pieces(self, u: FloatArray) -> FloatArray:
        """(rules, n) the curves that each have one gain of 1, and the others 0."""
        if not len(self.knots):
            return u[None]
        knots = self.knots[:, None]
        bends = hinge(u - knots, self.width) - hinge(-knots, self.width)
        return -np.diff(np.vstack([u, bends]), axis=0, append=0)

    def curve(self, u: FloatArray) -> FloatArray:
        return self.gains @ self.pieces(u)

    def memberships(self, u: FloatArray) -> FloatArray:
        """(rules, n) the weight of each gain in the curve's slope."""
        beyond = np.clip((u - self.knots[:, None]) / (2 * self.width) + 0.5, 0, 1)
        return -np.diff(beyond, axis=0, prepend=1, append=0)

    def straightened(self) -> "Path":
        """The same path with a straight line for its curve."""
        return self._replace(gains=self.gains.mean(keepdims=True), knots=NO_KNOTS)

    def stretched(self, factor: float) -> "Path":
        """The same path, counted in rows that are `factor` times as many."""
        return self._replace(
            gains=self.gains / (factor if self.integrates else 1),
            dead_time=self.dead_time * factor,
            lag=self.lag * factor,
            lead=self.lead * factor,
        )


class Plant(NamedTuple):
    """Each output is an offset plus its paths, in the user's units and in rows.

    Attributes
    ----------
    paths : for each output; they act on the inputs less `reference`
    offsets : (outputs,) the steady values at `reference`; of an integrator, its mean
    slopes : (outputs,) how far an integrator moves in one row at `reference`
    spans : (outputs,) their recorded ranges
    """

    paths: list[list[Path]]
    reference: FloatArray
    offsets: FloatArray
    slopes: FloatArray
    spans: FloatArray
