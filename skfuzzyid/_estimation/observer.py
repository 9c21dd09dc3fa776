"""Estimating a recursion's state and disturbance from the measurements so far."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._data.record import Record
from .._utils.protocols import LaggedColumns, kernel_pointer
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray
from .disturbance import Disturbance
from .kalman import compiled_filter
from .problem import Problem
from .simulation import CompiledSimulator

# The process noise, as a share of the state's own motion times the residuals' variance.
_SHARES, _SHARE_ROWS = (0.01, 1.0, 100.0), 400
# A linearisation about a wrong state is wrong, so a curved model's covariance shrinks by
# less than the filter's equations say.
_CAUTION = 0.2
# A drifting offset may start this many variances from where it has been.
_DRIFT_PRIOR = 4.0


class Tracked(NamedTuple):
    """One-step predictions, the state before each row if asked for, and the deviance."""

    predicted: FloatArray
    states: FloatArray
    deviance: float


def _covariance(table: FloatArray) -> FloatArray:
    return table.T @ table / max(len(table), 1)


@dataclass(frozen=True, eq=False)
class Observer:
    """The filter's statistics. Its state is ``columns.past``, then two values an output.

    Attributes
    ----------
    mean, sizes : (states,) the training mean, and the unit of what follows
    spread, motion, drive : (states, states) the covariances of a state of which nothing
        is known, of the plant's change in one row, and of the process noise
    ar : (outputs, 2) the disturbance's autoregression
    noise : (outputs,) the variance of a measurement; empty to take each as exact
    """

    mean: FloatArray
    sizes: FloatArray
    spread: FloatArray
    motion: FloatArray
    drive: FloatArray
    ar: FloatArray
    noise: FloatArray
    caution: float

    @classmethod
    def of_plant(
        cls, problem: Problem, trace: FloatArray, slow: float, affine: bool
    ) -> Self:
        """From a run over `problem`, in standard units and with no disturbance as yet.

        The run misses the `slow` share of the outputs, which the record makes up for.
        """
        channels, lags = problem.columns.past.T
        k, m = len(lags), len(problem.sizes)
        rows = np.flatnonzero(problem.record.position >= lags.max())[:, None] + 1 - lags
        mean, (spread, motion) = (
            np.zeros(k + 2 * m),
            np.zeros((2, k + 2 * m, k + 2 * m)),
        )
        for values, share in (
            (problem.record.outputs, min(slow, 1)),
            (problem.filled(trace), 1),
        ):
            values = problem.units.select(np.arange(values.shape[1])).apply(values)
            states = values[rows, channels]
            mean[:k] = states.mean(axis=0)
            spread[:k, :k] += share * _covariance(states - mean[:k])
            motion[:k, :k] += share * _covariance(states - values[rows - 1, channels])
        spread[:k, :k] += 1e-10 * np.eye(k)
        return cls(
            *(mean, np.ones(len(mean)), spread, motion, 0 * motion),
            *(np.zeros((m, 2)), np.empty(0), 0.0 if affine else _CAUTION),
        )

    @classmethod
    def of_measurements(cls, n_outputs: int) -> Self:
        """One with no statistics, which can only go on from a state that it is given."""
        none, square = np.empty(0), np.empty((0, 0))
        ar = np.zeros((n_outputs, 2))
        return cls(none, none, square, square, square, ar, none, 0.0)

    def disturbed(self, disturbance: Disturbance, ar: FloatArray) -> Self:
        """With this disturbance, forecast by `ar`."""
        first = len(self.mean) - ar.size + 2 * np.arange(len(ar))
        size = np.sqrt(disturbance.innovation * disturbance.variance).mean()
        spread, drive = self.spread.copy(), _SHARES[0] * size * self.motion
        drifts = (ar != disturbance.ar).any(axis=1)
        level = disturbance.slow + drifts * _DRIFT_PRIOR * disturbance.variance
        spread[first, first] = spread[first + 1, first + 1] = level
        shared = level - disturbance.slow * (1 - disturbance.partials[:, 0])
        spread[first, first + 1] = spread[first + 1, first] = shared
        drive[first, first] = disturbance.drive
        return replace(self, spread=spread, drive=drive, ar=ar, noise=disturbance.noise)

    def tuned(self, simulator: CompiledSimulator, record: Record) -> Self:
        """With the plant's process noise that makes `record` most likely."""
        k, record = len(self.mean) - self.ar.size, record.thinned(_SHARE_ROWS, 2)
        options = []
        for share in _SHARES:
            drive = self.drive.copy()
            drive[:k, :k] *= share / _SHARES[0]
            options.append(replace(self, drive=drive))
        return min(options, key=lambda each: each.track(simulator, record).deviance)

    def in_units(self, units: Scaling, columns: LaggedColumns) -> Self:
        """The same filter for the signals as they are before `units`."""
        own, m = units.select(columns.past[:, 0]), len(self.ar)
        own = own.joined(Scaling(np.zeros(2 * m), units.scale[:m].repeat(2)))
        return replace(self, mean=own.undo(self.mean), sizes=own.scale * self.sizes)

    def arguments(self, simulator: CompiledSimulator) -> tuple[tuple, tuple]:
        """The compiled filter's arguments before those of the record, and after them."""
        step, columns = simulator.step, simulator.columns
        model = step.floats, step.integers, np.empty(step.n_work), step.scaling.offset
        layout = 1 / step.scaling.scale, columns.signals, columns.lags, columns.past
        own = self.ar, self.sizes, self.noise, self.drive, self.motion
        # np.array copies: a model that joblib mapped into memory is read-only.
        before = [np.array(a, order="C") for a in (*model, *layout, simulator.box)]
        after = [np.array(a, order="C") for a in own]
        return (kernel_pointer(step.kernel), *before), (*after, self.caution)

    def track(
        self,
        simulator: CompiledSimulator,
        record: Record,
        starts: FloatArray | None = None,
        keep_states: bool = False,
    ) -> Tracked:
        """Filter a record whose inputs are whole; each segment has a row of `starts`."""
        if starts is None:
            starts = np.tile(self.mean, (record.first.sum(), 1))
        predicted = np.empty(record.outputs.shape)
        states = np.empty((len(record) * keep_states, len(self.mean)))
        before, after = self.arguments(simulator)
        tables = (
            np.require(a, None, ["C", "W"]) for a in (record.inputs, record.outputs)
        )
        deviance = compiled_filter()(
            *(*before, *tables, record.position, *after),
            *(np.array(self.mean), np.array(self.spread, order="C"), starts),
            *(predicted, states),
        )
        return Tracked(predicted, states, deviance)

    def forecast(
        self,
        simulator: CompiledSimulator,
        record: Record,
        states: FloatArray,
        origins: IntArray,
        horizon: int,
        keep: int,
    ) -> FloatArray:
        """As `DynamicRegressor._advance`, given the state before each origin."""
        columns, m = simulator.columns, len(self.ar)
        # Before a segment begins, its first inputs count as held.
        counts = np.where(record.first, columns.max_lag + 1, 1)
        table = np.pad(
            record.inputs.repeat(counts, 0), ((0, 0), (columns.n_outputs, 0))
        )
        plant, slow = np.hsplit(states, [len(columns.past)])
        places = (np.cumsum(counts) - 1)[origins]
        runs = simulator.advance(table, places, horizon, keep, False, plant)[..., :m]
        weights = [np.tile([0.0, 1.0], (m, 1)), np.tile([1.0, 0.0], (m, 1))]
        for _ in range(horizon):
            weights.append(self.ar[:, :1] * weights[-1] + self.ar[:, 1:] * weights[-2])
        runs = runs + np.einsum("hoj,noj->nho", weights[-keep:], slow.reshape(-1, m, 2))
        return np.clip(runs, *simulator.box[:, :m])
