"""The rows and samples of one run, in the user's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.limits import Limits
from .._data.record import Record
from .._dynamic.sample import SampleReader
from .._utils.exceptions import quietly
from .._utils.typing import FloatArray
from ..transformed._regressor import TransformedOutputRegressor
from ._channel import Channel
from ._inputs import Doubt, InputScreen
from ._tracker import State, Tracker

# The sensor learns from at most this many of a record's last samples, and rows. As many
# rows before those give the model its state.
_WARM_SAMPLES, _WARM_ROWS = 200, 2000


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A stream as plain data: an earlier state, and the rows to run again from there.

    Attributes
    ----------
    memory, channels : the state before the first of the rows
    inputs, doubts, samples : (rows, ...) as in `Row`
    last, n_held, n_far : as in `InputScreen`
    """

    max_delay: int
    adapt: bool
    axes: list[FloatArray]
    memory: FloatArray
    channels: list[Channel]
    n_rows: int
    n_fitted: int
    inputs: FloatArray
    doubts: FloatArray
    samples: FloatArray
    last: FloatArray
    n_held: Any
    n_far: Any


class Stream:
    """A tracker behind the screen of its inputs and any transforms of its outputs."""

    def __init__(
        self,
        model: Any,
        max_delay: int,
        adapt: bool,
        axes: list[FloatArray] | None = None,
    ) -> None:
        self.model, self.maps = model, []
        self.read_x = SampleReader.of_inputs(model._signals, gaps=True)
        self.read_y = SampleReader.of_outputs(model._signals)
        self.screen = InputScreen(model)
        while isinstance(model, TransformedOutputRegressor):
            self.maps.append(model._engine())
            model = model.regressor_
        self.guard = Limits.around(model._limits.seen).box.T.tolist()
        self.tracker = Tracker(model, max_delay, adapt, axes)

    def _inward(self, y: list[float]) -> list[float]:
        """As the tracker takes them; NaN for one that no plant like this could give."""
        values = []
        for o, (low, high) in enumerate(self.guard):
            alone = [value if i == o else np.nan for i, value in enumerate(y)]
            try:
                for each in self.maps:
                    alone = each.transformed(alone)
            except ValueError:
                alone[o] = np.nan
            values.append(alone[o] if low <= alone[o] <= high else np.nan)
        return values

    def _outward(self, values: list[float]) -> list[float]:
        for each in reversed(self.maps):
            values = each.restored(values)
        return values

    def update(self, x: list[float]) -> list[float]:
        tracker = self.tracker
        x, doubt = self.screen(x)
        if not tracker.rows:
            tracker.start([x], [tracker.unmeasured])
        tracker.append(x, doubt)
        return self._outward(tracker.estimate) if self.maps else tracker.estimate

    def measure(self, y: list[float], age: int) -> dict[int, float | None]:
        """The outputs whose sample is rejected, each with its estimate if that is why."""
        values = self._inward(y)
        rejected: dict[int, float | None] = {
            o: None for o, value in enumerate(values) if value != value and y[o] == y[o]
        }
        if any(value == value for value in values):
            estimate, accepted = self.tracker.measure(values, age)
            for o, value in enumerate(values):
                if value == value != accepted[o]:
                    rejected[o] = self._outward(estimate)[o]
        return rejected

    def band(self, z: float) -> FloatArray:
        """(outputs, 2) for the latest row."""
        ends = zip(*map(self._outward, self.tracker.band(z)), strict=True)
        # A falling transform swaps the limits.
        return np.array([sorted(pair) for pair in ends])

    def follow(self, segment: Record) -> None:
        """Go to the end of an unbroken record, which the model may have been fitted on."""
        tracker, n = self.tracker, len(segment)
        sampled = np.flatnonzero(~np.isnan(segment.outputs).all(axis=1))
        first = int(sampled[:-_WARM_SAMPLES].max(initial=max(n - _WARM_ROWS, 0)))
        # The last rows stay open to late samples.
        first = min(first, max(n - tracker.max_delay - 1, 0))
        tracker.n_fitted = n - first
        earliest = max(first - _WARM_ROWS, 0)
        with quietly():
            screened = [self.screen(x) for x in segment.inputs[earliest:].tolist()]
        samples = [self._inward(y) for y in segment.outputs[earliest:].tolist()]
        n_before = first - earliest
        tracker.start(
            [x for x, _ in screened[: n_before or 1]],
            samples[:n_before] or [tracker.unmeasured],
        )
        for row in range(n_before, n - earliest):
            y = samples[row]
            tracker.append(*screened[row], y if any(v == v for v in y) else None)

    def snapshot(self) -> Snapshot:
        tracker, screen, model = self.tracker, self.screen, self.model
        rows = list(tracker.rows)
        while rows and rows[0].before is None:
            del rows[0]
        state = (rows[0].before if rows else None) or tracker.state()
        return Snapshot(
            *(tracker.max_delay, tracker.adapt, tracker.axes),
            np.concatenate([array.ravel() for array in state.memory], dtype=np.float64),
            *(state.channels, tracker.n_rows - len(rows), tracker.n_fitted),
            np.reshape([row.x for row in rows], (len(rows), len(screen.last))),
            np.reshape([row.doubt for row in rows], (-1, 2)),
            np.reshape(
                [row.y or tracker.unmeasured for row in rows], (-1, model.n_outputs_)
            ),
            np.array(screen.last),
            *np.array([screen.n_held, screen.n_far], dtype=np.int64),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled code cannot be pickled, so the engines are built anew.
        return resumed, (self.model, self.snapshot())


def resumed(model: Any, saved: Snapshot) -> Stream:
    """The stream that `saved` was taken of."""
    stream = Stream(model, saved.max_delay, saved.adapt, saved.axes)
    tracker, screen = stream.tracker, stream.screen
    edges = np.cumsum([array.size for array in tracker.memory])
    shapes = [
        [(each.drift.means.shape, len(each.drift.anchor)) for each in channels]
        for channels in (tracker.channels, saved.channels)
    ]
    if edges[-1] != len(saved.memory) or shapes[0] != shapes[1]:
        raise ValueError("the sensor's state does not suit its model")
    memory = [
        # Whole numbers count rows, and compiled code finds rows by them.
        (values if own.dtype.kind == "f" else values.clip(0, 2**53)).reshape(own.shape)
        for own, values in zip(
            tracker.memory, np.split(saved.memory, edges), strict=False
        )
    ]
    tracker.restore(State(memory, list(saved.channels)))
    tracker.n_rows, tracker.n_fitted = saved.n_rows, saved.n_fitted
    rows = saved.inputs.tolist(), saved.doubts.tolist(), saved.samples.tolist()
    for x, doubt, y in zip(*rows, strict=True):
        tracker.append(x, Doubt(*doubt), y if any(v == v for v in y) else None)
    screen.last, screen.n_held = saved.last.tolist(), saved.n_held.tolist()
    screen.n_far = saved.n_far.tolist()
    return stream
