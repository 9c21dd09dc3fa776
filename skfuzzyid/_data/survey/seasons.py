"""The periods with which the outputs repeat."""

from collections import defaultdict
from collections.abc import Iterator
from math import remainder

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import correlate, detrend
from scipy.signal.windows import tukey
from scipy.special import fdtrc

from ..._utils.typing import FloatArray, IntArray
from ..record import Record
from ..regression import ROUNDING, f_test, past, sample, smoothed, unexplained
from .moves import repeat_period

MIN_ROWS, MAX_ROWS = 16, 30_000
MAX_SEGMENTS = 4
MIN_CYCLES = 3
ROUNDS = 3
OWN_LAGS = 3
HARMONICS = 36
#: Points of the spectrum for each frequency that the record can resolve, and how many
#: such frequencies make up a line's background.
PADDING, BACKGROUND = 8, 31
#: The share of a line's power that the taper lets into the frequencies near it.
LEAK = 3e-3
#: The chance with which a series without seasons is given one.
CHANCE = 1e-3
#: Evidence by which a period's lines must beat those of the periods that divide it.
MARGIN = 3.0
#: A season holds this share of the variance, of the signal or of its moves.
FAINT = 0.02
#: A period that fits into another this often is a season of its own, as a day in a week.
NESTED = 7
#: Noise of this size is added. Without it the last two rows foretell a sine exactly,
#: and the faintest ripple counts.
DITHER = 0.01


def find_seasons(record: Record) -> list[int]:
    """Find the seasonal periods of the outputs, in whole rows, the strongest first.

    They are sought in what a linear response to the inputs leaves. Lines in the spectrum
    propose a fixed pattern, and the autocorrelation one that changes slowly. Either counts
    only if it improves a forecast from a trend and the recent past; so drift and damped
    swings are no season. Three cycles must lie within one segment, and an output has at
    most two seasons.

    Where every input repeats, as a multisine does, so does any response to them, and no
    season can be told from it.
    """
    strength: dict[int, float] = defaultdict(float)
    longest = sorted(record.spans(), key=lambda rows: rows.start - rows.stop)
    for span in longest[:MAX_SEGMENTS]:
        rows = np.arange(max(span.start, span.stop - MAX_ROWS), span.stop)
        part = sample(record.take(rows), MAX_ROWS)
        inputs = [u for u in part.held(part.inputs, np.zeros(1)).T if u.any()]
        repeat = inputs and all(repeat_period(u[:, None]) for u in inputs)
        if len(part) < MIN_ROWS or repeat:
            continue
        responses = [np.vstack([u, smoothed(u, part.first)[1:4]]) for u in inputs]
        columns = np.vstack([np.vander(np.linspace(-1, 1, len(part)), 2).T, *responses])
        for output in part.outputs.T:
            known = np.flatnonzero(~np.isnan(output))
            if len(known) >= max(MIN_ROWS, 2 * len(columns)):
                left = unexplained(columns[:, known], output[known])
                for period, power in _seasons(known - known[0], left):
                    strength[period] += power * len(known)
    return sorted(strength, key=lambda period: -strength[period])


def _autocovariance(signal: FloatArray) -> FloatArray:
    return np.asarray(correlate(signal, signal, method="fft")[len(signal) - 1 :])


def _seasons(rows: IntArray, values: FloatArray) -> Iterator[tuple[int, float]]:
    """Each season's period and variance, in a signal that is known at `rows`."""
    noise = np.random.default_rng(0).normal(size=len(rows))
    values = values + (DITHER * values.std() + ROUNDING**0.5) * noise
    n, found, left = rows[-1] + 1, list[int](), values
    for _ in range(ROUNDS):
        period = _next_period(rows, left, found)
        pattern = _folded(rows, left, period)
        shares = [np.diff(pattern, k).var() / np.diff(left, k).var() for k in (0, 1)]
        if max(shares) < FAINT:
            break
        left = left - pattern
        found = [p for p in found if period % p or period >= NESTED * p]
        found += [period, *_nested(rows, pattern, period)]
        if len(found) > 1:
            break
    kept: list[int] = []
    for period in sorted(found):
        # A short season's multiple is known better than a long season's few cycles.
        for short in kept:
            if abs(remainder(period, short)) < period**2 / (2 * n):
                period -= int(remainder(period, short))
        if all(period % short or period >= NESTED * short for short in kept):
            kept.append(period)
            pattern = _folded(rows, values, period)
            values = values - pattern
            yield period, pattern.var()


