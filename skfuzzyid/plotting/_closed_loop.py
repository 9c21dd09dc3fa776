"""A tuned loop's responses to a set-point step and a load step."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._utils.arguments import check_count, check_number
from .._utils.text import time_unit
from .._utils.typing import FloatArray
from ..summary._summary import time_step
from ..tuning._loop import Loop
from ..tuning._report import PIDTuning
from ..tuning._simulation import ClosedLoop
from ..tuning._tune import tune_pid
from ._canvas import Display, label, legend

_MAX_AUTOMATIC_STEPS = 10_000


@dataclass(kw_only=True, eq=False, repr=False)
class ClosedLoopDisplay(Display):
    """A set-point step and a load step on the nonlinear model, from each operating point.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    time : ndarray of shape (n_times,)
        The time since the step. The first value is one sample before it.
    time_label : str
        The label of that axis.
    outputs, moves : ndarray of shape (2, n_points, n_times)
        The change of the output and of the controller's move, after each kind of step.
    steps : ndarray of shape (2,)
        The size of the set-point step, and of the load that is added to the input.
    levels : ndarray of shape (n_points,)
        The input before each step.
    input_name, output_name : str
        What the controller moves and measures.

    Attributes
    ----------
    ax_ : ndarray of Axes
        The output above the input, and the set-point step left of the load step.
    figure_ : Figure
        The figure that holds the plot.
    """

    time: FloatArray
    time_label: str
    outputs: FloatArray
    moves: FloatArray
    steps: FloatArray
    levels: FloatArray
    input_name: str
    output_name: str

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        tuning: PIDTuning | None = None,
        *,
        scheduled: bool = False,
        relative_step: float = 0.02,
        n_steps: int | None = None,
        ax: Any = None,
    ) -> Self:
        """Close the loop round a model, with no limits on the input, and draw its steps.

        Parameters
        ----------
        estimator : dynamic regressor
            The fitted model, as `tune_pid` takes it.
        tuning : PIDTuning, default=None
            The settings and operating points. None means ``tune_pid(estimator)``.
        scheduled : bool, default=False
            Whether each point has its own settings, in place of the fixed ones.
        relative_step : float, default=0.02
            The steps as a share of the output's and the input's training range.
        n_steps : int, default=None
            The samples to simulate. None lets the responses settle, for at most 10,000.
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided, or four. None makes a new figure.

        Returns
        -------
        ClosedLoopDisplay
            The display, drawn.
        """
        share = check_number(relative_step, "relative_step")
        tuning = tune_pid(estimator) if tuning is None else tuning
        loop, table = Loop.of(estimator, tuning.input, tuning.output), tuning.schedule
        model, scaling = loop.model, loop.inputs.scaling
        (step, unit), scale = time_step(model), scaling.scale[loop.input]
        if (
            table.columns.get_loc("kp") != len(loop.inputs.names) + 1
            or step != tuning.sample_time
        ):
            raise ValueError(
                "tuning is for a model with other inputs, or another sample time."
            )
        if not scheduled:
            table = table.assign(kp=tuning.kp, ti=tuning.ti, td=tuning.td)
        settling = min(10 + 3 * tuning._settling // 2, _MAX_AUTOMATIC_STEPS)
        n = settling if n_steps is None else check_count(n_steps, "n_steps")
        offset = share * model._limits.spans[loop.output]
        load = share * np.ptp(model._input_range[:, loop.input])
        points = table.iloc[:, : len(loop.inputs.names)].to_numpy()
        settings = table[["kp", "ti", "td"]].to_numpy() / [scale, step, step]

        def respond(x: FloatArray, own: FloatArray, **steps: float) -> FloatArray:
            closed = ClosedLoop(model, x, loop.input, loop.output, own)
            # The controller of an integrator first has to find its balance.
            before = closed.run(3 * settling if model._settle(x) is None else 1)[-1]
            return np.vstack([before, closed.run(n, **steps)]) - before

        pairs = list(zip(scaling.apply(points), settings, strict=True))
        runs = np.array(
            [
                [respond(*pair, **steps) for pair in pairs]
                for steps in ({"offset": offset}, {"load": load})
            ]
        )
        unit, length = time_unit(n * step) if unit == "seconds" else (unit, 1.0)
        return cls(
            time=np.arange(-1, n) * step / length,
            time_label=f"time ({unit})",
            outputs=runs[..., 0],
            moves=runs[..., 1] * scale,
            steps=np.array([offset, load * scale]),
            levels=points[:, loop.input],
            input_name=tuning.input,
            output_name=tuning.output,
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the stored responses.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided, or four. None makes a new figure.

        Returns
        -------
        ClosedLoopDisplay
            The display, drawn.
        """
        axes = self._panels(ax, (2, 2), (4.2, 2.6), sharex=True)
        for kind, (above, below) in enumerate(axes.T):
            for point, level in enumerate(self.levels):
                name = f"from {level:.5g}"
                above.plot(self.time, self.outputs[kind, point], label=name)
                below.step(self.time, self.moves[kind, point], where="post")
            above.axhline(self.steps[0] * (kind == 0), color="grey", linestyle=":")
            title = f"{('set point', 'load')[kind]} steps by {self.steps[kind]:+.3g}"
            label(above, y=f"change in {self.output_name}", title=title)
            label(below, self.time_label, f"change in {self.input_name}")
        legend(axes[0, 0], self.input_name)
        return self
