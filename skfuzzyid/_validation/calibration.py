"""The width of a band round a free run, from held-out errors by horizon.

Models refitted without each stretch run from many starts within it. Their absolute errors
are grouped by the steps since the last measurement: 1, 2, 3-4, 5-8 and so on. Beyond the
longest run, and where nothing was measured, the band has its last and largest width.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.stats import norm

from .._data.record import Record
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray
from . import left_out, runs
from .extrapolation import extrapolation_error
from .held_out import ahead_errors, held_out_models, mean_squares
from .splits import N_FOLDS

#: The most rows of the training record that a model keeps to calibrate on.
MAX_ROWS = 20_000

# (horizon, runs a fold): many short runs and a few long ones.
_RUNS = ((16, 256), (128, 32), (2048, 4))

# A fold's errors count as at most this many times the middle fold's.
_WORST_FOLD = 1.5

# Quantiles are tabulated against those of |z| for Gaussian z, where they lie near a
# straight line that can be continued into the tail.
_Z = np.linspace(0, 4, 41)


def _held_out_errors(model: Any, record: Record) -> list[FloatArray]:
    """Absolute errors of runs that start all over a record, as (runs, steps, outputs)."""
    record = replace(record, inputs=record.held(record.inputs, model._input_mean))
    errors = (np.abs(ahead_errors(model, record, *sizes)) for sizes in _RUNS)
    return [each for each in errors if len(each)]


def _quantiles(errors: FloatArray) -> FloatArray:
    """Quantiles at `_Z`, growing in proportion past the last one that the data show."""
    levels = 2 * norm.cdf(_Z) - 1
    last = max(1, int(np.searchsorted(levels, len(errors) / (len(errors) + 1))) - 1)
    table = np.quantile(errors, levels, method="weibull")
    table[last:] = table[last] * _Z[last:] / _Z[last]
    return table


def _tabulate(errors: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """Typical horizons, and (outputs, horizons, `_Z`) quantiles that never narrow."""
    longest = max(part.shape[1] for part in errors)
    edges = np.unique(np.minimum([0, *2 ** np.arange(12)], longest))
    if len(edges) > 2 and edges[-1] < 1.5 * edges[-2]:
        edges = np.delete(edges, -2)
    horizons, sizes = np.sqrt((edges[:-1] + 1) * edges[1:]), np.diff(edges)
    tables = []
    for output in range(errors[0].shape[2]):
        bins = [
            np.concatenate([part[:, start:stop, output].ravel() for part in errors])
            for start, stop in pairwise(edges)
        ]
        bins = [values[~np.isnan(values)] for values in bins]
        # A rarely measured output has no errors at some horizons; the next stand in.
        filled = np.flatnonzero([len(values) for values in bins])
        nearest = np.searchsorted(filled, np.arange(len(bins))).clip(
            max=len(filled) - 1
        )
        table = np.array([_quantiles(bins[place]) for place in filled[nearest]])
        tables.append([isotonic_regression(c, weights=sizes).x for c in table.T])
    return horizons, np.array(tables).transpose(0, 2, 1)


def _unexplained(errors: list[FloatArray], record: Record) -> FloatArray:
    longest = max(part.shape[1] for part in errors)
    long = [np.concatenate(part) for part in errors if 2 * part.shape[1] > longest]
    return mean_squares(np.vstack(long) / Scaling.standard(record.outputs).scale)


def _tamed(folds: list[list[FloatArray]], record: Record) -> list[FloatArray]:
    """The errors of all folds, with those of a refit that went astray scaled down."""
    folds = [fold for fold in folds if fold]
    if not folds:
        return []
    sizes = np.ma.masked_invalid([_unexplained(fold, record) for fold in folds]) ** 0.5
    most = _WORST_FOLD * np.ma.median(sizes, axis=0)
    factors = np.minimum((most / sizes).filled(1), 1)
    return [part * f for fold, f in zip(folds, factors, strict=True) for part in fold]


def _steps_since_measured(record: Record, output: int, ahead: bool) -> FloatArray:
    steps = record.streaks(np.isnan(record.outputs[:, output]))
    if ahead:
        steps = np.where(record.first, 0, np.roll(steps, 1)) + 1
    return np.where(steps > record.position, np.inf, steps)


@dataclass(eq=False)
class Calibration:
    """Quantiles of the simulation error, worked out when they are first needed.

    Attributes
    ----------
    template, record : the unfitted model, and the rows to refit it on
    horizons, quantiles : the result of `_tabulate`, once `complete` has run
    unexplained : (outputs,) the mean squared error of the longest runs, over the variance
    widens : whether far inputs widen the band; not in a file of format version 1
    in_sample : whether nothing could be held out, so that the covariance widens the band
    refits : models and the rows that they did not see; None to refit `template`
    hidden : what `hidden_gains` gives, once it has run
    """

    template: Any
    record: Record
    horizons: FloatArray | None = None
    quantiles: FloatArray | None = None
    unexplained: FloatArray | None = None
    widens: bool = True
    in_sample: bool = False
    refits: list[tuple[Any, Record]] | None = None
    hidden: FloatArray | None = None

    @classmethod
    def pending(cls, template: Any, record: Record) -> Self:
        return cls(template, record.thinned(MAX_ROWS))

    @classmethod
    def joined(cls, template: Any, record: Record, parts: list["Calibration"]) -> Self:
        """That of models of single outputs, side by side."""
        whole = cls.pending(template, record)
        whole.in_sample = any(part.in_sample for part in parts)
        whole.unexplained = np.concatenate(
            [part.unexplained_shares() for part in parts]
        )
        with suppress(ValueError):
            tables = [part.complete() for part in parts]
            whole.horizons = np.unique(np.concatenate([own for own, _ in tables]))
            whole.quantiles = np.array(
                [
                    [np.interp(whole.horizons, own, z) for z in table[0].T]
                    for own, table in tables
                ]
            ).transpose(0, 2, 1)
        return whole

    def complete(self) -> tuple[FloatArray, FloatArray]:
        if self.horizons is None or self.quantiles is None:
            refits = self.refits or held_out_models(self.template, self.record, N_FOLDS)
            errors = _tamed([_held_out_errors(*pair) for pair in refits], self.record)
            measured = sum((~np.isnan(part)).sum(axis=(0, 1)) for part in errors)
            if np.min(measured) == 0:
                raise ValueError(
                    f"The training record of {len(self.record)} rows is too short to "
                    "calibrate a band: no held-out stretch is longer than the lags."
                )
            self.horizons, self.quantiles = _tabulate(errors)
            if self.unexplained is None:
                self.unexplained = _unexplained(errors, self.record)
        return self.horizons, self.quantiles

    def unexplained_shares(self) -> FloatArray:
        """`unexplained`, or NaN where it cannot be known."""
        if self.unexplained is None:
            with suppress(ValueError):
                self.complete()
        unknown = np.full(self.record.outputs.shape[1], np.nan)
        return unknown if self.unexplained is None else self.unexplained

    def hidden_gains(self, model: Any) -> FloatArray | None:
        """How large each path that was left out may be; None for an older file."""
        if self.hidden is None and len(self.record):
            self.hidden = left_out.hidden_gains(model, self.record)
        return self.hidden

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
        widths = np.zeros_like(run)
        if self.widens:
            widths += z * extrapolation_error(model, record, run, predict)
        if self.in_sample and (uncertainty := replace(model._uncertainty(), refits=[])):
            held = replace(record, inputs=record.held(record.inputs, model._input_mean))
            error = uncertainty.standard_error(lambda each: predict(held, each))
            widths = np.hypot(widths, z * error)
        for output, table in enumerate(quantiles):
            at_z = [np.interp(z, _Z, row) * max(1, z / _Z[-1]) for row in table]
            steps = _steps_since_measured(record, output, ahead)
            both = np.hypot(np.interp(steps, horizons, at_z), widths[:, output])
            widths[:, output] = np.where(steps > 0, both, 0)
        low, high = model._limits.stated
        lower = np.minimum(run, np.maximum(run - widths, low))
        upper = np.maximum(run, np.minimum(run + widths, high))
        return np.stack([lower, upper], axis=-1)
