"""The period whose harmonics stand out most as sharp lines in a spectrum."""

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import find_peaks
from scipy.signal.windows import tukey

from ..._utils.typing import FloatArray, IntArray
from .columns import ROUNDING

#: Just under three, since differencing three whole cycles costs a row.
MIN_CYCLES = 2.8
HARMONICS = 12
#: Points of the spectrum for each frequency that the record can resolve.
PADDING = 8
#: How many resolved frequencies on either side make up a line's background.
NEIGHBOURS = 15
#: The share of a line's power that the taper lets into the frequencies near it.
LEAK = 3e-3
#: Evidence is minus the log of a p-value. Noise gives 1, and a harmonic must bring this.
HARMONIC_COST = 2.0
#: Evidence by which a period must beat the periods that divide it.
MARGIN = 5.0
#: A period that fits into another this often is a season of its own, as a day in a week.
NESTED = 7


class Spectrum:
    """The power and the evidence of a line at each frequency.

    Parameters
    ----------
    news : (n,) the signal less `pole` times its last value, which flattens the spectrum
        so that slow wandering does not leak into the lines
    """

    def __init__(self, news: FloatArray, pole: float) -> None:
        self.n = len(news)
        self.size = 2 * PADDING * next_fast_len(self.n // 2, real=True)
        flat = np.abs(rfft(news * tukey(self.n, 0.5), self.size)) ** 2 + ROUNDING
        angles = np.linspace(0, np.pi, len(flat))
        gain = 1 + pole**2 - 2 * pole * np.cos(angles) + ROUNDING
        self.power = flat / gain / self.n**2
        coarse = flat[:: PADDING // 2]
        width = min(4 * NEIGHBOURS + 1, len(coarse))
        median = median_filter(coarse, width, mode="mirror")
        median = np.maximum(median, LEAK * maximum_filter1d(coarse, width))
        background = np.repeat(median, PADDING // 2)[: len(flat)] / np.log(2)
        # The tail of Fisher's F, as the background is itself uncertain.
        self.evidence = width / 4 * np.log1p(flat / background / (width / 4))
        self.taken = np.zeros(len(flat), dtype=bool)

    def best_period(self) -> float | None:
        """The likeliest period among the lines not yet taken; it may be a fraction."""
        peaks = find_peaks(np.append(self.evidence, 0.0))[0]
        peaks = peaks[~self.taken[peaks]]
        peaks = peaks[np.argsort(-self.evidence[peaks])[:10]]
        periods = np.outer(self.size / peaks, np.arange(1, HARMONICS + 1)).ravel()
        period = max([*np.rint(periods), *periods], key=self._score, default=0.0)
        score = self._score(period)
        if score <= 0:
            return None
        # A multiple of the period has all its lines too, and must show more of its own.
        lines = self._lines(period)
        strongest = int(np.argmax(self.power[lines] * ~self.taken[lines])) + 1
        for parts in range(len(lines), 1, -1):
            needed = 2 * MARGIN if parts == strongest >= NESTED else score - MARGIN
            if self._score(period / parts) > max(needed, score / 10):
                period /= parts
                break
        whole = float(round(period))
        return whole if self._score(whole) > 0.9 * self._score(period) else period

    def take(self, period: float) -> float:
        """Leave the lines of a period out from now on, and return their power."""
        lines = self._lines(period, self.n)
        power = float(self.power[lines[~self.taken[lines]]].sum())
        near = lines[:, None] + np.arange(-2 * PADDING, 2 * PADDING + 1)
        self.taken[np.clip(near, 0, len(self.taken) - 1)] = True
        return power

    def _lines(self, period: float, most: int = HARMONICS) -> IntArray:
        harmonics = np.arange(1, min(int(period / 2 + 0.05), most) + 1)
        lines = np.rint(harmonics * self.size / period).astype(np.int64)
        return np.minimum(lines, self.size // 2)

    def _score(self, period: float) -> float:
        if not 1.95 <= period <= self.n / MIN_CYCLES:
            return -np.inf
        lines = self._lines(period)
        gains = np.where(self.taken[lines], 0.0, self.evidence[lines] - HARMONIC_COST)
        return float(np.cumsum(gains).max())
