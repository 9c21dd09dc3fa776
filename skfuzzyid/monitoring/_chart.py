"""Run statistics of residuals, and the thresholds at which they raise an alarm."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats
from scipy.signal import lfilter

from .._typing import FloatArray

#: What each statistic watches for.
CAUSES = ("shift", "drift", "scatter")
# The span of each statistic's moving average, in windows.
_SPANS = (1, 8, 2)
_ROWS_A_LEVEL, _MAX_LEVELS = 200, 8


def _spread_by_level(
    levels: FloatArray, residuals: FloatArray, floor: float
) -> FloatArray:
    """(2, bins) predicted levels, and the root mean squared residual near each."""
    n_bins = int(np.clip(len(levels) // _ROWS_A_LEVEL, 1, _MAX_LEVELS))
    bins = np.array_split(np.argsort(levels, kind="stable"), n_bins)
    spreads = np.array([np.sqrt(np.mean(residuals[rows] ** 2)) for rows in bins])
    return np.array(
        [[levels[rows].mean() for rows in bins], np.maximum(spreads, floor)]
    )


def _threshold(values: FloatArray, rate: float, span: float) -> float:
    """The size that a statistic passes at this rate.

    A short record holds few independent values of a slow average, and so shows too
    little of its tail. Student's t then gives the larger, safer answer.
    """
    by_theory = stats.t.isf(rate / 2, max(len(values) / span, 2)) * np.sqrt(
        np.mean(values**2)
    )
    return float(max(by_theory, np.quantile(np.abs(values), 1 - rate)))


@dataclass(frozen=True, eq=False)
class Chart:
    """Turns residuals into statistics that pass 1 at an alarm.

    Attributes
    ----------
    window : span of the fastest moving average
    spreads : (outputs, 2, bins) the usual size of a residual by predicted level
    cap : (outputs,) standardised residuals are cut here, so no one sample decides
    roughness : (outputs,) the usual change between successive ones
    thresholds : (causes, outputs)
    """

    window: int
    spreads: FloatArray
    cap: FloatArray
    roughness: FloatArray
    thresholds: FloatArray

    @classmethod
    def calibrate(
        cls,
        levels: FloatArray,
        residuals: FloatArray,
        window: int,
        rate: float,
        floors: FloatArray,
    ) -> Self:
        """Set the thresholds on (n, outputs) held-out residuals of normal operation."""
        spreads = np.array(list(map(_spread_by_level, levels.T, residuals.T, floors)))
        ones = np.ones(len(spreads))
        scores = cls(window, spreads, ones * np.inf, ones, ones).standardised(
            levels, residuals
        )
        cap = np.maximum(np.quantile(np.abs(scores), 0.995, axis=0), 3.0)
        changes = np.abs(np.diff(np.clip(scores, -cap, cap), axis=0, prepend=0))
        raw = cls(
            window,
            spreads,
            cap,
            changes.mean(axis=0),
            np.ones((len(CAUSES), len(ones))),
        )
        values, _ = raw.follow(levels, residuals, raw.start())
        each = rate / values[0].size
        thresholds = [
            [_threshold(column, each, span * window) for column in statistic.T]
            for statistic, span in zip(values.transpose(1, 0, 2), _SPANS, strict=True)
        ]
        # The floor matters only where the model is exact and the residuals are rounding.
        return cls(window, spreads, cap, raw.roughness, np.maximum(thresholds, 0.05))

    def standardised(self, levels: FloatArray, residuals: FloatArray) -> FloatArray:
        usual = [
            np.interp(level, *table)
            for level, table in zip(levels.T, self.spreads, strict=True)
        ]
        return np.clip(residuals / np.transpose(usual), -self.cap, self.cap)

    def start(self) -> FloatArray:
        """The state before any sample: each moving average, then the last score."""
        zeros = np.zeros_like(self.roughness)
        return np.array([zeros, zeros, self.roughness, zeros])

    def follow(
        self, levels: FloatArray, residuals: FloatArray, state: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """(n, causes, outputs) statistics over their thresholds, and the new state."""
        scores = self.standardised(levels, residuals)
        changes = np.abs(np.diff(scores, axis=0, prepend=state[-1:]))
        averages = []
        for signal, span, last in zip(
            (scores, scores, changes), _SPANS, state[:-1], strict=True
        ):
            gain = 2 / (span * self.window + 1)
            averages.append(
                lfilter([gain], [1, gain - 1], signal, axis=0, zi=[(1 - gain) * last])[
                    0
                ]
            )
        after = np.array([values[-1] for values in (*averages, scores)])
        # On a log scale a sensor that goes quiet counts like one that goes wild.
        averages[2] = np.log((averages[2] + 1e-3) / (self.roughness + 1e-3))
        return np.stack(averages, axis=1) / self.thresholds, after
