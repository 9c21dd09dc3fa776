"""What a plant's free run leaves unexplained: an autoregression plus white noise.

For each output, d[t] = a₁ d[t-1] + a₂ d[t-2] + w[t], and the residual is d[t] + v[t]. A
Kalman filter gives the innovations, so the measurements may come at any rate.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import leastsq
from scipy.special import expit, logit

from .._utils.jit import jit, jit_small
from .._utils.typing import BoolArray, FloatArray

#: A plant and its disturbance are fitted in turn. Under feedback each can stand in for the
#: other, so progress is slow: until a turn gains less deviance than this, or for this many.
SETTLED, MOST_TURNS = 0.02, 15

_LEAST_VARIANCE = 1e-20
# Keeps values that die away out of the subnormal numbers, which are slow.
_TINY = 1e-100
# A root ρ cannot be told from 1 while n(1 - ρ) is under about 20 (Dickey and Fuller,
# 1979, at 1 %). A short record would pass for drift too easily, so ρ has a floor too.
_UNIT_ROOT, _LEAST_ROOT = 20.0, 0.97
# A k₂ above this may only mimic white noise on a smooth disturbance: a local minimum.
_MIMIC = 0.05


@jit
def _gains(
    partials: FloatArray,
    slow: float,
    noise: float,
    measured: BoolArray,
    first: BoolArray,
    gains: FloatArray,
) -> None:
    """Fill (n, 3) with the innovations' precision, rooted, and the filter's two gains."""
    k1, k2 = partials[0], partials[1]
    a1, drive = k1 * (1 - k2), slow * (1 - k1 * k1) * (1 - k2 * k2)
    p00, p01, p11 = slow, slow * k1, slow
    for t in range(len(measured)):
        if first[t]:
            p00, p01, p11 = slow, slow * k1, slow
        precision = 1 / (p00 + noise) if measured[t] else 0.0
        g0, g1 = p00 * precision, p01 * precision
        gains[t, 0], gains[t, 1], gains[t, 2] = np.sqrt(precision), g0, g1
        p00, p01, p11 = p00 - g0 * p00, p01 - g0 * p01, p11 - g1 * p01
        both = a1 * p00 + k2 * p01
        p00, p01, p11 = (
            max(a1 * both + k2 * (a1 * p01 + k2 * p11), 0) + drive,
            both,
            p00,
        )


@jit_small
def filtered(
    value: float, d0: float, d1: float, g0: float, g1: float, a1: float, a2: float
) -> tuple[float, float, float]:
    """One step of the filter: what is new in `value`, and the next row's two states."""
    error = value - d0
    first = d0 + g0 * error
    return error, a1 * first + a2 * (d1 + g1 * error) + _TINY, first


@jit
def _innovations(
    partials: FloatArray, white: float, residuals: FloatArray, first: BoolArray
) -> tuple[FloatArray, float]:
    """Innovations whose sum of squares falls as the likelihood rises, and their scale."""
    measured, gains = ~np.isnan(residuals), np.empty((len(residuals), 3))
    _gains(partials, 1 - white, white, measured, first, gains)
    a1, a2 = partials[0] * (1 - partials[1]), partials[1]
    fresh, d0, d1, log_size, product = np.zeros(len(residuals)), 0.0, 0.0, 0.0, 1.0
    for t in range(len(residuals)):
        if first[t]:
            d0 = d1 = 0.0
        value = residuals[t] if measured[t] else d0
        error, d0, d1 = filtered(value, d0, d1, gains[t, 1], gains[t, 2], a1, a2)
        if measured[t]:
            fresh[t], product = error * gains[t, 0], product * gains[t, 0]
            if product > 1e100:
                log_size, product = log_size + np.log(product), 1.0
    size = np.exp(-(log_size + np.log(product)) / max(measured.sum(), 1))
    return fresh * size, size


def _fit_one(residuals: FloatArray, first: BoolArray, order: int) -> FloatArray:
    """(k₁, k₂, slow, noise, innovation) at the greatest likelihood, for a unit variance."""
    known = residuals[~np.isnan(residuals)]
    n, largest = len(known), 1 - 0.5 / max(len(residuals), 1)
    if n < 12:
        return np.array([0, 0, 0, 1.0, 1.0])
    near, far = (float(known[lag:] @ known[:-lag]) / n for lag in (1, 3))
    pole = np.clip(np.sqrt(max(far, 0) / max(near, 0.05)), abs(near), 0.995)
    white = np.clip(1 - near / max(pole, 0.05), 0.05 * (1 - abs(near)) + 1e-9, 0.9)
    pole = np.copysign(pole ** (n / len(residuals)), near)

    def read(guess: FloatArray) -> tuple[FloatArray, float]:
        partials = largest * np.tanh([guess[0], guess[1] * (order - 1)])
        return partials, 1e-12 + expit(guess[-1]) * (1 - 2e-12)

    def descend(k2: float, white: float) -> tuple[float, FloatArray]:
        guess, _, found, *_ = leastsq(
            lambda guess: _innovations(*read(guess - 10), residuals, first)[0],
            # The offset makes MINPACK's relative steps and first trust region sensible.
            10 + np.append(np.arctanh([min(pole, 0.999), k2][:order]), logit(white)),
            full_output=True,
            ftol=1e-4,
            maxfev=60,
            epsfcn=1e-12,
            factor=0.1,
            diag=np.array([1, 1, 0.3][-order - 1 :]),
        )
        return found["fvec"] @ found["fvec"], guess - 10

    cost, guess = descend(0, white)
    if order > 1 and guess[1] > _MIMIC:
        other_cost, other = descend(-0.5, max(white, 0.7 * (1 - abs(near))))
        guess = other if other_cost < cost else guess
    partials, white = read(guess)
    fresh, size = _innovations(partials, white, residuals, first)
    innovation = fresh @ fresh / n
    if n * np.log(innovation) > -(order + 1) * np.log(n):  # Schwarz's criterion
        return np.array([0, 0, 0, 1.0, 1.0])
    scale = innovation / size**2
    return np.array([*partials, (1 - white) * scale, white * scale, innovation])


