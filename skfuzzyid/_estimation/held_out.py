"""Judging a model as it will be used: seeded by a few rows, on rows it never saw."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._data.record import Record
from .._data.survey.feedback import HARMLESS
from .._utils.typing import BoolArray, FloatArray

N_FOLDS = 4
#: Squared errors below this share of an output's variance are all as good as exact.
NEGLIGIBLE = 1e-12
# A fold is one stretch, or several of at least this many rows.
_STRETCH_ROWS = 500
# How much the one-step error counts beside the free run's, in open and in closed loop.
_ONE_STEP_WEIGHT, _CLOSED_LOOP_WEIGHT = 0.25, 0.75
# Under feedback a wrong model can follow a disturbance through the controller's inverse, so
# a free run's squared errors between these limits say nothing.
_MISLEADING = (HARMLESS, 25.0)
# The most that a free run's error can be, in one-step errors, and count in full.
_PILED_UP = 100.0

Splits = list[tuple[BoolArray, BoolArray]]


def stretch_splits(
    outputs: FloatArray, n_folds: int = N_FOLDS, longest: bool = False
) -> Splits:
    """(training, held-out) masks whose stretches share the measured rows evenly."""
    measured = np.asarray(~np.isnan(outputs).all(axis=1))
    count = np.maximum(np.cumsum(measured) - 1, 0)
    n_stretches = n_folds
    if not longest:
        n_stretches *= max(len(measured) // (n_folds * _STRETCH_ROWS), 1)
    labels = count * n_stretches // (count[-1] + 1) % n_folds
    return [(labels != fold, labels == fold) for fold in range(n_folds)]


def seed_length(record: Record, memory: int) -> int:
    """As many rows as a user might give to start a run, and at least `memory`."""
    share = max(np.mean(~np.isnan(record.outputs), axis=0).min(), 1e-3)
    n, length = len(record), 2 * record.position.mean()
    n_rows = max(np.clip(n / 50, 8, 50), min(4 / share, n / 20))
    return int(min(n_rows, length / 10)) + memory


@dataclass(frozen=True, eq=False)
class Fold:
    """Rows to fit on, and held-out stretches behind the rows that seed them.

    Attributes
    ----------
    measured, seeded : the stretches with all their outputs, and with the seeds alone
    scored : (rows, outputs) marks the measurements that count
    """

    training: BoolArray
    measured: Record
    seeded: Record
    scored: BoolArray

    @classmethod
    def all_of(cls, record: Record, splits: Splits, n_seed: int) -> list[Self]:
        """The folds that have something to score."""
        folds = []
        for training, held_out in splits:
            ahead = np.cumsum(np.append(0, held_out))
            reach = np.minimum(np.arange(len(record)) + n_seed + 1, len(record))
            kept = ahead[reach] > ahead[:-1]
            if not kept.any():
                continue
            part = record.take(kept)
            seed = ((part.position < n_seed) | ~held_out[kept])[:, None]
            seeded = replace(part, outputs=np.where(seed, part.outputs, np.nan))
            folds.append(cls(training, part, seeded, ~seed & ~np.isnan(part.outputs)))
        return [fold for fold in folds if fold.scored.any() and fold.training.any()]

    def mean_squares(self, errors: FloatArray) -> FloatArray:
        """(outputs,) over the scored rows; 0 for an output that has none."""
        squares = np.where(self.scored, errors, 0) ** 2
        return squares.sum(axis=0) / np.maximum(self.scored.sum(axis=0), 1)


@dataclass(frozen=True, eq=False)
class Verdict:
    """Held-out mean squared errors over each output's variance, as (folds, outputs).

    Attributes
    ----------
    run, step : of the free run, and of the prediction one row ahead
    """

    run: FloatArray
    step: FloatArray

    @staticmethod
    def joined(parts: list["Verdict | None"]) -> "Verdict | None":
        """The verdict on the models of single outputs, taken together."""
        known = [part for part in parts if part is not None]
        if len(known) < len(parts) or len({len(part.run) for part in known}) > 1:
            return None
        return Verdict(*np.dstack([[part.run, part.step] for part in known]))

    def by_output(self) -> FloatArray:
        """(2, outputs) the means of `run` and `step` over the folds that scored each."""
        scored = np.maximum(np.count_nonzero(self.run, axis=0), 1)
        return np.array([self.run.sum(axis=0), self.step.sum(axis=0)]) / scored

    def losses(self, closed_loop: bool = False) -> FloatArray:
        """(folds,) the logarithm of a blend of both root mean squared errors."""
        weight = _CLOSED_LOOP_WEIGHT if closed_loop else _ONE_STEP_WEIGHT
        errors = self.run.mean(axis=1) + NEGLIGIBLE
        if closed_loop:
            errors = errors * _MISLEADING[0] / np.clip(errors, *_MISLEADING)
        # One hard fold should not decide alone, nor one divergent fold pass unnoticed.
        run = np.log(errors) + (np.log(errors.mean()) - np.log(errors).mean()) / 4
        step = np.log(self.step + NEGLIGIBLE / 100).mean(axis=1)
        # Where errors pile up over very many rows, as in an integrator, a run's error is
        # mostly chance, and counts for as little as it does under feedback.
        piled = np.maximum(run - step - 2 * np.log(_PILED_UP), 0)
        return (
            (1 - weight) * run + weight * step - (_CLOSED_LOOP_WEIGHT - weight) * piled
        ) / 2

    def loss(self, closed_loop: bool = False) -> float:
        return float(self.losses(closed_loop).mean())

    def doubt(self, other: "Verdict", closed_loop: bool = False) -> float:
        """The standard error of the difference between two losses on the same folds."""
        gaps = self.losses(closed_loop) - other.losses(closed_loop)
        return float(gaps.std() / np.sqrt(max(len(gaps) - 1, 1)))

    def raised(self, factor: float) -> "Verdict":
        return Verdict(self.run * factor, self.step * factor)
