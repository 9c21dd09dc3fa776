"""The width of a band round a free run, from held-out errors by horizon.

Models refitted without each stretch run from many starts within it. Their absolute errors
are grouped by the steps since the last measurement: 1, 2, 3-4, 5-8 and so on. Beyond the
longest run, and where nothing was measured, the band has its last and largest width.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.stats import norm
from scipy.stats import t as student

from .._data.record import Record
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray
from . import runs
from .extrapolation import extrapolation_error
from .folds import N_FOLDS, held_out_models

#: The most rows of the training record that a model keeps to calibrate on.
MAX_ROWS = 20_000

# (horizon, runs a fold): many short runs and a few long ones.
_RUNS = ((16, 256), (128, 32), (2048, 4))

# Quantiles are tabulated against those of |z| for Gaussian z, where they lie near a
# straight line that can be continued into the tail.
_Z = np.linspace(0, 4, 41)


def can_start(model: Any, record: Record) -> tuple[IntArray, IntArray]:
    """The rows that follow enough measurements, and the rows left in their segments."""
    memory = model._memory
    seeded = np.roll(record.streaks(record.has_outputs), 1) >= memory
    if model._filters:
        seeded = np.roll(~np.isnan(record.outputs).all(axis=1), 1)
    rows = np.flatnonzero(seeded & (record.position >= memory))
    ends = np.append(np.flatnonzero(record.first), len(record))
    return rows, ends[np.searchsorted(ends, rows, side="right")] - rows


def _held_out_errors(model: Any, record: Record) -> list[FloatArray]:
    """Absolute errors of runs that start all over a record, as (runs, steps, outputs)."""
    record = replace(record, inputs=record.held(record.inputs, model._input_mean))
    starts, room = can_start(model, record)
    errors = []
    for horizon, n_runs in _RUNS if len(starts) else ():
        horizon = int(min(horizon, max(1, 0.8 * room.max())))
        origins = starts[room >= horizon]
        origins = origins[:: -(-len(origins) // n_runs)]
        run = model._advance(record, origins, horizon, horizon, False)
        errors.append(
            np.abs(run - record.outputs[origins[:, None] + np.arange(horizon)])
        )
    return errors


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
    scaled = np.ma.masked_invalid(
        np.vstack(long) / Scaling.standard(record.outputs).scale
    )
    return (scaled**2).mean(axis=0).filled(np.nan)


def _allowance(folds: list[list[FloatArray]], record: Record) -> FloatArray:
    """(outputs,) factors for how poorly a few unlike stretches tell the next one's errors.

    The logarithm of a standard deviation with ν degrees of freedom has the variance 1/2ν.
    The scatter of the folds gives ν, and Student's 90 % limit over Gauss's the factor.
    """
    shares = np.array([_unexplained(fold, record) for fold in folds if fold])
    sizes = np.ma.log(shares) / 2
    variance = (sizes.var(axis=0, ddof=1) / sizes.count(axis=0)).filled(0)
    return student.ppf(
        0.95, np.maximum(0.5 / (variance + 1e-9), N_FOLDS - 1)
    ) / norm.ppf(0.95)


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
    refit : fits the model on some rows, if a fit of `template` would not do
    """

    template: Any
    record: Record
    horizons: FloatArray | None = None
    quantiles: FloatArray | None = None
    unexplained: FloatArray | None = None
    widens: bool = True
    refit: Callable[[Record], Any] | None = None

    @classmethod
    def pending(cls, template: Any, record: Record) -> Self:
        return cls(template, record.thinned(MAX_ROWS))

    def complete(self) -> tuple[FloatArray, FloatArray]:
        if self.horizons is None or self.quantiles is None:
            refits = held_out_models(self.template, self.record, refit=self.refit)
            folds = [_held_out_errors(*pair) for pair in refits]
            errors = [part for fold in folds for part in fold]
            measured = sum((~np.isnan(part)).sum(axis=(0, 1)) for part in errors)
            if np.min(measured) == 0:
                raise ValueError(
                    f"The training record of {len(self.record)} rows is too short to "
                    "calibrate a band: no held-out stretch is longer than the lags."
                )
            self.horizons, self.quantiles = _tabulate(errors)
            self.unexplained = _unexplained(errors, self.record)
            if self.refit is not None:
                self.quantiles *= _allowance(folds, self.record)[:, None, None]
        return self.horizons, self.quantiles

    def unexplained_shares(self) -> FloatArray:
        """`unexplained`, or NaN where it cannot be known."""
        with suppress(ValueError):
            self.complete()
        unknown = np.full(self.record.outputs.shape[1], np.nan)
        return unknown if self.unexplained is None else self.unexplained

    def band(
        self, model: Any, record: Record, run: FloatArray, coverage: float, ahead: bool
    ) -> FloatArray:
        """(n, outputs, 2) limits round `run`; with `ahead`, no row knows its own output."""

        def predict(other: Record) -> FloatArray:
            if ahead:
                return runs.predict_ahead(model, other, 1)
            return runs.free_run(model, other)

        horizons, quantiles = self.complete()
        z = norm.isf((1 - coverage) / 2)
        widths = np.zeros_like(run)
        if self.widens:
            widths += z * extrapolation_error(model, record, run, predict)
        for output, table in enumerate(quantiles):
            at_z = [np.interp(z, _Z, row) * max(1, z / _Z[-1]) for row in table]
            steps = _steps_since_measured(record, output, ahead)
            both = np.hypot(np.interp(steps, horizons, at_z), widths[:, output])
            widths[:, output] = np.where(steps > 0, both, 0)
        low, high = model._limits.stated
        lower = np.minimum(run, np.maximum(run - widths, low))
        upper = np.maximum(run, np.minimum(run + widths, high))
        return np.stack([lower, upper], axis=-1)
