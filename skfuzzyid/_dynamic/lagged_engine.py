"""A recursion run one row at a time: through the filter, or a regressor's `predict`."""

from typing import Any

import numpy as np

from .._data.lags import lagged_name
from .._data.record import Record
from .._estimation.kalman import compiled_filter
from .._estimation.observer import Observer
from .._utils.typing import FloatArray
from .._validation import runs
from . import filter_formula
from .engine import Engine, clip, is_number


class LaggedEngine(Engine):
    """Steps any regressor, with the last measurements as its state.

    Attributes
    ----------
    own : the values that ``columns.past`` lists, then each output's last two disturbances
    window : (rows, inputs) the latest inputs, the newest last
    """

    def __init__(self, model: Any, simulator: Any) -> None:
        super().__init__(model)
        self.simulator, self.columns = simulator, simulator.columns
        columns, signals = self.columns, model._signals
        self.n_past, m = len(columns.past), model.n_outputs_
        depths = np.zeros(columns.n_outputs + len(signals.inputs), dtype=np.int64)
        np.maximum.at(depths, columns.signals, columns.lags)
        depths = depths[columns.n_outputs :]
        held = [(i, lag + 1) for i, depth in enumerate(depths) for lag in range(depth)]
        self.inputs, self.lags = np.array(held, dtype=np.int64).reshape(-1, 2).T
        self.own = np.zeros(self.n_past + 2 * m)
        self.window = np.zeros((depths.max(initial=0) + 1, len(depths)))
        self.ar = model.disturbance_
        disturbed = [] if self.ar is None else signals.outputs
        self.names = [
            lagged_name(signals.outputs[o], lag) if o < m else f"state{o - m + 1}[t]"
            for o, lag in columns.past
        ]
        self.names += [lagged_name(signals.inputs[i], lag) for i, lag in held]
        self.names += [
            lagged_name(f"{name} disturbance", lag)
            for name in disturbed
            for lag in (1, 2)
        ]
        # Where each lagged value stands in the state followed by the row's inputs.
        pairs = [
            *map(tuple, columns.past),
            *((columns.n_outputs + i, g) for i, g in held),
        ]
        self.places = {pair: place for place, pair in enumerate(pairs)} | {
            (columns.n_outputs + i, 0): len(self.names) + i for i in range(len(depths))
        }
        self.row = [
            self.places[pair]
            for pair in zip(columns.signals, columns.lags, strict=True)
        ]

    def start(self, segment: Record) -> None:
        outputs, lags = self.columns.past.T
        self.own[: self.n_past] = runs.fill(self.model, segment).outputs[-lags, outputs]
        self._hold_inputs(segment)

    def initial_state(self, x: FloatArray) -> FloatArray:
        model, own = self.model, np.zeros(len(self.own))
        if model._filters:
            own[:] = model._start(x)
        else:
            rest = model._settle(x)
            if rest is None:
                rest = np.clip(model._output_mean, *model._limits.box)
            own[: self.n_past] = rest[self.columns.past[:, 0]]
        return np.insert(own, self.n_past, x[self.inputs])[: len(self.names)]

    def _hold_inputs(self, segment: Record) -> None:
        rows = np.arange(len(segment) - len(self.window), len(segment))
        self.window[:] = segment.inputs[np.maximum(rows, 0)]

    def _push(self, x: list[float]) -> None:
        self.window[:-1] = self.window[1:]
        self.window[-1] = x

    def step(self, x: list[float], y: list[float]) -> list[float]:
        row = np.append(self.get_state(), x)[self.row]
        low, high = self.simulator.box
        predicted = np.fmax(
            np.fmin(np.ravel(self.simulator.predict(row[None])), high), low
        )
        past = self.own[: self.n_past]
        past[1:] = past[:-1]
        past[self.columns.past[:, 1] == 1] = np.where(np.isnan(y), predicted, y)
        self._push(x)
        return predicted.tolist()

    def get_state(self) -> FloatArray:
        past, inputs = self.own[: self.n_past], self.window[-self.lags, self.inputs]
        return np.concatenate([past, inputs, self.own[self.n_past :]])[
            : len(self.names)
        ]

    def set_state(self, state: FloatArray) -> None:
        past, inputs, slow = np.split(state, np.cumsum([self.n_past, len(self.lags)]))
        self.own[: self.n_past + len(slow)] = np.append(past, slow)
        self.window[-self.lags, self.inputs] = inputs

    def memory(self) -> list[np.ndarray]:
        return [self.own, self.window]

    def formula(self, ca: Any, state: Any, x: Any) -> tuple[Any, Any]:
        raise TypeError(
            f"{self.model.estimator_!r} cannot be exported: that needs a regressor of "
            "skfuzzyid, alone or behind scikit-learn's scalers. model.stepper takes any."
        )


