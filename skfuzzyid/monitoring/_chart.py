"""Run statistics of residuals, each over the threshold at which it raises an alarm."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from .._utils.typing import FloatArray, IntArray
from ._residuals import Residuals

#: What each statistic watches for. The last needs several outputs.
CAUSES = ("shift", "drift", "scatter", "joint")
#: The span of each output's moving averages, in windows.
SPANS = np.array([1, 8, 2])
#: The earlier residuals from which the next one is predicted.
ORDER = 12


def at_levels(spreads: FloatArray, levels: FloatArray) -> FloatArray:
    """(n, outputs) values of (outputs, 2, bins) tables at the predicted levels."""
    pairs = zip(levels.T, spreads, strict=True)
    return np.transpose([np.interp(level, *table) for level, table in pairs])


def packed(residuals: Residuals) -> Residuals:
    """With each output's judged readings at the top of its column, and NaN below."""
    order = np.argsort(~residuals.judged, axis=0, kind="stable")
    return Residuals._make(np.take_along_axis(each, order, 0) for each in residuals)


def distances(shifts: FloatArray, precision: FloatArray) -> FloatArray:
    """The Mahalanobis length of each row."""
    return np.sqrt(np.maximum(np.sum(shifts @ precision * shifts, axis=1), 0))


@dataclass(frozen=True, eq=False)
class Chart:
    """Turns residuals into statistics that pass 1 at an alarm.

    Its state is each output's moving averages, and then its last residuals.

    Attributes
    ----------
    window : span of the fastest moving average
    caps : (outputs, 2, bins) residuals are cut here, so that no one sample decides
    size : (outputs,) the usual residual
    whiteners : (outputs, order + 1, order + 1) row k weighs a residual and the k before
        it into what is new in it
    spreads : (outputs, 2, bins) the usual innovation, by predicted level
    scatter : (outputs,) the usual absolute innovation over its spread
    thresholds : (averages, outputs)
    optimism : (outputs,) added room below the usual log size, for the training rows' sake
    precision : (outputs, outputs) makes the fast averages' length 1 at a joint alarm
    """

    window: int
    caps: FloatArray
    size: FloatArray
    whiteners: FloatArray
    spreads: FloatArray
    scatter: FloatArray
    thresholds: FloatArray
    optimism: FloatArray
    precision: FloatArray | None = None

    def start(self) -> FloatArray:
        """The state before any sample."""
        state = np.zeros((len(SPANS) + ORDER, len(self.size)))
        state[CAUSES.index("scatter")] = self.scatter
        return state

    def innovations(
        self, residuals: Residuals, state: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """What is new in packed residuals; and those, capped, after the earlier ones."""
        caps = at_levels(self.caps, residuals.levels)
        history = np.vstack([state[-ORDER:], np.clip(residuals.values, -caps, caps)])
        order = np.minimum(residuals.depths, ORDER)
        outputs, innovations = np.arange(len(self.size)), np.zeros(order.shape)
        for lag in range(ORDER + 1):
            earlier = history[ORDER - lag : len(history) - lag]
            innovations += self.whiteners[outputs, order, lag] * earlier
        return innovations, history

    def follow(
        self, residuals: Residuals, state: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """(n, averages, outputs), each held from one reading to the next; the new state."""
        counts: IntArray = np.cumsum(residuals.judged, axis=0)
        readings = packed(residuals)
        innovations, history = self.innovations(readings, state)
        scores = innovations / at_levels(self.spreads, readings.levels)
        signals = (scores, history[ORDER:] / self.size, np.abs(scores))
        averages = []
        for signal, span, last in zip(signals, SPANS, state[:-ORDER], strict=True):
            gain = 2 / (span * self.window + 1)
            carried = [(1 - gain) * last]
            average, _ = lfilter([gain], [1, gain - 1], signal, axis=0, zi=carried)
            averages.append(np.take_along_axis(np.vstack([last, average]), counts, 0))
        kept = np.take_along_axis(history, counts[-1] + np.arange(ORDER)[:, None], 0)
        return np.stack(averages, axis=1), np.vstack([*(a[-1] for a in averages), kept])

    def overshoot(self, residuals: Residuals) -> FloatArray:
        """The residuals' sizes over their caps."""
        return np.abs(residuals.values) / at_levels(self.caps, residuals.levels)

    def log_scatter(self, sizes: FloatArray) -> FloatArray:
        """On a log scale a sensor that goes quiet counts like one that goes wild."""
        return np.log((sizes + 1e-2) / (self.scatter + 1e-2))

    def statistics(self, averages: FloatArray) -> FloatArray:
        """(n, causes, outputs) sizes, where 1 is the threshold."""
        shifts, drifts, sizes = averages.transpose(1, 0, 2)
        scatter = self.log_scatter(sizes)
        # To be predicted as well as the training rows is no fault.
        scatter = np.maximum(scatter, np.maximum(-scatter - self.optimism, 0))
        own = np.abs(np.stack([shifts, drifts, scatter], axis=1)) / self.thresholds
        if self.precision is None:
            return own
        # An output's part is how far the length could fall if it alone were put right:
        # the reconstruction-based contribution of Alcala and Qin (2009).
        parts = np.abs(shifts @ self.precision) / np.sqrt(np.diag(self.precision))
        parts /= np.maximum(parts.max(axis=1, keepdims=True), np.finfo(float).tiny)
        joint = parts * distances(shifts, self.precision)[:, None]
        return np.concatenate([own, joint[:, None]], axis=1)
