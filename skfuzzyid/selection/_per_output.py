"""A model of several outputs that is one model for each."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import StateSpace
from sklearn.base import clone

from .._data.record import Record
from .._dynamic.base import DynamicRegressor
from .._estimation.held_out import Verdict
from .._utils.text import Wording
from .._utils.typing import FloatArray, IntArray
from .._validation import runs
from ._engine import PerOutputEngine


def only_output(record: Record, output: int) -> Record:
    signals = replace(record.signals, outputs=[record.signals.outputs[output]])
    return replace(record, outputs=record.outputs[:, [output]], signals=signals)


class PerOutputRegressor(DynamicRegressor):
    """What a search returns where each output has its own inputs and dynamics.

    Parameters
    ----------
    estimators : list of dynamic regressors
        One for each output.

    Attributes
    ----------
    estimators_ : list of dynamic regressors
        The fitted ones. Each takes all the inputs.
    """

    def __init__(self, estimators: list[Any]) -> None:
        self.estimators = estimators

    @classmethod
    def of(cls, fitted: list[Any], record: Record) -> Self:
        model = cls([clone(each) for each in fitted])
        model._learn_signals(record)
        model.estimators_ = fitted
        return model

    def _identify(self, record: Record) -> None:
        if len(self.estimators) != self.n_outputs_:
            raise ValueError(
                f"y has {self.n_outputs_} outputs, but there are {len(self.estimators)} "
                "estimators."
            )
        self.estimators_ = [
            clone(each)._fit_record(only_output(record, output))
            for output, each in enumerate(self.estimators)
        ]

    @property
    def _stated_bounds(self) -> Any:
        pairs = [each.output_bounds or (None, None) for each in self.estimators]
        return tuple(zip(*pairs, strict=True))

    @property
    def _verdict(self) -> Verdict | None:
        return Verdict.joined([each._verdict for each in self.estimators_])

    @property
    def _memory(self) -> int:
        return max(each._memory for each in self.estimators_)

    @property
    def _filters(self) -> bool:
        return True

    def _track(self, record: Record) -> FloatArray:
        parts = [
            runs.free_run(each, only_output(record, output))
            for output, each in enumerate(self.estimators_)
        ]
        return np.hstack(parts)

    def _advance(
        self, record: Record, origins: IntArray, horizon: int, keep: int, follow: bool
    ) -> FloatArray:
        record = replace(record, inputs=record.held(record.inputs, self._input_mean))
        parts = [
            runs.advance(each, only_output(record, output), origins, horizon, keep)
            for output, each in enumerate(self.estimators_)
        ]
        return np.dstack(parts)

    def _engine(self) -> PerOutputEngine:
        return PerOutputEngine(self)

    def _settle(self, inputs: FloatArray) -> FloatArray | None:
        parts = [each._settle(inputs) for each in self.estimators_]
        return None if any(part is None for part in parts) else np.concatenate(parts)

    def _state_space(self, inputs: FloatArray, outputs: FloatArray) -> StateSpace:
        parts = [
            each._state_space(inputs, outputs[[output]])
            for output, each in enumerate(self.estimators_)
        ]
        A, B, C, D = ([getattr(part, name) for part in parts] for name in "ABCD")
        matrices = block_diag(*A), np.vstack(B), block_diag(*C), np.vstack(D)
        return StateSpace(*matrices, dt=self._clock.step or 1.0)

    def _describe(self, wording: Wording) -> str:
        return "\n\n".join(
            f"Model of {name}\n{each._describe(replace(wording, outputs=[name]))}"
            for name, each in zip(wording.outputs, self.estimators_, strict=True)
        )