def _variances(residuals: FloatArray) -> FloatArray:
    counts = np.maximum((~np.isnan(residuals)).sum(axis=0), 1)
    return np.nansum(residuals**2, axis=0) / counts + _LEAST_VARIANCE


@dataclass(frozen=True, eq=False)
class Disturbance:
    """One such model an output.

    Attributes
    ----------
    partials : (outputs, 2) the partial autocorrelations of d
    slow, noise, innovation : (outputs,) the variances of d, of v and of what is new in a
        typical measurement
    variance : (outputs,) that of the residuals
    """

    partials: FloatArray
    slow: FloatArray
    noise: FloatArray
    innovation: FloatArray
    variance: FloatArray

    @classmethod
    def fitted(cls, residuals: FloatArray, first: BoolArray, order: int = 2) -> Self:
        """From (n, outputs) residuals with gaps; `first` marks where pieces begin."""
        variance = _variances(residuals)
        columns = np.ascontiguousarray((residuals / np.sqrt(variance)).T)
        fits = np.array(
            [
                _fit_one(
                    column if size > 2 * _LEAST_VARIANCE else column[:0], first, order
                )
                for column, size in zip(columns, variance, strict=True)
            ]
        )
        slow, noise, innovation = fits[:, 2:].T * variance
        return cls(fits[:, :2].copy(), slow, noise, innovation, variance)

    @classmethod
    def random_walk(cls, n_outputs: int) -> Self:
        ones, partials = np.ones(n_outputs), np.tile([0.999, 0.0], (n_outputs, 1))
        return cls(partials, ones, 0.002 * ones, 0.002 * ones, ones)

    def whitened(self) -> "Disturbance":
        """White noise of the same variance."""
        return Disturbance(0 * self.partials, 0 * self.slow, *[self.variance] * 3)

    def tempered(self, floor: float) -> "Disturbance":
        """With more white noise, so that no frequency weighs beyond bounds."""
        extra = floor * self.variance
        return Disturbance(
            self.partials,
            self.slow,
            self.noise + extra,
            self.innovation + extra,
            self.variance,
        )

    def innovations(
        self, output: int, values: FloatArray, first: BoolArray
    ) -> FloatArray:
        """What is new in each of `values`, in standard deviations of the output's own."""
        white = self.noise[output] / (self.noise[output] + self.slow[output])
        fresh, _ = _innovations(self.partials[output], white, values, first)
        return fresh / np.sqrt(self.innovation[output])

    @property
    def ar(self) -> FloatArray:
        k1, k2 = self.partials.T
        return np.column_stack([k1 * (1 - k2), k2])

    @property
    def drive(self) -> FloatArray:
        """(outputs,) the variance of w."""
        return self.slow * (1 - self.partials**2).prod(axis=1)

    def carried(self, n_rows: int) -> FloatArray:
        """`ar`, with a root of exactly 1 where `n_rows` cannot tell it from that."""
        ar = self.ar
        gap = ar[:, 0] ** 2 / 4 + ar[:, 1]
        slowest, other = ar[:, 0] / 2 + np.outer([1, -1], np.sqrt(np.abs(gap)))
        drifts = (gap >= 0) & (slowest > max(1 - _UNIT_ROOT / n_rows, _LEAST_ROOT))
        return np.where(drifts[:, None], np.column_stack([1 + other, -other]), ar)

    def gains(self, measured: BoolArray, first: BoolArray) -> FloatArray:
        """(n, outputs, 3) as in `_gains`, scaled so that typical weights are about 1."""
        gains = np.empty((*measured.shape, 3))
        for o, partials in enumerate(self.partials):
            _gains(
                *(partials, self.slow[o], self.noise[o]),
                *(np.ascontiguousarray(measured[:, o]), first, gains[:, o]),
            )
        gains[..., 0] *= np.exp(0.5 * np.log(self.innovation).mean())
        return gains
