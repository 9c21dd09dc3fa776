"""The fitted equations of all outputs: their simulation and analysis in the user's units."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import StateSpace

from .._utils.scaling import Scaling
from .._utils.typing import BoolArray, FloatArray, IntArray
from ._analysis import roots, stable_interval, stable_root, time_to_escape
from ._closed_form import advance


def scaled_inputs(inputs: FloatArray, scaling: Scaling) -> FloatArray:
    """(n, 1 + inputs) a column of ones, then the scaled inputs."""
    return np.column_stack([np.ones(len(inputs)), scaling.apply(inputs)])


@dataclass(frozen=True, eq=False)
class System:
    """One equation an output, on scaled signals and with time in usual steps.

    Attributes
    ----------
    coef : (outputs, 1 + inputs, 3) for the constant and each input, by power of the output
    dt : the usual step, in the user's unit of time
    """

    coef: FloatArray
    input_scaling: Scaling
    output_scaling: Scaling
    dt: float

    def _rates(self, inputs: FloatArray) -> FloatArray:
        """(outputs, n, 3) the a, b and c of the equations under (n, inputs)."""
        return scaled_inputs(inputs, self.input_scaling) @ self.coef

    def _held_rates(self, held: FloatArray) -> FloatArray:
        """(outputs, 3) the same under one held input."""
        return self._rates(held[None])[:, 0]

    def advance(
        self,
        inputs: FloatArray,
        outputs: FloatArray,
        steps: FloatArray,
        box: FloatArray,
        origins: IntArray,
        horizon: int,
        keep: int,
        follow: bool,
    ) -> FloatArray:
        """As `DynamicRegressor._advance`, with `steps` from each row to the next."""
        scaling = self.output_scaling
        edges = scaling.apply(box)
        known = np.ascontiguousarray(scaling.apply(outputs).T)
        origins = np.array(origins, dtype=np.int64)
        runs = [
            advance(rates, steps, values, origins, horizon, keep, follow, *edge)
            for rates, values, edge in zip(
                self._rates(inputs), known, edges.T, strict=True
            )
        ]
        scaled = np.stack(runs, axis=-1)
        # Scaling there and back rounds, but limits and measurements must be exact.
        run = np.select(
            [scaled <= edges[0], scaled >= edges[1]], list(box), scaling.undo(scaled)
        )
        if follow:
            given = outputs[origins[:, None] + np.arange(horizon - keep, horizon)]
            run = np.where(np.isnan(given), run, given)
        return run

    def settle(self, held: FloatArray, bounds: FloatArray) -> FloatArray | None:
        """The stable steady outputs within (2, outputs) `bounds`, or None."""
        ends = []
        for a, b, c in self._held_rates(held).tolist():
            root = stable_root(a, b, c)
            # Without one, a run from the training mean goes the way that it sets out.
            ends.append(root if root is not None else a * np.inf)
        outputs = np.clip(self.output_scaling.undo(np.array(ends)), *bounds)
        return outputs if np.isfinite(outputs).all() else None

    def runs_away(self, inputs: FloatArray, bounds: FloatArray) -> BoolArray:
        """(n, outputs) marks where each of (n, inputs), held, leaves no steady state."""
        a, b, c = self._rates(inputs).T
        lost = np.where(c == 0, b > 0, b * b < 4 * a * c)
        # A run that heads for a physical limit settles there.
        low, high = np.isinf(bounds)
        return lost & (((c <= 0) & low) | ((c >= 0) & high))

    def soonest_escape(
        self, inputs: FloatArray, outputs: FloatArray, bounds: FloatArray
    ) -> tuple[float, int, int]:
        """The least escape time from a row of `outputs` with its input held, and where.

        Returns the time, which may be inf, then the row and the output.
        """
        rates, levels = self._rates(inputs).T, self.output_scaling.apply(outputs)
        (a, b, c), (low, high) = rates, np.isinf(bounds)
        outward = (b + 2 * c * levels > 0) & (c * (a + levels * (b + c * levels)) > 0)
        places = np.argwhere(outward & np.where(c < 0, low, high)).tolist()
        escapes = (
            (time_to_escape(levels[row, o], *rates[:, row, o]) * self.dt, row, o)
            for row, o in places
        )
        return min(escapes, default=(np.inf, 0, 0))

    def state_space(
        self, held: FloatArray, outputs: FloatArray, bounds: FloatArray
    ) -> StateSpace:
        level = self.output_scaling.apply(outputs)
        _, b, c = self._held_rates(held).T
        gains = np.einsum("oip,op->oi", self.coef[:, 1:], np.vander(level, 3, True))
        gains *= self.output_scaling.scale[:, None] / self.input_scaling.scale
        # An output that rests on a physical limit does not answer to small changes.
        pinned = (outputs == bounds).any(axis=0)
        A = np.diag(np.where(pinned, -1.0, b + 2 * c * level)) / self.dt
        B = np.where(pinned[:, None], 0.0, gains) / self.dt
        return StateSpace(A, B, np.eye(len(A)), np.zeros_like(B))

    def equilibria(self, held: FloatArray) -> list[tuple[int, float, float]]:
        """The output, the value and the pole of every steady state."""
        offset, scale = self.output_scaling.offset, self.output_scaling.scale
        return [
            (output, level * scale[output] + offset[output], pole / self.dt)
            for output, abc in enumerate(self._held_rates(held))
            for level, pole in roots(*abc)
        ]

    def escape_times(self, points: FloatArray, start: FloatArray) -> FloatArray:
        """(points, outputs) times to infinity from `start`, under each held input."""
        levels = self.output_scaling.apply(start).tolist()
        times = [
            [time_to_escape(level, *abc) for abc in rates.tolist()]
            for level, rates in zip(levels, self._rates(points), strict=True)
        ]
        return np.array(times).T * self.dt

    def input_ranges(self, held: FloatArray) -> FloatArray | None:
        """(inputs, 2) the stable ranges round `held`; None if it is unstable itself."""
        rates = self._held_rates(held)
        if any(stable_root(*abc) is None for abc in rates):
            return None
        shifts = np.array(
            [
                [stable_interval(abc, per_input) for per_input in table[1:]]
                for abc, table in zip(rates, self.coef, strict=True)
            ]
        ).reshape(len(rates), len(held), 2)
        common = np.array([shifts[..., 0].max(axis=0), shifts[..., 1].min(axis=0)])
        return (held + common * self.input_scaling.scale).T
