"""What a model's gains may miss, by a regression of its free run's error on the inputs.

Refits of one structure agree on its faults: on a path that they all lack, on the path that
takes its place, and on a biased gain. The error still shows these. Each input is passed
through a dead time and a lag, as slow as the model and slower.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.signal import lfilter

from .._data.known import read_known
from .._data.record import Record
from .._data.regression import drifting_least_squares, unexplained
from .._data.survey import outputs_held_still
from .._utils.typing import BoolArray, FloatArray
from . import runs

#: The residence times, as multiples of the model's.
SLOWER = np.array([1.0, 2.0, 5.0])
# The share of a residence time that is the lag; the rest is dead time.
_LAG = 0.75
# Rows are averaged in blocks of a quarter of that time, but never into fewer than this.
_FEWEST_BLOCKS = 100


def _lagged(record: Record, time: float, lag: float = _LAG) -> FloatArray:
    delay, pole = int((1 - lag) * time), np.exp(-1 / (lag * time))
    parts = []
    for rows in record.spans():
        inputs = record.inputs[rows]
        rise = lfilter([1 - pole], [1, -pole], inputs - inputs[0], axis=0)
        parts.append(inputs[0] + np.pad(rise, ((delay, 0), (0, 0)))[: len(inputs)])
    return np.vstack(parts)


def _block_means(table: FloatArray, blocks: Any) -> FloatArray:
    starts = np.flatnonzero(np.diff(blocks, prepend=-1))
    return np.add.reduceat(table, starts) / np.diff(starts, append=len(table))[:, None]


def _ranges(model: Any) -> FloatArray:
    """The inputs' recorded ranges; infinite for one that never moved, which has no gain."""
    ranges = np.ptp(model._input_range, axis=0)
    return np.where(ranges > 0, ranges, np.inf)


def _scaled(model: Any, record: Record) -> Record:
    return replace(record, inputs=(record.inputs - model._input_mean) / _ranges(model))


def _residence_times(scaled: Record, run: FloatArray) -> FloatArray:
    """(outputs,) that of the lag which imitates `run` best, up to the record's length."""
    times, misses = 2.0 ** np.arange(np.log2(len(scaled) + 1)), []
    for time in times:
        columns = np.vstack([np.ones(len(run)), _lagged(scaled, time).T])
        misses.append(unexplained(columns, run.T).var(axis=1))
    # An output that follows no lag gets one that the record has room for.
    follows = np.min(misses, axis=0) < run.var(axis=0) / 2
    return np.where(follows, times[np.argmin(misses, axis=0)], len(scaled) / 32)


def _regression(
    scaled: Record, error: FloatArray, time: float
) -> tuple[FloatArray, FloatArray]:
    """The weights and their covariance, under a prior of unit variance."""
    lagged = _lagged(scaled, time)
    rows, prior = np.flatnonzero(np.isfinite(error)), np.eye(lagged.shape[1])
    size = min(time // 4, len(error) // max(_FEWEST_BLOCKS, 4 * len(prior)))
    if len(np.unique(blocks := rows // max(size, 1))) < len(prior) + 4:
        return np.zeros(len(prior)), prior
    table = np.column_stack([np.ones(len(rows)), lagged[rows], error[rows]])
    *columns, target = _block_means(table, blocks).T
    weights, covariance = drifting_least_squares(np.array(columns), target)
    shrunk = np.linalg.inv(covariance[1:, 1:] + prior)
    return shrunk @ weights[1:], shrunk @ covariance[1:, 1:]


def _variances(lagged: FloatArray, weights: FloatArray, own: FloatArray) -> FloatArray:
    """(rows,) the mean square of the response to weights that have this covariance."""
    return (lagged @ weights) ** 2 + np.sum(lagged @ own * lagged, axis=1)


@dataclass(frozen=True, eq=False)
class MissedGains:
    """Gains are in spans of the output over the input's range.

    Attributes
    ----------
    times : (outputs,) the model's rows of dead time plus lag
    weights, covariances : (outputs, `SLOWER`, inputs), and the inputs again
    seen : (outputs,) the largest variance that they add to a row of the record
    held : (outputs,) whether a controller held it still, so that no gain shows
    """

    times: FloatArray
    weights: FloatArray
    covariances: FloatArray
    seen: FloatArray
    held: BoolArray

    @classmethod
    def of(cls, model: Any, record: Record) -> Self:
        held = np.isin(np.arange(model.n_outputs_), outputs_held_still(record))
        # A model whose steps are slow is run on fewer rows.
        record = record.thinned(32 * model._longest_run, 1)
        record = record.with_inputs_held(model._input_mean)
        seeded, measured = runs.split_seed(record, model._memory)
        run, scaled = runs.free_run(model, seeded), _scaled(model, record)
        errors = (measured - run) / model._limits.spans
        times, fits, seen = _residence_times(scaled, run), [], []
        for error, time in zip(errors.T, times, strict=True):
            fits.append([_regression(scaled, error, own) for own in SLOWER * time])
            seen.append(_variances(_lagged(scaled, time, 1), *fits[-1][0]).max())
        weights, covariances = (
            np.array([[fit[k] for fit in own] for own in fits]) for k in (0, 1)
        )
        return cls(times, weights, covariances, np.array(seen), held)

    def _given_known(self, model: Any) -> tuple[FloatArray, FloatArray]:
        """The weights and covariances, given that the paths known to be absent are."""
        weights, covariances = self.weights.copy(), self.covariances.copy()
        known = read_known(getattr(model, "known", None), model._calibration.record)
        for place, output in (path for path in known if known[path].removed):
            own = covariances[output, :, place]
            share = own / np.maximum(own[:, [place]], 1e-300)
            weights[output] -= share * weights[output, :, place, None]
            covariances[output] -= share[..., None] * own[:, None]
        return weights, covariances

    def errors(
        self, model: Any, places: Any, absent: BoolArray, rates: BoolArray
    ) -> FloatArray:
        """(places, outputs) the root mean square that the gains, or `rates`, may miss.

        A path that is not `absent` has the noise in its other limits already. What a slower
        lag finds counts only beyond two standard errors.
        """
        weights, covariances = self._given_known(model)
        squares = weights[..., places].transpose(1, 2, 0) ** 2
        noise = np.einsum("osii->sio", covariances)[:, places]
        squares[0] += absent * noise[0] + self.held
        squares[1:] -= 4 * noise[1:]
        # Over the rows that show its rate, an integrator is like a much slower lag.
        lags = np.where(rates, _LAG * np.outer(SLOWER, self.times)[:, None], 1)
        sizes = model._limits.spans / _ranges(model)[places, None]
        return sizes * np.max(np.sqrt(squares.clip(0)) / lags, axis=0)

    def run_error(self, model: Any, record: Record, steps: FloatArray) -> FloatArray:
        """(n, outputs) the standard deviation that they add beyond what the record had.

        It is large where inputs part that had moved together, and starts from 0 at the last
        measurement, which lies `steps` back.
        """
        scaled, (weights, covariances) = (
            _scaled(model, record),
            self._given_known(model),
        )
        variances, rows = np.empty(steps.shape), np.arange(len(record))
        for o, (time, own) in enumerate(zip(self.times, steps.T, strict=True)):
            lagged, measured = _lagged(scaled, time, 1), own <= record.position
            then = lagged[np.where(measured, rows - own, 0).astype(int)]
            lagged -= then * (measured * np.exp(-own / time))[:, None]
            variances[:, o] = _variances(lagged, weights[o, 0], covariances[o, 0])
        return model._limits.spans * np.sqrt(np.maximum(variances - self.seen, 0))
