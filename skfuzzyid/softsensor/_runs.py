"""A model's free run, and what it would change by if the plant were not as fitted.

Each output has a row of `terms`: the free run, 1, the run's distance from its mean, the
part of it that each input causes, and its sensitivity along each axis of the parameters'
covariance. An estimate is a weighted sum of these. No weight feeds back into a run, so no
choice of weights can make the model unstable.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import types
from scipy.fft import dct

from .._dynamic.engine import Engine
from .._dynamic.lagged_engine import CompiledEngine
from .._utils.jit import CUBE, INTEGER_MATRIX, INTEGERS, MATRIX, VECTOR, jit
from .._utils.protocols import KERNEL, kernel_pointer
from .._utils.typing import FloatArray, IntArray

#: The most axes that are followed; each costs one more run.
MAX_AXES = 24
# The step of the finite differences, in standard deviations of the parameters.
_NUDGE = 1e-3
# An input's part is twice what the run loses with half of that input's swing.
_HALF = 0.5


def covariance_axes(engine: Engine) -> FloatArray:
    """(axes, floats) a factor of the covariance of the step's floats, if there is one."""
    if not isinstance(engine, CompiledEngine):
        return np.empty((0, 0))
    own = engine.simulator.step
    steps = [draw._simulator().step for draw in engine.model._draws()]
    rows = [
        step.floats - own.floats
        for step in steps
        if step.floats.shape == own.floats.shape
        and np.array_equal(step.integers, own.integers)
    ]
    axes = np.reshape(rows, (-1, len(own.floats)))
    # An orthogonal mix is as good a factor, and its first rows draw on every axis.
    return dct(axes, axis=0, norm="ortho")[:MAX_AXES] if len(axes) > MAX_AXES else axes


def _advance(
    kernel: Any,
    floats: FloatArray,
    scalings: FloatArray,
    integers: IntArray,
    layout: IntArray,
    past: IntArray,
    box: FloatArray,
    weights: FloatArray,
    work: FloatArray,
    x: FloatArray,
    window: FloatArray,
    states: FloatArray,
    terms: FloatArray,
) -> None:
    """Take each run one row on, and write the terms. The first run is the model's own.

    A run has a row of `floats` and of `states`, and (offset, gain) in `scalings`.
    `layout` has the place and the lag of each column, with -1 as the lag of a state.
    `weights` has each output's mean and then, for each run, its term's factor. The first
    of those is for the distance from the mean.
    """
    newest, n_runs = len(window) - 1, len(floats)
    for t in range(newest):
        window[t] = window[t + 1]
    window[newest] = x
    row, out = np.empty(len(layout)), np.empty(box.shape[1])
    for r in range(n_runs):
        for c in range(len(layout)):
            place, lag = layout[c, 0], layout[c, 1]
            value = states[r, place] if lag < 0 else window[newest - lag, place]
            row[c] = (value - scalings[r, 0, c]) * scalings[r, 1, c]
        kernel(floats[r], integers, row, out, work)
        for j in range(len(past) - 1, -1, -1):
            o = past[j, 0]
            if past[j, 1] > 1:
                states[r, j] = states[r, j - 1]
                continue
            value = max(out[o], box[0, o]) if out[o] <= box[1, o] else box[1, o]
            states[r, j] = value
            if o >= len(terms):
                continue
            if r == 0:
                terms[o, 0] = value
            origin = terms[o, 0] if r else weights[0, o]
            terms[o, 2 + r] = (value - origin) * weights[1 + r, o]


@cache
def _compiled_advance() -> Any:
    signature = types.void(
        types.FunctionType(KERNEL),
        *(MATRIX, CUBE, INTEGERS, INTEGER_MATRIX, INTEGER_MATRIX, MATRIX, MATRIX),
        *(VECTOR, VECTOR, MATRIX, MATRIX, MATRIX),
    )
    return jit(_advance, signature)


class FreeRun:
    """Of any engine. Its last term is the distance from the mean.

    Attributes
    ----------
    terms : (outputs, terms) of the latest row
    n_gains : how many terms after the first two stand for a gain, in quarters of a span
    """

    def __init__(self, source: Engine, adapt: bool) -> None:
        self.source, model = source, source.model
        self.engine: Engine = model._engine()
        self.mean, self.unit = (
            model._output_mean.tolist(),
            (model._limits.spans / 4).tolist(),
        )
        self.unmeasured = [np.nan] * model.n_outputs_
        self.n_gains = int(adapt)
        self.terms = np.ones((model.n_outputs_, 3))

    def restart(self) -> None:
        """Go on from the state of `source`."""
        for own, given in zip(self.engine.memory(), self.source.memory(), strict=True):
            own[...] = given

    def step(self, x: list[float]) -> None:
        for o, value in enumerate(self.engine.step(x, self.unmeasured)):
            self.terms[o, 0] = value
            self.terms[o, 2] = (value - self.mean[o]) / self.unit[o]

    def memory(self) -> list[np.ndarray]:
        return self.engine.memory()


class CompiledRuns:
    """As `FreeRun`, of a compiled step and with every term.

    The sensitivities along `axes` are in units of `noise`, which has a value an output.
    """

    def __init__(
        self, source: CompiledEngine, adapt: bool, axes: FloatArray, noise: FloatArray
    ) -> None:
        self.source, model, simulator = source, source.model, source.simulator
        step, columns = simulator.step, simulator.columns
        inputs = columns.signals - columns.n_outputs
        used = np.unique(inputs[inputs >= 0]) if adapt else inputs[:0]
        n_runs, self.n_gains = 1 + len(used) + len(axes), adapt + len(used)
        floats = np.tile(step.floats, (n_runs, 1))
        floats[1 + len(used) :] += _NUDGE * axes.reshape(len(axes), len(step.floats))
        scalings = np.tile(
            [step.scaling.offset, 1 / step.scaling.scale], (n_runs, 1, 1)
        )
        for (offset, gain), each in zip(scalings[1:], used, strict=False):
            own, mean = inputs == each, model._input_mean[each]
            offset[own] = mean - (mean - offset[own]) / _HALF
            gain[own] *= _HALF
        unit = model._limits.spans / 4
        weights = np.vstack(
            [
                model._output_mean,
                1 / unit,
                *[1 / (_HALF * unit)] * len(used),
                *[1 / (_NUDGE * noise)] * len(axes),
            ]
        )
        heads = np.flatnonzero(columns.past[:, 1] == 1)
        layout = [
            (heads[signal] + lag - 1, -1) if place < 0 else (place, lag)
            for signal, place, lag in zip(
                columns.signals, inputs, columns.lags, strict=True
            )
        ]
        self.x, self.window = np.zeros(source.window.shape[1]), source.window.copy()
        self.states = np.zeros((n_runs, source.n_past))
        self.terms = np.ones((model.n_outputs_, 2 + n_runs))
        tables = step.integers, layout, columns.past, simulator.box, weights
        self.arguments = (
            *(kernel_pointer(step.kernel), floats, scalings),
            *(np.array(table, order="C") for table in tables),
            *(np.empty(step.n_work), self.x, self.window, self.states, self.terms),
        )
        self.advance = _compiled_advance()

    def restart(self) -> None:
        self.states[:] = self.source.own[: self.source.n_past]
        self.window[:] = self.source.window

    def step(self, x: list[float]) -> None:
        self.x[:] = x
        self.advance(*self.arguments)

    def memory(self) -> list[np.ndarray]:
        return [self.window, self.states]
