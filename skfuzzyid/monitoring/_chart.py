"""Run statistics of residuals, and the thresholds at which they raise an alarm."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import stats
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.signal import lfilter

from .._utils.typing import FloatArray, IntArray
from ._residuals import Residuals

#: What each statistic watches for.
CAUSES = ("shift", "drift", "scatter")
# The span of each statistic's moving average, in windows.
_SPANS = np.array([1, 8, 2])
# The earlier residuals from which the next one is predicted.
_ORDER = 12
_ROWS_A_LEVEL, _MAX_LEVELS = 200, 8


def _spreads(levels: FloatArray, values: FloatArray, floors: FloatArray) -> FloatArray:
    """(outputs, 2, bins) predicted levels, and the root mean square value near each."""
    n_bins = int(np.clip(len(levels) // _ROWS_A_LEVEL, 1, _MAX_LEVELS))
    tables = []
    for level, value, floor in zip(levels.T, values.T, floors, strict=True):
        bins = np.array_split(np.argsort(level, kind="stable"), n_bins)
        sizes = [max(np.sqrt(np.mean(value[rows] ** 2)), floor) for rows in bins]
        tables.append([[level[rows].mean() for rows in bins], sizes])
    return np.array(tables)


def _at(spreads: FloatArray, levels: FloatArray) -> FloatArray:
    pairs = zip(levels.T, spreads, strict=True)
    return np.transpose([np.interp(level, *table) for level, table in pairs])


def _whitener(values: FloatArray, depths: IntArray) -> FloatArray:
    """Row k weighs a residual and the k before it into what is new in it, at unit variance."""
    covariances = np.array(
        [
            values[lag:] * (depths[lag:] >= lag) @ values[: max(len(values) - lag, 0)]
            for lag in range(_ORDER + 1)
        ]
    )
    correlations = covariances / covariances[0] if covariances[0] else covariances
    correlations[0] = 1 + 1e-4
    inverse = solve_triangular(
        cholesky(toeplitz(correlations), lower=True), np.eye(_ORDER + 1), lower=True
    )
    return np.array(
        [np.pad(row[k::-1], (0, _ORDER - k)) for k, row in enumerate(inverse)]
    )


def _threshold(
    values: FloatArray, rate: float, span: float, least_size: float
) -> float:
    """The size that a statistic passes at this rate.

    A short record holds few independent values of a slow average, and so shows too
    little of its tail. Student's t then gives the larger, safer answer.
    """
    size = max(np.sqrt(np.mean(values**2)), least_size)
    by_theory = stats.t.isf(rate / 2, max(len(values) / span, 2)) * size
    return float(max(by_theory, np.quantile(np.abs(values), 1 - rate)))


@dataclass(frozen=True, eq=False)
class Chart:
    """Turns residuals into statistics that pass 1 at an alarm.

    Attributes
    ----------
    window : span of the fastest moving average
    caps : (outputs, 2, bins) residuals are cut here, so that no one sample decides
    size : (outputs,) the usual residual
    whiteners : (outputs, order + 1, order + 1) see `_whitener`
    spreads : (outputs, 2, bins) the usual innovation, by predicted level
    scatter : (outputs,) the usual absolute innovation over its spread
    thresholds : (causes, outputs)
    """

    window: int
    caps: FloatArray
    size: FloatArray
    whiteners: FloatArray
    spreads: FloatArray
    scatter: FloatArray
    thresholds: FloatArray

    @classmethod
    def calibrate(
        cls, normal: Residuals, window: int, rate: float, floors: FloatArray
    ) -> Self:
        """Set everything from held-out residuals of normal operation."""
        levels, values, depths = normal
        caps = _spreads(levels, values, floors)
        scores = np.abs(values) / _at(caps, levels)
        caps[:, 1] *= np.maximum(np.quantile(scores, 0.998, axis=0), 4.0)[:, None]
        values = np.clip(values, -_at(caps, levels), _at(caps, levels))
        size = np.maximum(np.sqrt(np.mean(values**2, axis=0)), floors)
        whiteners = np.array([_whitener(column, depths) for column in values.T])
        ones = np.ones((len(CAUSES), len(size)))
        chart = cls(window, caps, size, whiteners, caps, ones[0], ones)

        innovations = chart._innovations(
            np.vstack([chart.start()[-_ORDER:], values]), depths
        )
        spreads = _spreads(levels, innovations, floors)
        scatter = np.mean(np.abs(innovations) / _at(spreads, levels), axis=0)
        chart = replace(chart, spreads=spreads, scatter=scatter)

        statistics, _ = chart.follow(normal, chart.start())
        # Residuals may cancel their neighbours, which a gap undoes: never assume that an
        # average scatters less than it would for white noise.
        least = np.array([1, 1, 0.5]) / np.sqrt(_SPANS * window)
        thresholds = [
            [
                _threshold(column, rate / ones.size, span * window, floor)
                for column in each.T
            ]
            for each, span, floor in zip(
                statistics.transpose(1, 0, 2), _SPANS, least, strict=True
            )
        ]
        return replace(chart, thresholds=np.array(thresholds))

    def start(self) -> FloatArray:
        """The state before any sample: the moving averages, then the last residuals."""
        state = np.zeros((len(CAUSES) + _ORDER, len(self.size)))
        state[CAUSES.index("scatter")] = self.scatter
        return state

    def _innovations(self, history: FloatArray, depths: IntArray) -> FloatArray:
        """What is new in each residual of `history` after the first `_ORDER`."""
        order = np.minimum(depths, _ORDER)
        innovations = np.zeros((len(depths), history.shape[1]))
        for lag in range(_ORDER + 1):
            innovations += (
                self.whiteners[:, order, lag].T
                * history[_ORDER - lag : len(history) - lag]
            )
        return innovations

    def follow(
        self, residuals: Residuals, state: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """(n, causes, outputs) statistics over their thresholds, and the new state."""
        caps = _at(self.caps, residuals.levels)
        values = np.clip(residuals.values, -caps, caps)
        history = np.vstack([state[-_ORDER:], values])
        scores = self._innovations(history, residuals.depths) / _at(
            self.spreads, residuals.levels
        )
        signals = (scores, values / self.size, np.abs(scores))
        averages = []
        for signal, span, last in zip(
            signals, _SPANS, state[: len(CAUSES)], strict=True
        ):
            gain = 2 / (span * self.window + 1)
            carried = [(1 - gain) * last]
            average, _ = lfilter([gain], [1, gain - 1], signal, axis=0, zi=carried)
            averages.append(average)
        after = np.vstack([*(average[-1] for average in averages), history[-_ORDER:]])
        # On a log scale a sensor that goes quiet counts like one that goes wild.
        averages[2] = np.log((averages[2] + 1e-2) / (self.scatter + 1e-2))
        return np.stack(averages, axis=1) / self.thresholds, after
