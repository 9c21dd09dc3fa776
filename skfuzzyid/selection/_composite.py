"""A model that is several others, each of which runs by itself on all the inputs."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import StateSpace
from sklearn.base import clone

from .._data.record import Record
from .._dynamic.base import DynamicRegressor
from .._utils.typing import FloatArray, IntArray
from .._validation import runs
from ._engine import CompositeEngine


def only_outputs(record: Record, outputs: list[int]) -> Record:
    names = [record.signals.outputs[output] for output in outputs]
    signals = replace(record.signals, outputs=names)
    return replace(record, outputs=record.outputs[:, outputs], signals=signals)


class CompositeRegressor(DynamicRegressor):
    """Each output is the mean of the members that model it."""

    def __init__(self, estimators: list[Any]) -> None:
        self.estimators = estimators

    @abstractmethod
    def _outputs(self, n_outputs: int) -> list[list[int]]:
        """Those of each member."""

    def _parts(
        self, members: list[Any], record: Record
    ) -> Iterator[tuple[Any, Record]]:
        for each, own in zip(
            members, self._outputs(record.outputs.shape[1]), strict=True
        ):
            yield each, only_outputs(record, own)

    @property
    def _sources(self) -> IntArray:
        """(members of an output, outputs) places among the members' outputs in a row."""
        places = np.argsort(
            np.concatenate(self._outputs(self.n_outputs_)), kind="stable"
        )
        return places.reshape(self.n_outputs_, -1).T

    def _combined(self, parts: Sequence[FloatArray]) -> FloatArray:
        """A member that the guard holds stands for all, so that no mean hides it."""
        values = np.concatenate(parts, axis=-1)
        each = [values[..., places] for places in self._sources]
        mean = np.mean(each, axis=0)
        for own in each:
            mean = np.where(self._limits.diverged(own), own, mean)
        return mean

    def holding(self, fitted: Sequence[Any], record: Record) -> Self:
        """Become these models of the record's outputs."""
        self._learn_signals(record)
        self.estimators_ = list(fitted)
        return self

    def _identify(self, record: Record) -> None:
        parts = self._parts(clone(self.estimators), record)
        self.estimators_ = [each._fit_record(part) for each, part in parts]

    def _validated_members(self, record: Record) -> list[Any]:
        members = clone(self.estimators)
        for each, part in self._parts(members, record):
            each._fit_validated(part)
        return list(members)

    def side_by_side(self, others: Sequence[list[Any]]) -> list[Self]:
        """Copies that have each member's first other model, its second, and so on."""
        copies = [copy(self) for _ in range(max(map(len, others)))]
        for k, each in enumerate(copies):
            pairs = zip(self.estimators_, others, strict=True)
            each.estimators_ = [
                more[k] if k < len(more) else own for own, more in pairs
            ]
            each._calibration = None
        return copies

    @property
    def _memory(self) -> int:
        return max(each._memory for each in self.estimators_)

    @property
    def _filters(self) -> bool:
        return True

    @property
    def _disturbed(self) -> bool:
        return any(each._disturbed for each in self.estimators_)

    def _track(self, record: Record) -> FloatArray:
        parts = self._parts(self.estimators_, record)
        return self._combined([runs.free_run(*part) for part in parts])

    def _advance(
        self, record: Record, origins: IntArray, horizon: int, keep: int, follow: bool
    ) -> FloatArray:
        parts = self._parts(self.estimators_, record.with_inputs_held(self._input_mean))
        return self._combined(
            [runs.advance(*part, origins, horizon, keep) for part in parts]
        )

    def _engine(self) -> CompositeEngine:
        return CompositeEngine(self)

    def _settle(self, inputs: FloatArray) -> FloatArray | None:
        parts = [each._settle(inputs) for each in self.estimators_]
        return None if any(part is None for part in parts) else self._combined(parts)

    def _state_space(self, inputs: FloatArray, outputs: FloatArray) -> StateSpace:
        parts = []
        for each, own in zip(
            self.estimators_, self._outputs(len(outputs)), strict=True
        ):
            rest = each._settle(inputs)
            parts.append(
                each._state_space(inputs, outputs[own] if rest is None else rest)
            )
        A, B, C, D = ([getattr(part, name) for part in parts] for name in "ABCD")
        C, D = (
            each[self._sources].mean(axis=0) for each in (block_diag(*C), np.vstack(D))
        )
        return StateSpace(
            block_diag(*A), np.vstack(B), C, D, dt=self._clock.step or 1.0
        )
