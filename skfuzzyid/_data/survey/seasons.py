"""The periods with which the outputs repeat."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.signal import correlate, detrend
from scipy.stats import f as fisher

from ..._utils.typing import FloatArray, IntArray
from ..record import Record
from .columns import ROUNDING, past, standardized, unexplained, without_wild
from .spectrum import HARMONICS, MIN_CYCLES, NESTED, Spectrum

MIN_ROWS = 16
MAX_ROWS = 50_000
MAX_SEGMENTS = 4
ROUNDS = 4
OWN_LAGS = 3
#: Evidence, as minus the log of a p-value, that a season needs beyond the log of the
#: number of rows. About one series in a hundred that has no season passes.
MARGIN = 6.5
#: Noise of this size is added. Without it the last two rows foretell a sine exactly,
#: and the faintest ripple counts.
DITHER = 0.01


def find_seasons(record: Record) -> list[int]:
    """Find the seasonal periods of the outputs, in rows, the strongest first.

    Sharp lines in the spectrum propose a fixed pattern, and the autocorrelation one
    that changes slowly. Either counts only if it improves a forecast from a trend, the
    recent past and the seasons found so far; so drift and damped swings are no season.

    Three cycles must lie within one segment. A period that is no whole number of rows
    is rounded. The inputs are not looked at.
    """
    strength: dict[int, float] = defaultdict(float)
    longest = sorted(record.spans(), key=lambda rows: rows.start - rows.stop)
    for rows in longest[:MAX_SEGMENTS]:
        outputs = standardized(without_wild(record.outputs[rows][-MAX_ROWS:]))
        for output in outputs.T:
            known = np.flatnonzero(~np.isnan(output))
            if len(known) >= MIN_ROWS and output[known].any():
                for period, power in _seasons(known - known[0], output[known]):
                    strength[period] += power * len(known)
    return sorted(strength, key=lambda period: -strength[period])


def _seasons(rows: IntArray, values: FloatArray) -> Iterator[tuple[int, float]]:
    """Each season's period and power, in a signal that is known at `rows`."""
    bridged = detrend(np.interp(np.arange(rows[-1] + 1), rows, values))
    noise = np.random.default_rng(0).normal(size=len(bridged))
    bridged += (DITHER * bridged.std() + ROUNDING**0.5) * noise
    pole = max(bridged[1:] @ bridged[:-1] / (bridged @ bridged), 0.0)
    news = np.append(0.0, detrend(bridged[1:] - pole * bridged[:-1], type="constant"))
    spectrum, forecast = Spectrum(news, pole), _Forecast(rows, bridged[rows])
    shortest = 1.95 * np.median(np.diff(rows))
    found: list[int] = []
    for _ in range(ROUNDS):
        line, echo = spectrum.best_period(), forecast.best_echo()
        offers = [(forecast.evidence(forecast.echoes(echo)), float(echo))] * (echo > 0)
        if line:
            offers.append((forecast.evidence(forecast.waves(line)), line))
        evidence, period = max(offers, default=(0.0, 0.0))
        if evidence < np.log(len(rows)) + MARGIN:
            if not line:
                return
            spectrum.take(line)
            continue
        power, whole = spectrum.take(period), round(period)
        forecast.include(np.vstack([forecast.waves(period), forecast.echoes(whole)]))
        # An echo comes back after every multiple of its period.
        again = period != line and any(whole % other == 0 for other in found)
        again = again or any(_akin(whole, other) for other in found)
        if period >= shortest and not again:
            found.append(whole)
            yield whole, power


def _akin(period: int, found: int) -> bool:
    """Whether a period is only what is left of one that was found."""
    return abs(period - found) <= 0.05 * found or (
        found % period == 0 and found < NESTED * period
    )


class _Forecast:
    """A one-step forecast by least squares, which seasonal columns may improve."""

    def __init__(self, rows: IntArray, values: FloatArray) -> None:
        own = past(values, rows == 0, OWN_LAGS)[: OWN_LAGS + min(len(rows) // 30, 4)]
        self.rows, self.target = rows[OWN_LAGS:], values[OWN_LAGS:]
        trend = np.vander(2 * self.rows / rows[-1] - 1, 3).T
        self.columns = np.vstack([trend, own[:, OWN_LAGS:]])
        self.left = unexplained(self.columns, self.target)
        self.news = self._spread(self.left)

    def include(self, columns: FloatArray) -> None:
        self.columns = np.vstack([self.columns, columns])
        self.left = unexplained(self.columns, self.target)

    def waves(self, period: float) -> FloatArray:
        """A sine and a cosine for each harmonic, the lowest first."""
        harmonics = np.arange(1, min(int(period / 2 + 0.05), HARMONICS) + 1)
        angles = 2 * np.pi / period * np.outer(harmonics, self.rows)
        return np.stack([np.cos(angles), np.sin(angles)], 1).reshape(-1, len(self.rows))

    def echoes(self, period: int) -> FloatArray:
        """What surprised the forecast without seasons one period ago, and two."""
        padded = np.append(np.zeros(2 * period), self.news)
        return padded[[self.rows + period, self.rows]]

    def best_echo(self) -> int:
        """The lag at which the errors repeat most, or 0."""
        errors = self._spread(self.left)
        n = len(errors)
        alike = correlate(errors, errors, method="fft")[n - 1 :][
            : int(n / MIN_CYCLES) + 2
        ]
        alike[: OWN_LAGS + 1] = 0.0
        best = int(alike.argmax())
        divisors = (lag for lag in range(OWN_LAGS + 1, best) if best % lag == 0)
        return next((lag for lag in divisors if alike[lag] > 0.7 * alike[best]), best)

    def evidence(self, columns: FloatArray) -> float:
        """Minus the log p-value of the best number of leading pairs of `columns`."""
        spare = len(self.left) - len(self.columns)
        new = unexplained(self.columns, columns[: max(spare // 4 * 2, 0)])
        if not len(new):
            return 0.0
        factor = np.linalg.cholesky(new @ new.T + 1e-8 * spare * np.eye(len(new)))
        gains = np.cumsum(np.linalg.solve(factor, new @ self.left) ** 2)[1::2]
        counts = np.arange(2, len(new) + 1, 2)
        left = np.maximum(self.left @ self.left - gains, ROUNDING * gains)
        ratio = gains / counts / (left / (spare - counts))
        # Where the p-value underflows, the likelihood ratio takes over.
        likelihood = (spare - counts) / 2 * np.log1p(gains / left) - 3 * counts
        exact = -fisher.logsf(ratio, counts, spare - counts)
        return float(
            np.where(np.isfinite(exact), exact, np.maximum(likelihood, 700)).max()
        )

    def _spread(self, errors: FloatArray) -> FloatArray:
        """Errors at their rows, clipped so that two large ones make no season."""
        limit = 5 * np.median(np.abs(errors))
        spread = np.zeros(self.rows[-1] + 1)
        spread[self.rows] = np.clip(errors, -limit, limit)
        return spread
