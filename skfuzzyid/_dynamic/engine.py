"""What a dynamic regressor supplies, as `_engine()`, to be run one row at a time."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._data.record import Record
from .._utils.typing import FloatArray


class Engine(ABC):
    """A model's recursion and its memory. It checks nothing that it is given.

    Attributes
    ----------
    names : of the entries of `state`
    period : the time from one row to the next, in the unit of `linearize`
    """

    names: list[str]

    def __init__(self, model: Any) -> None:
        self.model = model
        self.period: float = model._clock.step or 1.0
        limits = model._limits
        self._guard = np.where(
            np.isfinite(limits.stated), np.nan, limits.box
        ).T.tolist()

    @abstractmethod
    def start(self, segment: Record) -> None:
        """Go to the end of an unbroken record in which no input is missing."""

    @abstractmethod
    def initial_state(self, x: FloatArray) -> FloatArray:
        """The state before a free run with no measurement, whose first inputs are `x`."""

    @abstractmethod
    def step(self, x: list[float], y: list[float]) -> list[float]:
        """Predict a row's outputs, and then take in those of `y` that are not NaN."""

    @abstractmethod
    def get_state(self) -> FloatArray:
        """A copy of all that a free run depends on."""

    @abstractmethod
    def set_state(self, state: FloatArray) -> None: ...

    @abstractmethod
    def memory(self) -> list[np.ndarray]:
        """The very arrays that a step changes."""

    @abstractmethod
    def formula(self, ca: Any, state: Any, x: Any) -> tuple[Any, Any]:
        """The next state and the outputs of a step with no measurement.

        All four are columns of `ca.SX`, where `ca` is the module `casadi`. Raises a
        TypeError that names any part which cannot be written so.
        """

    def get_covariance(self) -> FloatArray:
        """A flat copy of the filter's covariance; empty where there is no filter."""
        return np.empty(0)

    def update_formula(
        self, ca: Any, state: Any, x: Any, following: Any, covariance: Any, y: Any
    ) -> tuple[Any, Any]:
        """The next state and covariance of a step that takes in the numbers among `y`.

        `following` is the next state that `formula` gives. All are columns of `ca.MX`,
        whose matrix products stay loops in C.
        """
        raise NotImplementedError

    def diverged(self, predicted: list[float]) -> int | None:
        """An output of the latest step that the guard is holding, if there is one."""
        for output, (low, high) in enumerate(self._guard):
            if predicted[output] <= low or predicted[output] >= high:
                return output
        return None


def clip(ca: Any, values: Any, box: FloatArray) -> Any:
    """A symbolic column held within (2, n) limits; NaN goes to the upper one."""
    return ca.fmax(ca.fmin(values, ca.DM(box[1])), ca.DM(box[0]))


def is_number(ca: Any, values: Any) -> Any:
    """1 for each finite value. CasADi would simplify a comparison of it with itself."""
    return ca.fabs(values) <= np.finfo(np.float64).max
