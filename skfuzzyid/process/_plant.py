"""All paths of a fitted model, and their realisation as a step with hidden states."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._data.lags import lagged_name
from .._estimation.observer import Observer
from .._utils.jit import jit_small
from .._utils.protocols import LaggedColumns, Step
from .._utils.scaling import Scaling
from .._utils.typing import BoolArray, FloatArray, IntArray
from ._path import Path, hinge
from ._sampling import delay, numerator, transition

# The prior standard deviation of an integrator's level, in spans of its output.
_ANY_LEVEL = 3.0


@jit_small
def _kernel(
    floats: FloatArray, integers: IntArray, row: FloatArray, out: FloatArray, _: Any
) -> None:
    """A constant for each channel, plus terms that each add to a channel from a column.

    A term's floats are its weight, and the knot and width of its hinge; 0 for none.
    """
    n = len(out)
    for channel in range(n):
        out[channel] = floats[channel]
    for term in range(len(integers) // 2):
        x = row[integers[2 * term + 1]] - floats[n + 3 * term + 1]
        width = floats[n + 3 * term + 2]
        if width > 0 and x < width:
            x = max(x + width, 0.0) ** 2 / (4 * width)
        out[integers[2 * term]] += floats[n + 3 * term] * x


def _formula(ca: Any, step: Step, row: Any, n: int) -> Any:
    out = [ca.SX(value) for value in step.floats[:n].tolist()]
    terms = (
        step.integers.reshape(-1, 2).tolist(),
        step.floats[n:].reshape(-1, 3).tolist(),
    )
    for (channel, column), (weight, knot, width) in zip(*terms, strict=True):
        x = row[column] - knot
        if width:
            corner = (ca.fmin(ca.fmax(x, -width), width) + width) ** 2 / (4 * width)
            x = corner + ca.fmax(x - width, 0)
        out[channel] += weight * x
    return ca.vertcat(*out)


def _matrix(path: Path) -> FloatArray:
    """From the path's states and its delayed curve, to its output and its next states.

    The states are the lagged curve x, and its rate of change times the path's own time.
    """
    n, lag, ratio = path.form.n_lags, complex(path.lag), complex(path.ratio)
    part = delay(path.dead_time, path.form.jumps) - path.dead_time
    units = np.array([1, max(path.lag, path.time_constants[0], 1.0)])
    weights = np.real(numerator(lag, ratio, complex(path.lead), path.integrates))
    now, later = (
        np.real(transition(lag, ratio, complex(t))).reshape(2, 2) for t in (part, 1)
    )
    free = np.vstack([weights @ now, units[:, None] * later]) / units
    steady = np.array([weights[0] + part * path.integrates, 1, 0])
    return np.column_stack([free[:, :n], steady - free[:, 0]])[: n + 1]


@dataclass(frozen=True, eq=False)
class Plant:
    """Each output is an offset plus its paths, in the user's units and in rows.

    The channels are the outputs, and then each output's states: its integrator if it has
    one, and those of each path. States are in spans of their output, and 0 at `reference`.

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

    @property
    def integrates(self) -> BoolArray:
        return np.array([any(path.integrates for path in own) for own in self.paths])

    @cached_property
    def _layout(self) -> tuple[list[int], list[tuple[int, Path, int, int]], int]:
        """Each output's first state, each path's output, first state and delay, and n."""
        firsts, places, n = [], [], len(self.paths)
        for output, integrates in enumerate(self.integrates):
            firsts.append(n)
            n += int(integrates)
            for path in self.paths[output]:
                places.append((output, path, n, delay(path.dead_time, path.form.jumps)))
                n += path.form.n_lags
        return firsts, places, n

    @cached_property
    def _pairs(self) -> dict[tuple[int, int], int]:
        """The column of each signal and lag."""
        (_, places, n), m = self._layout, len(self.paths)
        pairs = [(state, 1) for state in range(m, n)]
        pairs += sorted({(n + path.input, back) for _, path, _, back in places})
        # A row may not be empty.
        return {pair: column for column, pair in enumerate(pairs or [(0, 1)])}

    def columns(self, outputs: list[str], inputs: list[str]) -> LaggedColumns:
        n = self._layout[2]
        names = [*outputs, *(f"state{j + 1}" for j in range(n - len(outputs))), *inputs]
        labels = [lagged_name(names[signal], lag) for signal, lag in self._pairs]
        return LaggedColumns(labels, *np.array(list(self._pairs), np.int64).T.copy(), n)

    @cached_property
    def step(self) -> Step:
        (firsts, places, n), pairs = self._layout, self._pairs
        constants = np.pad(self.offsets, (0, n - len(self.paths)))
        terms: list[tuple[float, ...]] = []
        for o in np.flatnonzero(self.integrates).tolist():
            column, constants[firsts[o]] = (
                pairs[firsts[o], 1],
                self.slopes[o] / self.spans[o],
            )
            terms += [(o, column, self.spans[o], 0, 0), (firsts[o], column, 1, 0, 0)]
        for o, path, first, back in places:
            span, matrix = self.spans[o], _matrix(path)
            states = range(first, first + len(matrix) - 1)
            matrix[0] *= span
            feeds = list(zip([o, *states], matrix.tolist(), strict=True))
            for channel, (*weights, _) in feeds:
                each = zip(states, weights, strict=True)
                terms += [(channel, pairs[state, 1], w, 0, 0) for state, w in each]
            column, changes = pairs[n + path.input, back], np.diff(path.gains)
            for channel, (*_, weight) in feeds + [(firsts[o], [1.0])] * path.integrates:
                terms.append((channel, column, weight / span * path.gains[0], 0, 0))
                for knot, change in zip(
                    path.knots, weight / span * changes, strict=True
                ):
                    terms.append((channel, column, change, knot, path.width))
                    constants[channel] -= change * hinge(-knot, path.width)
        table = np.reshape(terms, (-1, 5))
        offset = np.append(np.zeros(n), self.reference)[[signal for signal, _ in pairs]]
        return Step(
            *(
                _kernel,
                np.append(constants, table[:, 2:]),
                table[:, :2].astype(np.int64).ravel(),
            ),
            *(0, Scaling(offset, np.ones(len(offset))), _formula),
        )

    def box(self, limits: FloatArray, stated: FloatArray) -> FloatArray:
        """(2, channels) the outputs' `limits`, and none on the states.

        An output that is all integrator stops at its `stated` bounds, as a tank does.
        """
        firsts, _, n = self._layout
        box = np.outer([-1e30, 1e30], np.ones(n))
        box[:, : len(self.paths)] = limits
        for o, paths in enumerate(self.paths):
            if paths and all(path.integrates for path in paths):
                own = (stated[:, o] - self.offsets[o]) / self.spans[o]
                box[:, firsts[o]] = own.clip(-1e30, 1e30)
        return box

    def rest(self, inputs: FloatArray) -> FloatArray:
        """Every channel once the lags have settled; an integrating output is at its offset."""
        firsts, places, n = self._layout
        channels = np.pad(self.offsets, (0, n - len(self.paths)))
        deviations, integrates = inputs - self.reference, self.integrates
        for o, path, first, _ in places:
            v = path.curve(deviations[path.input, None])[0] / self.spans[o]
            if path.lag:
                channels[first] = v
            if integrates[o]:
                row = _matrix(path)[0]
                channels[firsts[o]] -= v * (row[-1] + row[0] * (path.lag > 0))
            else:
                channels[o] += v * self.spans[o]
        return channels

    def observer(self, means: FloatArray, ranges: FloatArray) -> Observer:
        """With no disturbance as yet, for inputs of these means and (2, inputs) ranges."""
        (firsts, places, n), m = self._layout, len(self.paths)
        spread, motion = np.zeros((2, n + 2 * m))
        spread[np.compress(self.integrates, firsts)] = _ANY_LEVEL**2
        for o, path, first, _ in places:
            ends = np.linspace(*ranges[:, path.input], 9) - self.reference[path.input]
            size = min(np.ptp(path.curve(ends)) / self.spans[o], 1.0) / 2
            states = slice(first, first + path.form.n_lags)
            spread[states], motion[states] = size**2, (size / (1 + path.lag)) ** 2
            motion[firsts[o]] += size**2 * path.integrates
        sizes = np.concatenate([self.spans, np.ones(n - m), self.spans.repeat(2)])
        mean = np.pad(self.rest(means), (0, 2 * m))
        return Observer(
            *(mean, sizes, np.diag(spread), np.diag(motion), np.diag(0 * motion)),
            *(np.zeros((m, 2)), np.empty(0), 0.0),
        )

    def observer_like(
        self, other: Observer, means: FloatArray, ranges: FloatArray
    ) -> Observer:
        """As `observer`, with the disturbance of another."""
        own, k = self.observer(means, ranges), other.ar.size
        own.spread[-k:, -k:], own.drive[-k:, -k:] = (
            other.spread[-k:, -k:],
            other.drive[-k:, -k:],
        )
        return replace(own, ar=other.ar, noise=other.noise)
