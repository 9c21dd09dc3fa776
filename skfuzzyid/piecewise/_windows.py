"""A record as lagged rows of several orders, to study before any model is fitted."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._data.clock import JUMP
from .._data.record import Record
from .._dynamic.reading import check_every_signal_measured, read_training_record
from .._utils.arguments import check_count
from .._utils.scaling import Scaling, varying_columns
from .._utils.typing import FloatArray, IntArray
from ._frisch import (
    ROWS_A_COLUMN,
)

_MAX_ORDER = 30


@dataclass(frozen=True, eq=False)
class Windows:
    """The stretches of a record that are long enough for the highest order.

    Attributes
    ----------
    signals : (n, 1 + inputs) the output and the inputs, standardised
    times : the rows at which such a stretch ends
    """

    signals: FloatArray
    scale: FloatArray
    times: IntArray
    dead_time: int

    @classmethod
    def of(cls, record: Record, highest: int, dead_time: int) -> Self:
        table = np.hstack([record.outputs, record.inputs])
        length = highest + max(dead_time, 1)
        streaks = record.streaks(record.has_inputs & record.has_outputs)
        times = np.flatnonzero(streaks >= length)
        needed = ROWS_A_COLUMN * (1 + highest * table.shape[1])
        if len(times) < needed:
            raise ValueError(
                f"The record has {len(times)} stretches of {length} complete rows, but "
                f"these orders need {needed}. Use lower orders or a longer record."
            )
        scaling = Scaling.standard(table)
        return cls(scaling.apply(table), scaling.scale, times, dead_time)

    def latest(self, shift: int) -> FloatArray:
        """(times, 1 + inputs) regressors of the first-order model, `shift` rows back."""
        now = self.times - shift
        return np.hstack(
            [self.signals[now - 1, :1], self.signals[now - self.dead_time, 1:]]
        )

    def table(self, order: int) -> tuple[FloatArray, IntArray]:
        """The output beside the regressors of this order, and each column's signal."""
        blocks = [self.signals[self.times, :1], *map(self.latest, range(order))]
        signals = np.tile(np.arange(self.signals.shape[1]), order)
        return np.hstack(blocks), np.append(0, signals)


def read_record(X: Any, y: Any, experiment: Any) -> Record:
    record = read_training_record(BaseEstimator(), X, y, experiment, JUMP)
    check_every_signal_measured(record)
    if record.outputs.shape[1] > 1:
        raise ValueError(
            f"y has {record.outputs.shape[1]} columns, but this takes one output. Pass "
            "them one at a time."
        )
    names = record.signals.outputs + record.signals.inputs
    varies = varying_columns(np.hstack([record.outputs, record.inputs]))
    if not varies.all():
        raise ValueError(
            f"{names[varies.argmin()]!r} is constant, so it tells nothing of the "
            "dynamics. Leave it out, or use a record in which it moves."
        )
    return record


def check_order(order: Any, argument: str) -> int:
    if check_count(order, argument) > _MAX_ORDER:
        raise ValueError(f"{argument} may be at most {_MAX_ORDER}, got {order}.")
    return int(order)