class CompiledEngine(LaggedEngine):
    """Steps a compiled regressor through the filter, which does without an observer too."""

    def __init__(self, model: Any, simulator: Any) -> None:
        super().__init__(model, simulator)
        m = model.n_outputs_
        self.observer = model._observer or Observer.of_measurements(m)
        self.covariance = np.array(self.observer.spread, order="C")
        self.age = np.zeros(1, dtype=np.int64)
        self.measured, self.predicted = np.empty((2, 1, m))
        self.arguments = self._arguments(
            self.window, self.measured, self.age, self.predicted
        )
        self.filter = compiled_filter()

    def _arguments(
        self, inputs: FloatArray, outputs: FloatArray, ages: Any, predicted: FloatArray
    ) -> tuple[Any, ...]:
        before, after = self.observer.arguments(self.simulator)
        none = np.empty((0, 0))
        memory = self.own, self.covariance
        return *before, inputs, outputs, ages, *after, *memory, none, predicted, none

    def start(self, segment: Record) -> None:
        if not self.model._filters:
            return super().start(segment)
        self.own[:] = self.model._start(segment.inputs[0])
        away = (self.own - self.observer.mean) / self.observer.sizes
        self.covariance[:] = self.observer.spread + np.outer(away, away)
        inputs, outputs = (
            np.array(a, order="C") for a in (segment.inputs, segment.outputs)
        )
        ages = np.arange(len(segment), dtype=np.int64)
        self.filter(*self._arguments(inputs, outputs, ages, np.empty_like(outputs)))
        self.age[0] = len(segment) - 1
        self._hold_inputs(segment)

    def step(self, x: list[float], y: list[float]) -> list[float]:
        self._push(x)
        self.measured[0] = y
        self.age[0] += 1
        self.filter(*self.arguments)
        return self.predicted.tolist()[0]

    def memory(self) -> list[np.ndarray]:
        return [*super().memory(), self.covariance, self.age]

    def _channels(self, ca: Any, known: Any) -> Any:
        step = self.simulator.step
        row = (known[self.row, 0] - step.scaling.offset) * (1 / step.scaling.scale)
        return step.formula(ca, step, row, self.columns.n_outputs)

    def formula(self, ca: Any, state: Any, x: Any) -> tuple[Any, Any]:
        step, box, m = self.simulator.step, self.simulator.box, self.model.n_outputs_
        if step.formula is None:
            return super().formula(ca, state, x)
        known = ca.vertcat(state, x)
        fed = clip(ca, self._channels(ca, known), box)
        following = [
            known[self.places[signal, lag - 1]]
            if (signal, lag - 1) in self.places
            else fed[int(signal)]
            for signal, lag in self.places
            if lag
        ]
        if self.ar is None:
            return ca.vertcat(*following), fed[:m]
        pairs = ca.reshape(state[len(following) :], 2, m).T
        slow = ca.sum2(pairs * self.ar)
        following.append(ca.vec(ca.horzcat(slow, pairs[:, 0]).T))
        return ca.vertcat(*following), clip(ca, fed[:m] + slow, box[:, :m])

    def get_covariance(self) -> FloatArray:
        return self.covariance.flatten() if len(self.observer.noise) else np.empty(0)

    def update_formula(
        self, ca: Any, state: Any, x: Any, following: Any, covariance: Any, y: Any
    ) -> tuple[Any, Any]:
        observer, k, n = self.observer, self.n_past, len(self.own)
        heads = np.flatnonzero(self.columns.past[:, 1] == 1)
        if not len(observer.noise):
            outputs, following = heads[: y.numel()].tolist(), ca.MX(following)
            following[outputs] = ca.if_else(is_number(ca, y), y, following[outputs])
            return following, covariance
        known = ca.SX.sym("known", state.numel() + x.numel())
        slopes = ca.jacobian(self._channels(ca, known), known[:k])
        matrix = filter_formula.transition(ca, observer, heads, slopes)
        matrix = ca.Function("transition", [known], [matrix])(ca.vertcat(state, x))
        covariance = ca.reshape(covariance, n, n)
        covariance = filter_formula.spread(ca, observer, matrix, covariance)
        edges = [0, k, k + len(self.lags), len(self.names)]
        past, inputs, slow = ca.vertsplit(following, edges)
        own = ca.vertcat(past, slow, ca.DM.zeros(n - k - slow.numel()))
        own, covariance = filter_formula.correct(
            ca, observer, heads, own, covariance, y
        )
        past = clip(ca, own[:k], self.simulator.box[:, self.columns.past[:, 0]])
        following = ca.vertcat(past, inputs, own[k:])[: len(self.names)]
        return following, ca.vec(covariance)