def _nested(rows: IntArray, pattern: FloatArray, period: int) -> list[int]:
    """The longest season within `pattern` that holds more than its share of it."""
    for short in range(period // NESTED, 1, -1):
        if period % short == 0:
            inner, spare = _folded(rows, pattern, short), period - short
            ratio = inner.var() / (np.var(pattern - inner) + ROUNDING)
            if fdtrc(short - 1, spare, ratio * spare / (short - 1)) < CHANCE:
                return [short]
    return []


def _folded(rows: IntArray, values: FloatArray, period: int) -> FloatArray:
    """At each row, the mean of the values at the same point of the cycle."""
    phase = rows % period
    return np.bincount(phase, values)[phase] / np.bincount(phase)[phase]


def _next_period(rows: IntArray, values: FloatArray, found: list[int]) -> int:
    """A period that improves a forecast by more than chance; or else 1."""
    n = rows[-1] + 1
    periods = np.arange(max(2 * int(np.median(np.diff(rows))), 2), n // MIN_CYCLES + 1)
    for other in found:
        # A pattern that changes leaves something near its period.
        near = np.abs(periods - other) <= np.maximum(0.05, 2 * periods / n) * other
        periods = periods[~near & (other % periods > 0)]
    if not len(periods):
        return 1
    own = past(values, rows == 0, OWN_LAGS)[: OWN_LAGS + min(len(rows) // 30, 4)]
    signal = np.interp(np.arange(n), rows, values)
    cycles = [signal[np.maximum(rows - p - k, 0)] for p in found for k in (0, 1)]
    known = np.vstack([np.vander(2 * rows / n - 1, 3).T, own, *cycles])[:, OWN_LAGS:]
    at, errors = rows[OWN_LAGS:], unexplained(known, values[OWN_LAGS:])

    line, n_harmonics = _best_lines(signal, periods)
    angles = 2 * np.pi / line * np.outer(np.arange(1, n_harmonics + 1), at)
    offers = [(line, np.vstack([np.cos(angles), np.sin(angles)]))]
    if not found:
        # Clipped, so that two large errors make no season.
        limit, spread = 5 * np.median(np.abs(errors)), np.zeros(2 * n)
        spread[at] = np.clip(errors, -limit, limit)
        alike = _autocovariance(spread[:n])[periods] * (periods > OWN_LAGS)
        echo = _shortest(periods, alike, 0.7 * alike.max())
        offers.append((echo, spread[[at - echo, at - 2 * echo]]))
    least = CHANCE / len(rows)
    return next((p for p, c in offers if f_test(known, c, errors) < least), 1)


def _best_lines(signal: FloatArray, periods: IntArray) -> tuple[int, int]:
    """The period whose first harmonics stand out most in the spectrum, and how many."""
    # Flattened and tapered, so that slow wandering does not leak into the lines.
    pole = max(float(signal[1:] @ signal[:-1] / (signal @ signal)), 0.0)
    flat = detrend(signal[1:] - pole * signal[:-1], type="constant")
    size = 2 * PADDING * next_fast_len(len(flat) // 2, real=True)
    power = np.abs(rfft(flat * tukey(len(flat), 0.5), size)) ** 2
    usual = median_filter(power[::PADDING], BACKGROUND, mode="mirror")
    usual = np.maximum(
        usual, LEAK * maximum_filter1d(power, PADDING * BACKGROUND)[::PADDING]
    )
    ratio = power / np.repeat(usual, PADDING)[: len(power)]
    # Minus the log of a p-value. Noise gives 1, and each harmonic must bring 2.
    evidence = BACKGROUND / 2 * np.log1p(2 * np.log(2) * ratio / BACKGROUND) - 2
    lines = np.rint(np.outer(size / periods, np.arange(1, HARMONICS + 1))).astype(int)
    gains = np.where(lines < len(power), evidence.take(lines, mode="clip"), -np.inf)
    totals = gains.cumsum(axis=1)
    best = _shortest(periods, totals.max(axis=1), totals.max() - MARGIN)
    return best, int(totals[best == periods].argmax()) + 1


def _shortest(periods: IntArray, scores: FloatArray, least: float) -> int:
    """The shortest divisor of the best period with such a score; multiples share it."""
    divides = periods[scores.argmax()] % periods == 0
    return int(periods[np.argmax(divides & (scores >= least))])
