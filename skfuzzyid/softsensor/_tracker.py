"""The sensor's state, and the latest rows, which are run again when a sample comes late."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm

from .._data.record import Record
from .._dynamic.engine import Engine
from .._dynamic.lagged_engine import CompiledEngine
from .._utils.typing import FloatArray
from .._validation.error_quantiles import Z
from ._channel import Channel
from ._drift import Drift
from ._inputs import NO_DOUBT, Doubt
from ._runs import CompiledRuns, FreeRun, covariance_axes

#: The state is copied every so many rows, and after each sample.
SPACING = 16
# What is not known of a plant that is taken to be at rest, in spans of its output.
_START = 0.25
# A free run is brought back from this many spans away, well before the guard holds it.
_ASTRAY = 2.0


class State(NamedTuple):
    """All that the rows before some row have left behind."""

    memory: list[np.ndarray]
    channels: list[Channel]


@dataclass(slots=True)
class Row:
    """Its screened inputs and their doubt, its samples, and perhaps the state before."""

    x: list[float]
    doubt: Doubt
    y: list[float] | None = None
    before: State | None = None


def _parts(engine: Engine) -> list[Engine]:
    return getattr(engine, "parts", [engine])


def _segment(model: Any, inputs: list[Any], outputs: list[Any]) -> Record:
    rows = np.arange(len(inputs))
    tables = np.array(inputs), np.array(outputs), rows * (model._clock.step or 1.0)
    return Record(*tables, rows == 0, model._signals, model._clock)


def _deviations(model: Any) -> tuple[FloatArray, FloatArray]:
    """Horizons, and (outputs, horizons) the Gaussian that has the model's 90 % band."""
    horizons, quantiles = model._calibration.complete()
    z = norm.isf(0.05)
    widths = np.apply_along_axis(lambda row: np.interp(z, Z, row), 2, quantiles)
    return horizons, np.maximum(widths / z, 1e-6 * model._limits.spans[:, None])


