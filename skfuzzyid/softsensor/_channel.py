"""What the samples of one output have shown: its estimate, its band and its outliers."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import Self

import numpy as np
from scipy.stats import norm

from .._utils.typing import FloatArray
from ._drift import MEMORY, Drift, reweighted

#: A sample is an outlier if it misses by this many times the 90 % band's half width.
GATE = 3.5
#: This many outliers in a row that agree are a shift of the plant.
RUN = 3
# After this many in a row it is the band that is wrong, and it is widened to hold them.
_LOST = 10
# No error under this share of the span is an outlier, however exact the model has been.
_LEAST_GATE = 0.005
# No plant is known to be steady for much more than a thousand gaps.
_LEAST_RATE = 1e-3
#: How many of the latest errors give the band its shape.
N_ERRORS = 200
_LEVELS = np.arange(1, N_ERRORS + 1) / (N_ERRORS + 1)
_Z, _Z90 = norm.isf((1 - _LEVELS) / 2), float(norm.isf(0.05))
#: (blends, 2) the weights of the model's own filter and of the corrected run.
BLENDS = np.linspace([1.0, 0.0], [0.0, 1.0], 5)
_EVEN = np.full(len(BLENDS), 1 / len(BLENDS))
# Samples that all read the same, as rounded ones may, must not close the band.
_LEAST_SCALE = 0.05


@dataclass(frozen=True, eq=False)
class Channel:
    """One output after some row.

    Attributes
    ----------
    horizons, deviations : the model's held-out error by the rows since a sample
    span : of the output in the training record
    drift : corrects the free run
    trust : the weight of each of `BLENDS`
    scale : the running size of the sensor's errors, over `deviations`
    errors : the latest, each over the standard deviation that was expected of it
    last, gap : the row of the last accepted sample, and the usual rows between two
    unknown : the variance that doubtful inputs, or a start, may still add
    tried : the most doubt of far inputs under which a sample has been accepted
    outliers : the errors of the latest samples, back to the last that was no outlier
    """

    horizons: FloatArray
    deviations: FloatArray
    span: float
    drift: Drift
    trust: FloatArray
    scale: float
    errors: FloatArray
    last: int
    gap: float
    unknown: float
    tried: float
    outliers: FloatArray

    @classmethod
    def new(
        cls, horizons: FloatArray, deviations: FloatArray, span: float, drift: Drift
    ) -> Self:
        # In an order that keeps their shape while the first of them are replaced.
        errors = _Z[np.argsort(np.arange(N_ERRORS) * 0.618 % 1)]
        trust, none = _EVEN, np.empty(0)
        return cls(
            horizons,
            deviations,
            span,
            drift,
            trust,
            1.0,
            errors,
            0,
            0.0,
            0.0,
            0.0,
            none,
        )

    @cached_property
    def _weights(self) -> tuple[float, FloatArray]:
        own, other = (self.trust @ BLENDS).tolist()
        return own, other * np.append(1, self.drift.weights @ self.drift.means)

    def estimate(self, filtered: float, terms: FloatArray) -> float:
        own, weights = self._weights
        return own * filtered + float(weights.dot(terms))

    @cached_property
    def _sorted_errors(self) -> FloatArray:
        return np.sort(self.errors)

    @cached_property
    def _offset_rate(self) -> float:
        """The share of the error's variance that each further gap adds again.

        It is the offset's random walk, so far as the held-out errors do not show it.
        """
        rate = float(
            self.trust @ BLENDS[:, 1] * self.drift.weights @ self.drift.rates[:, 0]
        )
        return max(rate / (1 + rate) * (1 - self.scale**-2), _LEAST_RATE)

    def _variance(self, row: int) -> float:
        """Of the estimate's error, if the inputs are sound."""
        age = row - self.last
        held_out = self.scale * float(np.interp(age, self.horizons, self.deviations))
        # Past the usual gap nothing has been seen of the errors, and the plant drifts on.
        overdue = max(age / self.gap - 1, 0) if self.gap else 0
        drifted = held_out**2 * self._offset_rate * overdue
        return held_out**2 + drifted / (1 + drifted / (self.span / 2) ** 2)

    def half_width(self, row: int, z: float) -> float:
        """Of the band that would hold as much as ±z holds of a Gaussian."""
        size = float(np.interp(z, _Z, self._sorted_errors)) * max(1, z / _Z[-1])
        return sqrt(size**2 * self._variance(row) + z**2 * self.unknown)

    def untested(self) -> Self:
        """After rows that the model was fitted on, which flatter it and its filter."""
        return replace(self, scale=max(self.scale, 1.0), trust=_EVEN)

    def doubting(self, share: float, far: float = 0.0) -> Self:
        """With errors of these shares of the span, until a sample shows what they are."""
        unknown = ((share + max(far - self.tried, 0)) * self.span) ** 2
        return replace(self, unknown=unknown) if unknown > self.unknown else self

    def sampled(
        self, row: int, value: float, filtered: float, terms: FloatArray, far: float
    ) -> tuple[Self, bool]:
        """The channel after a sample, and whether that was accepted."""
        drift, variance = self.drift, self._variance(row)
        residual = value - terms[0]
        corrected = residual - drift.weights @ drift.means @ terms[1:]
        errors = BLENDS @ [value - filtered, corrected]
        error, width = float(self.trust @ errors), self.half_width(row, _Z90)
        gate, jump = max(GATE * width, _LEAST_GATE * self.span), 0.0
        if abs(error) <= gate:
            learned = self._after_inlier(errors, variance)
        else:
            learned, shifted = self._after_outlier(error, width, gate)
            if not shifted:
                return learned, False
            jump = error**2 / variance
        age, doubt = max(row - self.last, 1), self.unknown / variance
        gap = self.gap or age
        return replace(
            learned,
            drift=drift.corrected(terms[1:], residual, age / gap, doubt, jump),
            last=row,
            gap=gap * (age / gap) ** 0.25,
            unknown=min(self.unknown, max(error**2 - variance, 0.0)),
            tried=max(self.tried, far),
        ), True

    def _after_inlier(self, errors: FloatArray, variance: float) -> Self:
        """Given the error of each blend."""
        whole = variance + self.unknown
        trust = reweighted(self.trust, errors, whole)
        learned = replace(self, trust=trust, outliers=np.empty(0))
        if self.unknown > variance:
            return learned
        size = abs(float(self.trust @ errors)) / sqrt(whole)
        return replace(
            learned,
            scale=max(self.scale * sqrt(1 + (size**2 - 1) / MEMORY), _LEAST_SCALE),
            errors=np.append(self.errors[1:], min(size, GATE * _Z90)),
        )

    def _after_outlier(
        self, error: float, width: float, gate: float
    ) -> tuple[Self, bool]:
        """And whether the latest outliers agree on a shift."""
        outliers = np.append(self.outliers, error)
        if len(outliers) >= _LOST:
            wider = self.scale * float(np.median(np.abs(outliers))) / width
            return replace(self, scale=wider, outliers=np.empty(0)), False
        run = outliers[-RUN:]
        least = np.abs(run).min()
        if len(run) < RUN or np.ptp(run) >= min(gate + least / 2, least):
            return replace(self, outliers=outliers), False
        # Only the corrected run can follow a shift at once.
        return replace(self, outliers=outliers, trust=np.eye(len(BLENDS))[-1]), True
