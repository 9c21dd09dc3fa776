"""The residuals of samples that arrive one at a time, from the model's stepper."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.record import Record
from .._dynamic.stepper import Stepper
from .._utils.typing import FloatArray
from ..transformed._regressor import TransformedOutputRegressor
from ._residuals import Judge


class Follower:
    """Runs a stepper `horizon` rows behind the samples, and predicts the newest.

    The caller keeps the stepper's memory between samples, as one flat array that a file
    can hold. None stands for a stepper that has yet to start.
    """

    def __init__(self, model: Any, judge: Judge) -> None:
        self.model, self.judge, self.stepper = model, judge, Stepper(model)

    def _read(self) -> FloatArray:
        arrays = self.stepper._engine.memory()
        return np.concatenate([array.ravel() for array in arrays], dtype=np.float64)

    def _write(self, memory: FloatArray) -> None:
        arrays = self.stepper._engine.memory()
        edges = np.cumsum([0, *(array.size for array in arrays)])
        if edges[-1] != len(memory):
            raise ValueError("The monitor's state does not suit its model. Call reset.")
        for array, start, stop in zip(arrays, edges[:-1], edges[1:], strict=True):
            values = memory[start:stop].reshape(array.shape)
            # Whole numbers count rows, and compiled code finds rows by them.
            array[...] = values if array.dtype.kind == "f" else values.clip(0, 2**53)

    def step(
        self, recent: Record, memory: FloatArray | None, wanted: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        """The prediction of the last row if it is `wanted`, and the new memory."""
        engine, model = self.stepper._engine, self.model
        unknown = [np.nan] * model.n_outputs_
        predicted, oldest = unknown, len(recent) - self.judge.horizon
        if oldest < 0 or (self.judge.follows and not recent.has_inputs[oldest]):
            return np.array(predicted), None
        # No judged row depends on what stands in for a missing input.
        inputs = np.where(np.isnan(recent.inputs), model._input_mean, recent.inputs)
        recent = replace(recent, inputs=inputs)
        if isinstance(model, TransformedOutputRegressor):
            # As in a whole record, a wild reading is a fault and no error.
            recent = replace(recent, outputs=recent.outputs.clip(*model._limits.box))
        if memory is None and oldest and not self.judge.follows:
            # Such a model's state lies in the last rows, which is all that old files hold.
            engine.start(recent.take(slice(oldest)))
            memory = self._read()
        if memory is None:
            engine.start(recent.take(slice(oldest, oldest + 1)))
            return np.array(predicted), self._read()

        first, *later = inputs[oldest:].tolist()
        self._write(memory)
        if wanted and later:
            for x in (first, *later):
                predicted = engine.step(x, unknown)
            self._write(memory)
        next_row = engine.step(first, recent.outputs[oldest].tolist())
        return np.array(predicted if later else next_row), self._read()
