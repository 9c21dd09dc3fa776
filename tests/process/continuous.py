"""Continuous plants, simulated as sums of their step responses in partial fractions."""

import numpy as np
from scipy.signal import fftconvolve, residue
from scipy.special import factorial


def denominator(*lags):
    return np.atleast_1d(np.poly([-1 / lag for lag in lags])) * np.prod(lags)


def simulate(u, numerator, denominator, dead_time):
    """From rest under the first input. The polynomials in s have falling powers."""
    u = np.asarray(u, float)
    t = np.arange(len(u)) - dead_time
    weights, poles, _ = residue(numerator, [*denominator, 0], tol=1e-9)
    step, power, late = np.zeros(len(u)), 0, np.maximum(t, 0)
    for i, (weight, pole) in enumerate(zip(weights, poles, strict=True)):
        power = power + 1 if i and abs(pole - poles[i - 1]) < 1e-9 else 0
        step += (weight * late**power / factorial(power) * np.exp(pole * late)).real
    return fftconvolve(np.diff(u, prepend=u[0]), step * (t >= 0))[: len(u)]


def moves(rng, n, hold):
    """Steps to random levels, each held for about `hold` rows."""
    lengths = rng.integers(max(hold // 2, 1), 3 * hold // 2 + 1, n)
    signs = np.resize([1, -1], n)
    return np.repeat(signs * rng.uniform(0.2, 1, n), lengths)[:n]


def step(before, after):
    return np.repeat([0.0, 1.0], [before, after])


def lagged(u, gain, lag, dead_time):
    return simulate(u, [gain], [lag, 1], dead_time)