class Tracker:
    """Runs the model through its own filter and free, and blends the two.

    The state after a row depends on the rows up to it and their samples, and on nothing
    else. So it does not matter when, or in what order, the samples came.

    Attributes
    ----------
    axes : for each model of the engine, as from `covariance_axes`
    runs, outputs : each such model's free run, and the outputs that it gives
    rows, n_rows : the latest rows, and the count of all
    n_fitted : how many of the first rows the model may have been fitted on
    estimate : of the latest row, from the samples before it
    accepted : the samples of the latest row that were taken in, or NaN
    """

    def __init__(
        self,
        model: Any,
        max_delay: int,
        adapt: bool,
        axes: list[FloatArray] | None = None,
    ) -> None:
        self.model, self.max_delay, self.adapt = model, max_delay, adapt
        self.engine: Engine = model._engine()
        parts = _parts(self.engine)
        if axes is None:
            axes = [covariance_axes(p) if adapt else np.empty((0, 0)) for p in parts]
        self.axes, self.box = axes, model._limits.box.T.tolist()
        horizons, deviations = _deviations(model)
        self.runs: list[FreeRun | CompiledRuns] = []
        self.channels: list[Channel] = []
        self.terms: list[FloatArray] = []
        self.outputs: list[range] = []
        for part, own in zip(parts, axes, strict=True):
            outputs = range(len(self.terms), len(self.terms) + part.model.n_outputs_)
            self.outputs.append(outputs)
            run = (
                CompiledRuns(part, adapt, own, deviations[outputs, 0])
                if isinstance(part, CompiledEngine)
                else FreeRun(part, adapt)
            )
            self.runs.append(run)
            self.terms += list(run.terms[:, : 2 + run.n_gains + len(own)])
            for o in outputs:
                drift = Drift.none(run.n_gains, len(own), float(deviations[o, 0] ** 2))
                span = float(model._limits.spans[o])
                self.channels.append(Channel.new(horizons, deviations[o], span, drift))
        self.memory = self.engine.memory() + [a for r in self.runs for a in r.memory()]
        self.rows: deque[Row] = deque(maxlen=max_delay + SPACING)
        self.n_rows = self.n_fitted = 0
        self.unmeasured = [np.nan] * model.n_outputs_
        self.estimate = self.accepted = self.unmeasured

    def state(self) -> State:
        return State([array.copy() for array in self.memory], self.channels)

    def restore(self, state: State) -> None:
        for own, saved in zip(self.memory, state.memory, strict=True):
            own[...] = saved
        self.channels = state.channels

    def start(self, inputs: list[Any], outputs: list[Any]) -> None:
        """Go to the end of these rows, keeping what has been learned of the plant."""
        self.engine.start(_segment(self.model, inputs, outputs))
        for run in self.runs:
            run.restart()
        self.rows.clear()
        self.channels = [
            replace(channel, last=self.n_rows - 1).doubting(_START)
            for channel in self.channels
        ]

    def append(
        self, x: list[float], doubt: Doubt, y: list[float] | None = None
    ) -> None:
        row = Row(x, doubt, y)
        if not (self.n_rows % SPACING and self.rows and self.rows[-1].y is None):
            row.before = self.state()
        self.rows.append(row)
        self.n_rows += 1
        self._step(row, self.n_rows - 1)
        if self.n_rows == self.n_fitted:
            self.channels = [channel.untested() for channel in self.channels]

    def measure(self, y: list[float], age: int) -> tuple[list[float], list[float]]:
        """Put samples in their row; return its `estimate` and `accepted`."""
        rows = [self.rows.pop() for _ in range(age + 1)]
        row = rows[-1]
        row.y = [
            new if new == new else old
            for new, old in zip(y, row.y or self.unmeasured, strict=True)
        ]
        while (state := rows[-1].before) is None:
            rows.append(self.rows.pop())
        self.restore(state)
        self.n_rows -= len(rows)
        for each in reversed(rows):
            self.append(each.x, each.doubt, each.y)
            if each is row:
                found = self.estimate, self.accepted
        return found

    def _step(self, row: Row, number: int) -> None:
        for run in self.runs:
            run.step(row.x)
        if row.doubt != NO_DOUBT:
            self.channels = [channel.doubting(*row.doubt) for channel in self.channels]
        before = [array.copy() for array in self.engine.memory()] if row.y else []
        filtered = self.engine.step(row.x, self.unmeasured)
        self.estimate, self.accepted = [], self.unmeasured
        for o, (low, high) in enumerate(self.box):
            value = self.channels[o].estimate(filtered[o], self.terms[o])
            self.estimate.append(
                low if value < low else value if value < high else high
            )
        if row.y:
            self._take(row.y, number, filtered, row.doubt.far)
            # The filter cannot be given a sample before its prediction has judged that.
            for own, saved in zip(self.engine.memory(), before, strict=True):
                own[...] = saved
            self.engine.step(row.x, self.accepted)
            self._recall_runs(row.x)

    def _take(
        self, y: list[float], number: int, filtered: list[float], far: float
    ) -> None:
        self.channels, self.accepted = list(self.channels), list(self.unmeasured)
        for o, value in enumerate(y):
            if value == value:
                self.channels[o], accepted = self.channels[o].sampled(
                    number, value, filtered[o], self.terms[o], far
                )
                self.accepted[o] = value if accepted else np.nan

    def _astray(self, o: int) -> bool:
        """Whether the free run has left both the plant and the training range."""
        value, (low, high) = self.terms[o][0], self.model._limits.seen[:, o]
        span = self.channels[o].span
        outside = not low - span <= value <= high + span
        return outside and abs(value - self.accepted[o]) > _ASTRAY * span

    def _recall_runs(self, x: list[float]) -> None:
        """Bring back a run that strays, as an integrator's does, with no bump."""

        def next_terms(run: FreeRun | CompiledRuns, outputs: range) -> list[FloatArray]:
            run.step(x)
            run.restart()
            return [self.terms[o].copy() for o in outputs]

        for run, outputs in zip(self.runs, self.outputs, strict=True):
            if not any(map(self._astray, outputs)):
                continue
            old, new = next_terms(run, outputs), next_terms(run, outputs)
            if any(map(self._astray, outputs)):
                # So has the filter's state, and its disturbance makes up for that.
                known = np.where(np.isnan(self.accepted), self.estimate, self.accepted)
                run.source.start(_segment(run.source.model, [x], [known[outputs]]))
                run.restart()
                new = next_terms(run, outputs)
            for o, before, after in zip(outputs, old, new, strict=True):
                drift = self.channels[o].drift.rebased(before - after)
                self.channels[o] = replace(self.channels[o], drift=drift)

    def band(self, z: float) -> tuple[list[float], list[float]]:
        """The lower and the upper limits for the latest row."""
        lower, upper = [], []
        for o, (low, high) in enumerate(self.box):
            sample, width = (
                self.accepted[o],
                self.channels[o].half_width(self.n_rows - 1, z),
            )
            centre = (
                min(max(sample, low), high) if sample == sample else self.estimate[o]
            )
            lower.append(max(centre - width, low))
            upper.append(min(centre + width, high))
        return lower, upper
