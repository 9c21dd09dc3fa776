"""The errors of a model's predictions, at the readings that can be judged."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._data.record import Record
from .._dynamic.base import DynamicRegressor
from .._utils.exceptions import warn
from .._utils.typing import BoolArray, FloatArray, IntArray
from .._validation import runs
from .._validation.held_out import held_out_models

#: The stretches that are held out in turn, for the residuals of normal operation.
N_FOLDS = 4

#: The most rows of a normal record that set the thresholds.
CALIBRATION_ROWS = 100_000
# A run has forgotten its start once that adds under this share to the residuals' variance.
_FORGOTTEN = 0.25
_PIECE_ROWS, _WARM_UP_ROWS = 400, 20_000


class Residuals(NamedTuple):
    """Each is (n, outputs). The first two are NaN where a reading is not judged.

    Attributes
    ----------
    levels, values : the predictions and the residuals
    depths : how many of the readings just before each were judged too
    """

    levels: FloatArray
    values: FloatArray
    depths: IntArray

    @property
    def judged(self) -> BoolArray:
        return ~np.isnan(self.values)

    def select(self, rows: slice | IntArray) -> "Residuals":
        return Residuals(self.levels[rows], self.values[rows], self.depths[rows])


def _gaps(record: Record) -> FloatArray:
    """(n, outputs) the rows since each output's last reading; infinite before the first."""
    rows = np.arange(len(record))[:, None]
    last = record.held(
        np.where(np.isnan(record.outputs), np.nan, rows), np.array(-np.inf)
    )
    return np.where(record.first[:, None], np.inf, rows - np.roll(last, 1, axis=0))


@dataclass(frozen=True, eq=False)
class Judge:
    """Which readings are judged, and from what they are predicted.

    Without `gaps`, a row is judged if it and the lags of its prediction are all measured.
    With them the model follows the record, filtering or standing in for missing outputs,
    and starts afresh after a missing input. Each output is then judged by itself.

    Attributes
    ----------
    horizon : how many rows ahead the model predicts
    warm_up : the rows with inputs that must come before a prediction's first
    gaps : (outputs,) the most rows from one reading to a next that is judged
    """

    horizon: int
    warm_up: int
    gaps: IntArray | None = None

    @classmethod
    def suited(cls, model: DynamicRegressor, record: Record, horizon: int) -> Self:
        """Follow the record if the model filters, or if few rows have all their lags."""
        usual = [
            np.quantile(np.append(gaps[np.isfinite(gaps + values)], 1), 0.9)
            for gaps, values in zip(_gaps(record).T, record.outputs.T, strict=True)
        ]
        gaps = (1.5 * np.array(usual)).astype(np.int64)
        plain = cls(horizon, model._memory)
        following = cls(horizon, max(model._memory, 1), gaps)
        n_plain, n_following = (
            each.judged(record).sum() for each in (plain, following)
        )
        if not model._filters and 2 * n_plain >= n_following:
            return plain
        warm_up = following._rows_to_forget(model, record.thinned(_WARM_UP_ROWS))
        return replace(following, warm_up=max(following.warm_up, warm_up))

    def _rows_to_forget(self, model: DynamicRegressor, record: Record) -> int:
        """How long runs that start all over the record differ from the unbroken one."""
        length = int(np.clip(len(record) // 8, 2, _PIECE_ROWS))
        pieces = replace(record, first=record.position % length == 0)
        whole, cut = (self.residuals(model, each).values for each in (record, pieces))
        positions, needed = pieces.streaks(record.has_inputs) - self.horizon, 0
        for own, restarted in zip(whole.T, cut.T, strict=True):
            rows = ~np.isnan(own + restarted) & (positions < length // 2)
            excess = (restarted - own)[rows] ** 2 - _FORGOTTEN * np.nanmean(
                np.append(own, 0) ** 2
            )
            felt = np.flatnonzero(np.bincount(positions[rows], excess) > 0)
            needed = max(needed, int(felt.max(initial=-1)) + 1)
        return needed

    @property
    def follows(self) -> bool:
        return self.gaps is not None

    @property
    def n_rows(self) -> int:
        """How many rows, up to and with it, decide whether a row is judged."""
        longest = 0 if self.gaps is None else int(self.gaps.max())
        return max(self.warm_up + self.horizon, longest + 1)

    def markable(self, record: Record) -> BoolArray:
        """The rows that hold enough readings to be in alarm."""
        measured = ~np.isnan(record.outputs)
        return record.has_inputs & (
            measured.any(1) if self.follows else measured.all(1)
        )

    def judged(self, record: Record) -> BoolArray:
        """(n, outputs) the readings whose prediction no gap can have spoilt."""
        rows = record.streaks(record.has_inputs) >= self.warm_up + self.horizon
        measured = ~np.isnan(record.outputs)
        if self.gaps is not None:
            return rows[:, None] & measured & (_gaps(record) <= self.gaps)
        seeded = record.streaks(record.has_outputs) >= self.warm_up
        rows[: self.horizon] = False
        rows[self.horizon :] &= seeded[: -self.horizon]
        return (rows & record.has_outputs)[:, None] & measured

    def breaks(self, record: Record, judged: BoolArray) -> BoolArray:
        """(n, outputs) where a run of judged readings ends."""
        return ~judged & (~np.isnan(record.outputs) | (not self.follows))

    def residuals(self, model: DynamicRegressor, record: Record) -> Residuals:
        judged = self.judged(record)
        levels, rows = np.full(judged.shape, np.nan), np.flatnonzero(judged.any(axis=1))
        origins = rows - self.horizon + 1
        if len(rows) and self.follows:
            driven = record.take(record.has_inputs)
            origins = np.cumsum(record.has_inputs)[origins] - 1
            levels[rows] = runs.advance(model, driven, origins, self.horizon, 1)[:, 0]
        elif len(rows):
            levels[rows] = model._advance(record, origins, self.horizon, 1, False)[:, 0]
        levels[~judged] = np.nan
        before: IntArray = np.cumsum(judged, axis=0) - judged
        restarts = self.breaks(record, judged) | record.first[:, None]
        depths = before - np.maximum.accumulate(np.where(restarts, before, 0))
        return Residuals(levels, record.outputs - levels, depths)

    def normal_residuals(
        self, model: DynamicRegressor, record: Record
    ) -> tuple[Residuals, Residuals]:
        """Those of refits on the parts of `record` that they never saw, and the model's."""
        fitted = self.residuals(model, record)
        counts = fitted.judged.sum(axis=0)
        if not counts.all():
            name = record.signals.outputs[counts.argmin()]
            raise ValueError(
                f"No reading of {name!r} in the record (n_samples={len(record)}) can be "
                f"predicted horizon={self.horizon} steps ahead. Use a shorter horizon or "
                "a longer record."
            )
        try:
            folds = held_out_models(model._calibration.template, record, N_FOLDS)
            parts = [self.residuals(refit, part) for refit, part in folds]
        except ValueError:
            parts = []
        if np.any(2 * sum(part.judged.sum(axis=0) for part in parts) < counts):
            warn(
                f"The record of {len(record)} rows is too short to hold parts of it out. "
                "The thresholds come from training errors, so expect more false alarms."
            )
            return fitted, fitted
        return Residuals(*map(np.concatenate, zip(*parts, strict=True))), fitted
