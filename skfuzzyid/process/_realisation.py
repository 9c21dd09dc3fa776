"""A plant in state-space form, as the step and the filter that the core runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._data.lags import lagged_name
from .._data.limits import Limits
from .._estimation.observer import Observer
from .._utils.jit import jit_small
from .._utils.protocols import LaggedColumns, Step
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray
from ._path import Path, Plant, hinge
from ._sampling import delay, numerator, transition

# The prior standard deviation of an integrator's level, in spans of its output.
_ANY_LEVEL = 3.0
# Finite, so that exported code can state it.
_UNBOUNDED = 1e30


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


class _Block(NamedTuple):
    """A path, with its output, its states' channels and the lag of its input."""

    output: int
    path: Path
    states: range
    delay: int


class Realisation:
    """A plant as a recursion over channels: its outputs, and then their hidden states.

    Each output has a state for all its integrators, if it has any, and those of each
    path's lags. States are in spans of their output, and 0 at the plant's reference.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.blocks: list[_Block] = []
        self.integrators: dict[int, int] = {}
        m = n = len(plant.paths)
        for output, paths in enumerate(plant.paths):
            if any(path.integrates for path in paths):
                self.integrators[output], n = n, n + 1
            for path in paths:
                states, back = (
                    range(n, n + path.form.n_lags),
                    delay(path.dead_time, path.form.jumps),
                )
                self.blocks.append(_Block(output, path, states, back))
                n = states.stop
        pairs = [(state, 1) for state in range(m, n)]
        pairs += sorted({(n + block.path.input, block.delay) for block in self.blocks})
        # The column of each signal and lag. A row may not be empty.
        self.places = {pair: column for column, pair in enumerate(pairs or [(0, 1)])}
        self.n_outputs, self.n_channels = m, n

    def columns(self, outputs: list[str], inputs: list[str]) -> LaggedColumns:
        states = [f"state{j + 1}" for j in range(self.n_channels - self.n_outputs)]
        names = [*outputs, *states, *inputs]
        labels = [lagged_name(names[signal], lag) for signal, lag in self.places]
        signals, lags = np.array(list(self.places), np.int64).T.copy()
        return LaggedColumns(labels, signals, lags, self.n_channels)

    def _offsets(self) -> FloatArray:
        return np.append(self.plant.offsets, np.zeros(self.n_channels - self.n_outputs))

    def _terms(self, block: _Block) -> Iterator[tuple[int, int, float, float, float]]:
        """What a path adds to the channels, as `_kernel` reads it."""
        path, span, matrix = (
            block.path,
            self.plant.spans[block.output],
            _matrix(block.path),
        )
        matrix[0] *= span
        channels, feeds = [block.output, *block.states], matrix[:, -1].tolist()
        for channel, weights in zip(channels, matrix[:, :-1].tolist(), strict=True):
            for state, weight in zip(block.states, weights, strict=True):
                yield channel, self.places[state, 1], weight, 0.0, 0.0
        if path.integrates:
            channels, feeds = [*channels, self.integrators[block.output]], [*feeds, 1.0]
        column = self.places[self.n_channels + path.input, block.delay]
        for channel, feed in zip(channels, feeds, strict=True):
            yield channel, column, feed * path.gains[0] / span, 0.0, 0.0
            for knot, change in zip(path.knots, np.diff(path.gains), strict=True):
                yield channel, column, feed * change / span, knot, path.width

    @cached_property
    def _arrays(self) -> tuple[FloatArray, IntArray]:
        plant, constants = self.plant, self._offsets()
        terms = [term for block in self.blocks for term in self._terms(block)]
        for channel, _, weight, knot, width in terms:
            if width:
                constants[channel] -= weight * hinge(np.array(-knot), width)
        for output, state in self.integrators.items():
            column, span = self.places[state, 1], plant.spans[output]
            constants[state] += plant.slopes[output] / span
            terms += [(output, column, span, 0.0, 0.0), (state, column, 1.0, 0.0, 0.0)]
        table = np.reshape(terms, (-1, 5))
        return np.append(constants, table[:, 2:]), table[:, :2].astype(np.int64).ravel()

    def step(self) -> Step:
        offsets = np.append(np.zeros(self.n_channels), self.plant.reference)
        offsets = offsets[[signal for signal, _ in self.places]]
        return Step(
            _kernel, *self._arrays, 0, Scaling(offsets, np.ones(len(offsets))), _formula
        )

    def box(self, limits: Limits) -> FloatArray:
        """(2, channels) those of the outputs, and none on the states.

        An output that is all integrator stops at its stated bounds, as a tank does.
        """
        plant, box = (
            self.plant,
            np.outer([-_UNBOUNDED, _UNBOUNDED], np.ones(self.n_channels)),
        )
        box[:, : self.n_outputs] = limits.box
        for output, state in self.integrators.items():
            if all(path.integrates for path in plant.paths[output]):
                own = (limits.stated[:, output] - plant.offsets[output]) / plant.spans[
                    output
                ]
                box[:, state] = own.clip(-_UNBOUNDED, _UNBOUNDED)
        return box

    def rest(self, inputs: FloatArray) -> FloatArray:
        """Every channel once the lags have settled; an integrating output is at its offset."""
        plant, channels = self.plant, self._offsets()
        deviations = inputs - plant.reference
        for output, path, states, _ in self.blocks:
            v = path.curve(deviations[path.input, None])[0] / plant.spans[output]
            channels[states[:1]] = v
            if output in self.integrators:
                weights = _matrix(path)[0]
                level = weights[-1] + weights[0] * bool(states)
                channels[self.integrators[output]] -= level * v
            else:
                channels[output] += v * plant.spans[output]
        return channels

    def start(self, inputs: FloatArray, limits: Limits) -> FloatArray:
        """As `rest`, unless an output would settle beyond its guard, where no filter works.

        Its slowest lag is then still under way, and the output within the recorded range.
        """
        channels = self.rest(inputs)
        outputs = channels[: self.n_outputs]
        excess = (outputs - outputs.clip(*limits.seen)) * limits.diverged(outputs)
        for output in np.flatnonzero(excess):
            own = [b for b in self.blocks if b.output == output and b.states]
            if slowest := max(own, key=lambda block: block.path.lag, default=None):
                channels[slowest.states[0]] -= excess[output] / self.plant.spans[output]
                channels[output] -= excess[output]
        return channels

    def observer(self, means: FloatArray, ranges: FloatArray) -> Observer:
        """With no disturbance as yet, for inputs of these means and (2, inputs) ranges."""
        plant, m, n = self.plant, self.n_outputs, self.n_channels
        spread, motion = np.zeros((2, n + 2 * m))
        spread[list(self.integrators.values())] = _ANY_LEVEL**2
        seen = np.linspace(ranges[0], ranges[1], 9) - plant.reference
        for output, path, states, _ in self.blocks:
            size = (
                min(np.ptp(path.curve(seen[:, path.input])) / plant.spans[output], 1)
                / 2
            )
            spread[states], motion[states] = size**2, (size / (1 + path.lag)) ** 2
            if path.integrates:
                motion[self.integrators[output]] += size**2
        sizes = np.concatenate([plant.spans, np.ones(n - m), plant.spans.repeat(2)])
        return Observer(
            mean=np.append(self.rest(means), np.zeros(2 * m)),
            sizes=sizes,
            spread=np.diag(spread),
            motion=np.diag(motion),
            drive=np.diag(0 * motion),
            ar=np.zeros((m, 2)),
            noise=np.empty(0),
            caution=0.0,
        )


def disturbed_like(observer: Observer, other: Observer) -> Observer:
    """The first observer with the second one's disturbance."""
    spread, drive, last = (
        observer.spread.copy(),
        observer.drive.copy(),
        slice(-other.ar.size, None),
    )
    spread[last, last], drive[last, last] = (
        other.spread[last, last],
        other.drive[last, last],
    )
    return replace(observer, spread=spread, drive=drive, ar=other.ar, noise=other.noise)
