"""A model of several outputs that is one model for each."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import StateSpace
from sklearn.base import clone

from .._data.record import Record
from .._dynamic.base import DynamicRegressor
from .._utils.text import Wording
from .._utils.typing import FloatArray, IntArray
from .._validation import runs
from .._validation.calibration import Calibration
from .._validation.uncertainty import Uncertainty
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

    def _parts(self, record: Record) -> list[tuple[Any, Record]]:
        if len(self.estimators) != (m := record.outputs.shape[1]):
            raise ValueError(
                f"y has {m} outputs, but there are {len(self.estimators)} estimators."
            )
        return [
            (clone(e), only_output(record, o)) for o, e in enumerate(self.estimators)
        ]

    def holding(self, fitted: Sequence[Any], record: Record) -> Self:
        """Become these models of the record's outputs."""
        self._learn_signals(record)
        self.estimators_ = list(fitted)
        return self

    def _identify(self, record: Record) -> None:
        self.estimators_ = [
            each._fit_record(part) for each, part in self._parts(record)
        ]

    def _fit_validated(self, record: Record) -> None:
        parts = self._parts(record)
        for each, part in parts:
            each._fit_validated(part)
        self.join([each for each, _ in parts], record)

    def join(self, fitted: list[Any], record: Record) -> Self:
        """As `holding`, for models that were validated."""
        self.holding(fitted, record)
        self._fit_faults = [fault for each in fitted for fault in each._fit_faults]
        template = type(self)([each._calibration.template for each in fitted])
        self._calibration = Calibration.joined(
            template, record, [each._calibration for each in fitted]
        )
        return self

    def side_by_side(self, others: list[list[Any]]) -> list[Self]:
        """Copies that have each output's first other model, its second, and so on."""
        copies = [copy(self) for _ in range(max(map(len, others)))]
        for k, each in enumerate(copies):
            pairs = zip(self.estimators_, others, strict=True)
            each.estimators_ = [
                more[k] if k < len(more) else own for own, more in pairs
            ]
            each._calibration = None
        return copies

    def _uncertainty(self) -> Uncertainty:
        parts = [each._uncertainty() for each in self.estimators_]
        draws: list[Self] = []
        reaches: list[float] = []
        for reach in sorted({float(part.reach) for part in parts}):
            alike: Any = [part.draws if part.reach == reach else [] for part in parts]
            draws += self.side_by_side(alike)
            reaches += [reach] * (len(draws) - len(reaches))
        refits = self.side_by_side([part.refits for part in parts])
        return Uncertainty(self, refits, draws, [], np.array(reaches))

    @property
    def _stated_bounds(self) -> Any:
        pairs = [each.output_bounds or (None, None) for each in self.estimators]
        return tuple(zip(*pairs, strict=True))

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
        record = record.with_inputs_held(self._input_mean)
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
