"""A fitted model, run one row at a time."""

from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._data.limits import GUARD_SPANS
from .._data.record import Record
from .._utils.exceptions import DivergenceWarning, warn
from .._utils.tables import read_outputs
from .._utils.typing import FloatArray
from .engine import Engine
from .reading import hold_missing_inputs
from .sample import SampleReader


class Stepper:
    """A model that has seen some rows, and takes the next ones one at a time.

    A dynamic regressor's `stepper` method makes one. It keeps its own copy of the model.
    ``copy.copy`` gives a stepper that goes on independently, and it can be pickled.
    It takes labels as `predict` does, and warns once if it diverges.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self._engine: Engine = model._engine()
        self._read_x = SampleReader.of_inputs(model._signals)
        self._read_y = SampleReader.of_outputs(model._signals)
        self._unmeasured = [np.nan] * model.n_outputs_
        self._warned = False

    @classmethod
    def _after(cls, model: Any, record: Record) -> Self:
        stepper = cls(deepcopy(model))
        *_, last = hold_missing_inputs(record, model._input_mean).segments()
        stepper._engine.start(last)
        return stepper

    def step(self, x: Any = None, y: Any = None) -> FloatArray | float:
        """Predict the next row, and then take in its measurement if there is one.

        Parameters
        ----------
        x : float, array-like of shape (n_inputs,), dict or Series
            The row's inputs; None if the model has none.
        y : float, array-like of shape (n_outputs,), dict or Series, default=None
            The row's measured outputs. NaN marks one that was not measured.

        Returns
        -------
        float or ndarray of shape (n_outputs,)
            The prediction, on which `y` has no bearing, shaped like a row of `predict`.

        Raises
        ------
        ValueError
            If an input is missing, or either argument is not one row of the model's
            signals. The stepper is then as it was.
        """
        predicted = self._engine.step(
            self._read_x(x), self._unmeasured if y is None else self._read_y(y)
        )
        if not self._warned and (held := self._engine.diverged(predicted)) is not None:
            self._warned = True
            warn(
                f"The simulation of {self._model.output_names_[held]!r} diverged at this "
                f"step, and is held within {GUARD_SPANS} spans of the training range. "
                "This stepper will not warn again.",
                DivergenceWarning,
            )
        return predicted[0] if self._model._flat_output else np.array(predicted)

    @property
    def state(self) -> FloatArray:
        """The plant's state, the past inputs and the disturbance, as a flat array.

        Reading gives a copy, so assign a whole array to change it. That leaves a filter's
        covariance as it is.
        """
        return self._engine.get_state()

    @state.setter
    def state(self, state: ArrayLike) -> None:
        shape = (len(self._engine.names),)
        # A column is what CasADi returns.
        if np.shape(state) not in (shape, (*shape, 1)):
            raise ValueError(
                f"state must have the shape {shape}, got {np.shape(state)}. state_names "
                "lists its entries."
            )
        self._engine.set_state(read_outputs(np.ravel(state), "state"))

    @property
    def state_names(self) -> list[str]:
        """What each entry of `state` holds, where t is the next row."""
        return list(self._engine.names)

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled code cannot be pickled, so the engine is built anew.
        return type(self), (self._model,), (self._engine.memory(), self._warned)

    def __setstate__(self, saved: tuple[list[np.ndarray], bool]) -> None:
        memory, self._warned = saved
        for own, values in zip(self._engine.memory(), memory, strict=True):
            own[...] = values
