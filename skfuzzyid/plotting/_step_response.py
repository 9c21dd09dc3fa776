"""Responses to a step in each input, from several steady states."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._data.clock import Clock
from .._data.record import Record
from .._dynamic.base import DynamicRegressor
from .._utils.arguments import check_count, check_number
from .._utils.text import time_unit
from .._utils.typing import FloatArray
from ..summary._paths import Paths
from ..summary._steps import held_runs
from ._canvas import Display, check_panel_count, label, legend
from ._models import dynamic_model, held_inputs, moved_inputs, no_steady_state

_LEVELS = np.array([0.15, 0.45, 0.75])
_MAX_AUTOMATIC_STEPS = 10_000
_SETTLED = 0.02


def _is_timed(clock: Clock) -> bool:
    return clock.unit in ("seconds", "number") and clock.step is not None


def _respond(
    model: DynamicRegressor, before: FloatArray, after: FloatArray, n_steps: int
) -> FloatArray:
    """(1 + n_steps, outputs) changes from the steady state, which is the first row.

    Where there is none, the changes are from a run without the step.
    """
    outputs = np.full((1 + n_steps, model.n_outputs_), np.nan)
    if (steady := model._settle(before)) is None:
        runs = held_runs(
            model, np.tile(before, (2, 1)), np.array([before, after]), n_steps
        )
        stopped = np.logical_or.accumulate(model._limits.diverged(runs).any(axis=0))
        return np.pad(np.where(stopped, np.nan, runs[1] - runs[0]), ((1, 0), (0, 0)))
    outputs[0] = steady
    rows = np.arange(1 + n_steps)
    clock = model._clock if _is_timed(model._clock) else Clock("rows", 1.0, 0, n_steps)
    inputs = np.where(rows[:, None] == 0, before, after)
    time = rows.astype(np.float64) * (clock.step or 1.0)
    record = Record(inputs, outputs, time, rows == 0, model._signals, clock)
    return model._free_run(record) - steady


def _settling_steps(responses: FloatArray) -> int:
    """The rows until all of (..., rows, outputs) responses stay near their ends."""
    size = np.abs(responses).max(axis=-2, keepdims=True)
    moving = np.abs(responses - responses[..., -1:, :]) > _SETTLED * size
    return int(np.nonzero(moving)[-2].max(initial=0))


def _responses(
    model: DynamicRegressor, before: FloatArray, after: FloatArray, n_steps: int | None
) -> FloatArray:
    """(inputs, points, rows, outputs) responses; for None, long enough to settle."""

    stable, horizon = np.ones((*before.shape[:2], 1, model.n_outputs_)), 0
    for at in np.ndindex(before.shape[:2]):
        if model._settle(before[at]) is None:
            paths = Paths.of(model, before[at][None])
            stable[at][0, ~np.isfinite(paths.gains).all(axis=0)] = np.nan
            if paths.integrates.any():
                horizon = max(horizon, int(paths.horizons.max()))

    def run(length: int) -> FloatArray:
        return stable * np.array(
            [
                [_respond(model, *pair, length) for pair in zip(*ends, strict=True)]
                for ends in zip(before, after, strict=True)
            ]
        )

    if n_steps is not None:
        return run(check_count(n_steps, "n_steps"))
    if horizon:
        return run(min(horizon, _MAX_AUTOMATIC_STEPS))
    length = 100 + 2 * model._memory
    while True:
        responses = run(length)
        # Rounding in an output that the step does not reach is not movement.
        spans = model._limits.spans
        wanted = 10 + 3 * _settling_steps(np.round(responses / spans, 6)) // 2
        if wanted <= length or length >= _MAX_AUTOMATIC_STEPS:
            return responses[:, :, : 1 + wanted]
        length = min(4 * length, _MAX_AUTOMATIC_STEPS)


def _time_axis(model: DynamicRegressor, n_rows: int) -> tuple[FloatArray, str]:
    clock, rows = model._clock, np.arange(n_rows) - 1.0
    if not _is_timed(clock):
        dt = getattr(model, "dt_", 1.0)
        return rows * dt, "samples" if dt == 1 else "time"
    time = rows.astype(np.float64) * (clock.step or 1.0)
    if clock.unit == "number":
        return time, "time"
    unit, length = time_unit(time[-1])
    return time / length, f"time ({unit})"


@dataclass(kw_only=True, eq=False, repr=False)
class StepResponseDisplay(Display):
    """Step responses from several operating points. For a linear model they coincide.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    time : ndarray of shape (n_times,)
        The time since the step. The first value is one sample before it.
    time_label : str
        The label of that axis.
    responses : ndarray of shape (n_shown, n_points, n_times, n_outputs)
        The change of each output; NaN from a point at which it is unstable. An output
        that integrates ramps.
    levels : ndarray of shape (n_shown, n_points)
        The value of the stepped input before each step.
    steps : ndarray of shape (n_shown,)
        The size of each input's step, in its units.
    input_names, output_names : list of str
        The names of the stepped inputs and of the outputs.

    Attributes
    ----------
    ax_ : Axes or ndarray of Axes
        A row of panels for each output, and a column for each input.
    figure_ : Figure
        The figure that holds the plot.

    Examples
    --------
    >>> from skfuzzyid import NARXRegressor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> from skfuzzyid.plotting import StepResponseDisplay
    >>> X, y = make_ph_reactor(600, random_state=0, return_X_y=True, as_frame=True)
    >>> model = NARXRegressor(y_lags=1, x_lags=[1]).fit(X, y)
    >>> display = StepResponseDisplay.from_estimator(model, operating_points=[516, 522])
    >>> display.levels.tolist()
    [[516.0, 522.0]]
    """

    time: FloatArray
    time_label: str
    responses: FloatArray
    levels: FloatArray
    steps: FloatArray
    input_names: list[str]
    output_names: list[str]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        features: Any = None,
        operating_points: Any = None,
        relative_step: float = 0.1,
        n_steps: int | None = None,
        ax: Any = None,
    ) -> Self:
        """Step one input at a time from rest, and draw how the outputs change.

        Parameters
        ----------
        estimator : dynamic regressor
            The fitted model, or a fitted search over such models.
        features : list of str or int, default=None
            The inputs to step. None means all that moved in training.
        operating_points : array-like of shape (n_points, n_inputs), default=None
            The inputs before the step, as `steady_state` takes them. None puts the
            stepped input at 15, 45 and 75 % of its training range, and the others at
            their means.
        relative_step : float, default=0.1
            The step as a share of the input's training range. Negative steps down.
        n_steps : int, default=None
            The samples to simulate. None goes on until the responses settle, for at
            most 10,000.
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.

        Returns
        -------
        StepResponseDisplay
            The display, drawn.
        """
        model = dynamic_model(estimator)
        moved = moved_inputs(model, features)
        check_panel_count(model.n_outputs_ * len(moved))
        low, high = model._input_range[:, moved]
        steps = check_number(relative_step, "relative_step") * (high - low)
        sweeps = np.arange(len(moved))
        before = np.tile(held_inputs(model, operating_points), (len(moved), 1, 1))
        if operating_points is None:
            before = before.repeat(len(_LEVELS), axis=1)
            before[sweeps, :, moved] = low[:, None] + np.outer(high - low, _LEVELS)
        after = before.copy()
        after[sweeps, :, moved] += steps[:, None]
        responses = _responses(model, before, after, n_steps)
        if np.isnan(responses).all():
            raise no_steady_state()
        time, time_label = _time_axis(model, responses.shape[2])
        return cls(
            time=time,
            time_label=time_label,
            responses=responses,
            levels=before[sweeps, :, moved],
            steps=steps,
            input_names=[model._signals.inputs[column] for column in moved],
            output_names=list(model.output_names_),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the stored responses.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.

        Returns
        -------
        StepResponseDisplay
            The display, drawn.
        """
        shape = len(self.output_names), len(self.input_names)
        # On a scale of its own, an input with no effect would seem to have one.
        axes = self._panels(ax, shape, sharey="row")
        for (output, sweep), panel in np.ndenumerate(axes):
            curves = self.responses[sweep, :, :, output]
            for level, curve in zip(self.levels[sweep], curves, strict=True):
                note = " (no steady state)" if np.isnan(curve).all() else ""
                panel.plot(self.time, curve, label=f"from {level:.5g}{note}")
            label(panel, self.time_label, f"change in {self.output_names[output]}")
            if output == 0:
                step = f"{self.input_names[sweep]} steps by {self.steps[sweep]:+.3g}"
                label(panel, title=step)
                legend(panel)
        return self
