"""A tuned controller round the nonlinear model, one row at a time."""

from typing import Any

import numpy as np

from .._dynamic.linear import one_row
from .._utils.typing import FloatArray
from .._validation.runs import free_run
from ._frequency import filter_time


class ClosedLoop:
    """Starts at rest under `x`. Settings are in the model's units and in rows.

    The derivative acts on the measurement alone, so a set-point step gives it no kick.
    """

    def __init__(
        self, model: Any, x: FloatArray, input: int, output: int, settings: FloatArray
    ) -> None:
        self.engine, self.input, self.output = model._engine(), input, output
        self.engine.start(one_row(model, x))
        self.x, self.settings = x.tolist(), settings.tolist()
        self.unmeasured = [np.nan] * model.n_outputs_
        self.set_point = self.reading = float(
            free_run(model, one_row(model, x))[0, output]
        )
        self.integral, self.derivative, self.error = self.x[input], 0.0, 0.0

    def _read(self) -> float:
        """The output, just before the input moves."""
        state = self.engine.get_state()
        reading = self.engine.step(self.x, self.unmeasured)[self.output]
        self.engine.set_state(state)
        return float(reading)

    def run(self, n_rows: int, offset: float = 0, load: float = 0) -> FloatArray:
        """(n, 2) the output and the controller's move.

        `offset` is added to the set point, and `load` to the plant's input.
        """
        (kp, ti, td), rows = self.settings, []
        lag = float(filter_time(td))
        for _ in range(n_rows):
            reading = self._read()
            error = self.set_point + offset - reading
            self.integral += kp / ti * (error + self.error) / 2
            kick = kp * td * (self.reading - reading)
            self.derivative = ((lag - 0.5) * self.derivative + kick) / (lag + 0.5)
            move = kp * error + self.integral + self.derivative
            self.reading, self.error, self.x[self.input] = reading, error, move + load
            self.engine.step(self.x, self.unmeasured)
            rows.append((reading, move))
        return np.array(rows)
