"""The base of the dynamic regressors that feed a step its own results."""

from abc import abstractmethod
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.signal import StateSpace

from .._data.limits import Limits
from .._data.record import Record
from .._estimation import equilibrium
from .._estimation.observer import Observer, Tracked
from .._estimation.simulation import CompiledSimulator, Simulator
from .._utils.protocols import LaggedColumns
from .._utils.text import Wording
from .._utils.typing import FloatArray, IntArray
from .base import DynamicRegressor
from .lagged_engine import CompiledEngine, LaggedEngine


class RecursiveRegressor(DynamicRegressor):
    """A subclass fits the step, and inherits the runs, the filter and the analysis.

    The step's channels are the outputs, and then any standardised hidden states.
    """

    _columns: LaggedColumns
    #: None takes the last measurements as the state.
    _observer: Observer | None = None

    @abstractmethod
    def _simulator(self) -> Simulator: ...

    @property
    def _memory(self) -> int:
        return self._columns.max_lag

    @property
    def _filters(self) -> bool:
        return self._observer is not None

    @property
    def disturbance_(self) -> FloatArray | None:
        """The disturbance's two autoregressive weights for each output, if it has one."""
        self._columns  # noqa: B018 (an unfitted model has no such attribute)
        observer = self._observer
        return observer.ar.copy() if observer and observer.ar.any() else None

    @property
    def _disturbed(self) -> bool:
        return self.disturbance_ is not None

    def _start(self, inputs: FloatArray) -> FloatArray:
        """The filter's state before any measurement: the plant at rest, if it can be."""
        state, rest = np.array(cast(Observer, self._observer).mean), self._rest(inputs)
        if rest is not None:
            state[: len(self._columns.past)] = rest[self._columns.past[:, 0]]
        return state

    def _observe(self, record: Record, keep_states: bool = False) -> Tracked:
        firsts, which = np.unique(
            record.inputs[record.first], axis=0, return_inverse=True
        )
        starts = np.array([self._start(row) for row in firsts])[which.ravel()]
        simulator = cast(CompiledSimulator, self._simulator())
        return cast(Observer, self._observer).track(
            simulator, record, starts, keep_states
        )

    def _track(self, record: Record) -> FloatArray:
        return self._observe(record).predicted

    def _advance(
        self, record: Record, origins: IntArray, horizon: int, keep: int, follow: bool
    ) -> FloatArray:
        simulator = self._simulator()
        if self._observer is None:
            return simulator.advance(record.table, origins, horizon, keep, follow)
        record = record.with_inputs_held(self._input_mean)
        states = self._observe(record, keep_states=True).states[origins]
        return self._observer.forecast(
            cast(CompiledSimulator, simulator), record, states, origins, horizon, keep
        )

    def _engine(self) -> LaggedEngine:
        simulator = self._simulator()
        compiled = isinstance(simulator, CompiledSimulator)
        return (CompiledEngine if compiled else LaggedEngine)(self, simulator)

    def _spans(self) -> FloatArray:
        hidden = np.full(self._columns.n_outputs - self.n_outputs_, 4.0)
        return np.r_[self._limits.spans, hidden, Limits.around(self._input_range).spans]

    def _rest(self, inputs: FloatArray) -> FloatArray | None:
        """Every channel's steady value under held inputs."""
        simulator, m = self._simulator(), self.n_outputs_
        start = np.zeros(self._columns.n_outputs)
        start[:m] = np.clip(self._output_mean, *self._limits.box)
        rest = equilibrium.settle(simulator, start, inputs, self._spans())
        if rest is None or self._limits.diverged(rest[:m]).any():
            return None
        return None if (rest == simulator.box)[:, m:].any() else rest

    def _settle(self, inputs: FloatArray) -> FloatArray | None:
        rest = self._rest(inputs)
        return None if rest is None else rest[: self.n_outputs_]

    def _state_space(self, inputs: FloatArray, outputs: FloatArray) -> StateSpace:
        m = self.n_outputs_
        rest = outputs if self._columns.n_outputs == m else self._rest(inputs)
        if rest is None:
            rest = np.pad(outputs, (0, self._columns.n_outputs - m))
        # A very slow lag may settle beyond the guard, which is no part of the plant.
        simulator = self._simulator()
        box = np.hstack([self._limits.stated.clip(-1e30, 1e30), simulator.box[:, m:]])
        simulator = replace(simulator, box=box)
        slope = equilibrium.slopes(simulator, rest, inputs, self._spans())
        A, B, C, D = equilibrium.state_matrices(self._columns, slope, len(inputs))
        return StateSpace(A, B, C[:m], D[:m], dt=self._clock.step or 1.0)

    def _notes(self, wording: Wording) -> list[str]:
        """Lines on the bounds and the disturbance of the outputs that `wording` names."""
        notes = []
        for o, name in enumerate(wording.outputs):
            notes += wording.bounds(name, self._limits.stated[:, o])
            if self._observer and self._observer.ar[o].any():
                terms = wording.terms(self._observer.ar[o], ["d[t-1]", "d[t-2]"])
                notes.append(f"{name} is measured with a disturbance, d[t] = {terms}.")
        return ["\n".join(notes)] if notes else []
