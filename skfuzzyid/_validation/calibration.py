"""The band round a free run: held-out errors, and what a new input adds to them."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.stats import norm

from .._data.record import Record
from .._utils.typing import FloatArray
from . import runs
from .error_quantiles import (
    Z,
    growth_exponents,
    long_run_shares,
    stretch_errors,
    student_factors,
    tabulate,
    tamed,
)
from .extrapolation import extrapolation_error
from .held_out import held_out_models
from .missed_gains import MissedGains
from .splits import N_FOLDS

#: The most rows of the training record that a model keeps to calibrate on.
MAX_ROWS = 20_000
# The held-out errors hold the refits' usual scatter already, so a sum with it is cut to this.
_NOT_SHARED = 0.75


def _has_every_output(errors: list[FloatArray]) -> bool:
    return bool(np.min(sum((~np.isnan(part)).sum(axis=(0, 1)) for part in errors)))


def _at(wanted: FloatArray, horizons: FloatArray, table: FloatArray) -> FloatArray:
    return np.apply_along_axis(lambda own: np.interp(wanted, horizons, own), 1, table)


def _steps_since_measured(
    record: Record, output: int, ahead: bool, before: float
) -> FloatArray:
    """A segment with no measurement yet counts as having run `before` steps already."""
    steps = record.streaks(np.isnan(record.outputs[:, output]))
    if ahead:
        steps = np.where(record.first, 0, np.roll(steps, 1)) + 1
    return steps + before * (steps > record.position)


@dataclass(eq=False)
class Calibration:
    """Quantiles of the simulation error, worked out when they are first needed.

    Attributes
    ----------
    template, record : the unfitted model, and the rows to refit it on
    horizons, quantiles : the result of `tabulate`, once `complete` has run
    growth : (outputs,) the power of the horizon by which the band grows beyond those;
        None in an older file, whose band does not
    unexplained : (outputs,) the mean squared error of the longest runs, over the variance
    widens : whether far inputs widen the band; not in a file of format version 1
    in_sample : whether nothing could be held out, so that the covariance widens the band
    scatters : whether validation gave three refits or more, whose scatter then widens it
    refits : models and the rows that they did not see; None to refit `template`
    final : the model of all rows, if those are its refits
    parts : where the model is one for each output, theirs
    missed : what `missed_gains` gives, once it has run
    """

    template: Any
    record: Record
    horizons: FloatArray | None = None
    quantiles: FloatArray | None = None
    growth: FloatArray | None = None
    unexplained: FloatArray | None = None
    widens: bool = True
    in_sample: bool = False
    scatters: bool = False
    refits: list[tuple[Any, Record]] | None = None
    final: Any = None
    parts: list["Calibration"] | None = None
    missed: MissedGains | None = None

    @classmethod
    def pending(cls, template: Any, record: Record) -> Self:
        return cls(template, record.thinned(MAX_ROWS))

    @classmethod
    def joined(cls, template: Any, record: Record, parts: list["Calibration"]) -> Self:
        """That of models of single outputs, side by side."""
        whole = cls.pending(template, record)
        whole.in_sample = any(part.in_sample for part in parts)
        whole.scatters = all(part.scatters for part in parts)
        whole.unexplained = np.concatenate(
            [part.unexplained_shares() for part in parts]
        )
        whole.parts = parts
        return whole

    def complete(self) -> tuple[FloatArray, FloatArray]:
        if self.horizons is None and self.parts:
            tables = [part.complete() for part in self.parts]
            self.horizons = np.unique(np.concatenate([own for own, _ in tables]))
            self.quantiles = np.vstack([_at(self.horizons, *each) for each in tables])
            self.growth = np.concatenate([growth_exponents(*each) for each in tables])
        if self.horizons is None or self.quantiles is None:
            refits = self.refits or [
                *held_out_models(self.template, self.record, N_FOLDS)
            ]
            folds = [stretch_errors(*pair) for pair in refits]
            errors = tamed(folds, self.record)
            if not _has_every_output(errors):
                raise ValueError(
                    f"The training record of {len(self.record)} rows is too short to "
                    "calibrate a band: no held-out stretch is longer than the lags."
                )
            horizons, table = tabulate(errors)
            own = [stretch_errors(self.final, rows) for _, rows in refits if self.final]
            if _has_every_output(seen := [part for fold in own for part in fold]):
                # The refits lack a third of the rows and err too much. The final model has
                # seen them all, and errs too little.
                table = np.sqrt(
                    table * np.minimum(table, _at(horizons, *tabulate(seen)))
                )
                n_rows = sum(len(rows) for _, rows in refits)
                table *= student_factors(folds, horizons, n_rows)[..., None]
            self.horizons, self.quantiles = horizons, table
            self.growth = growth_exponents(horizons, table)
            if self.unexplained is None:
                self.unexplained = long_run_shares(errors, self.record)
        return self.horizons, self.quantiles

    def unexplained_shares(self) -> FloatArray:
        """`unexplained`, or NaN where it cannot be known."""
        if self.unexplained is None:
            with suppress(ValueError):
                self.complete()
        unknown = np.full(self.record.outputs.shape[1], np.nan)
        return unknown if self.unexplained is None else self.unexplained

    def missed_gains(self, model: Any) -> MissedGains | None:
        """None with no inputs, and for an older file."""
        if self.missed is None and self.record.inputs.size:
            self.missed = MissedGains.of(model, self.record)
        return self.missed

    def band(
        self, model: Any, record: Record, run: FloatArray, coverage: float, ahead: bool
    ) -> FloatArray:
        """(n, outputs, 2) limits round `run`; with `ahead`, no row knows its own output."""

        def predict(other: Record, model: Any = model) -> FloatArray:
            if ahead:
                return runs.predict_ahead(model, other, 1)
            return runs.free_run(model, other)

        horizons, quantiles = self.complete()
        z = norm.isf((1 - coverage) / 2)
        held = record.with_inputs_held(model._input_mean)
        uncertainty = model._uncertainty()
        widths, steps = np.zeros_like(run), np.zeros_like(run)
        for output, table in enumerate(quantiles):
            at_z = [np.interp(z, Z, row) * max(1, z / Z[-1]) for row in table]
            steps[:, output] = _steps_since_measured(
                record, output, ahead, horizons[-1]
            )
            widths[:, output] = np.interp(steps[:, output], horizons, at_z)
        if self.growth is not None:
            widths *= np.maximum(steps / horizons[-1], 1) ** self.growth
        if self.scatters and (others := [*uncertainty.refits, *uncertainty.rivals]):
            # The median, so that one bad refit has no say.
            scatter = np.median([abs(predict(held, m) - run) for m in others], axis=0)
            widths = np.maximum(widths, _NOT_SHARED * (widths + z * scatter))
        if self.in_sample and (uncertainty := replace(uncertainty, refits=[])):
            error = uncertainty.standard_error(lambda each: predict(held, each))
            widths = np.hypot(widths, z * error)
        if self.widens:
            widths = np.hypot(
                widths, z * extrapolation_error(model, record, run, predict)
            )
        if self.growth is not None and (missed := self.missed_gains(model)):
            widths = np.hypot(widths, z * missed.run_error(model, held, steps))
        widths = np.where(steps > 0, widths, 0)
        low, high = model._limits.stated
        lower = np.minimum(run, np.maximum(run - widths, low))
        upper = np.maximum(run, np.minimum(run + widths, high))
        return np.stack([lower, upper], axis=-1)
