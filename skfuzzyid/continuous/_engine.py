"""The equation run one row at a time, at the usual step."""

from typing import Any

import numpy as np

from .._data.lags import lagged_name
from .._data.record import Record
from .._dynamic.engine import Engine, clip, is_number
from .._utils.jit import jit
from .._utils.typing import FloatArray
from .._validation import runs
from ._closed_form import step


@jit
def _move(
    coef: FloatArray, units: FloatArray, box: FloatArray, x: FloatArray, y: FloatArray
) -> None:
    """Take `y` one step on; `units` has the offsets and scales of `y`, then of `x`."""
    m = len(y)
    for o in range(m):
        a, b, c = coef[o, 0]
        for i in range(len(x)):
            value = (x[i] - units[0, m + i]) / units[1, m + i]
            a += coef[o, 1 + i, 0] * value
            b += coef[o, 1 + i, 1] * value
            c += coef[o, 1 + i, 2] * value
        level = step((y[o] - units[0, o]) / units[1, o], a, b, c, 1.0)[0]
        level = level * units[1, o] + units[0, o]
        y[o] = max(level, box[0, o]) if level <= box[1, o] else box[1, o]


class EquationEngine(Engine):
    """Its state is the next row's outputs, on which that row's inputs have no bearing."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        system = model._system
        units = system.output_scaling.joined(system.input_scaling)
        tables = system.coef, [units.offset, units.scale], model._limits.box
        self.tables = [np.array(table, order="C") for table in tables]
        self.outputs, self.period = np.zeros(model.n_outputs_), model.dt_
        self.names = [lagged_name(name, 0) for name in model.output_names_]

    def start(self, segment: Record) -> None:
        last = runs.free_run(self.model, segment)[-1]
        self.step(segment.inputs[-1].tolist(), last.tolist())

    def initial_state(self, x: FloatArray) -> FloatArray:
        model, rest = self.model, self.model._settle(x)
        return np.clip(model._output_mean, *model._limits.box) if rest is None else rest

    def step(self, x: list[float], y: list[float]) -> list[float]:
        predicted = self.outputs.tolist()
        for output, value in enumerate(y):
            if value == value:
                self.outputs[output] = value
        _move(*self.tables, np.array(x), self.outputs)
        return predicted

    def get_state(self) -> FloatArray:
        return self.outputs.copy()

    def set_state(self, state: FloatArray) -> None:
        self.outputs[:] = state

    def memory(self) -> list[np.ndarray]:
        return [self.outputs]

    def formula(self, ca: Any, state: Any, x: Any) -> tuple[Any, Any]:
        coef, (offset, scale), box = self.tables
        m, scaled = len(coef), (ca.vertcat(state, x) - offset) / scale
        inputs = ca.vertcat(1, scaled[m:, 0])
        a, b, c = (ca.mtimes(ca.DM(coef[..., power]), inputs) for power in range(3))
        y = scaled[:m, 0]
        rate, bend = a + y * (b + c * y), (b * b - 4 * a * c) / 4
        # Every branch is evaluated, so each gets an argument at which it has derivatives.
        small = ca.fabs(bend) < 1e-3
        root = ca.sqrt(ca.if_else(small, 1, ca.fabs(bend)))
        series = 1 + bend * (1 / 3 - bend * (1 / 45 - bend * 2 / 945))
        closed = root / ca.if_else(bend > 0, ca.tanh(root), ca.tan(root))
        divisor = ca.if_else(small, series, closed) - (b + 2 * c * y) / 2
        finite = ca.logic_and(bend > -(np.pi**2), divisor > 0)
        moved = state + rate / ca.if_else(finite, divisor, 1) * scale[:m]
        edge = ca.if_else(rate > 0, ca.DM(box[1]), ca.DM(box[0]))
        escaped = ca.logic_and(ca.logic_not(finite), rate != 0)
        return clip(ca, ca.if_else(escaped, edge, moved), box), state

    def update_formula(
        self, ca: Any, state: Any, x: Any, following: Any, covariance: Any, y: Any
    ) -> tuple[Any, Any]:
        return self.formula(ca, ca.if_else(is_number(ca, y), y, state), x)[
            0
        ], covariance
