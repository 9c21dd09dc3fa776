"""The monitor's chart."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils.typing import BoolArray, FloatArray
from ..monitoring._chart import CAUSES
from ..monitoring._monitor import BandMonitor
from ..monitoring._report import ranked
from ._canvas import Display, label, legend
from ._time import draw_measured, label_time, positions, time_index, with_breaks

_MAX_OUTPUTS = 6


@dataclass(kw_only=True, eq=False, repr=False)
class MonitorDisplay(Display):
    """The outputs with their alarms, above the statistics that raise them.

    An alarm is marked on the outputs that caused it, and their titles rank them. Of more
    than six outputs, the six that went furthest are drawn, in that order, unless `ax`
    has a panel for each.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    time : pandas.Index of shape (n_samples,)
        Rising dates or numbers. Its name labels the axis.
    first : ndarray of bool of shape (n_samples,)
        Marks the first row of each unbroken segment.
    measured : ndarray of shape (n_samples, n_outputs)
        The outputs.
    levels : dict of ndarray of shape (n_samples,)
        For each cause of alarm, the statistic over its threshold; of several outputs,
        the largest.
    alarms : ndarray of bool of shape (n_samples,)
        The rows in alarm.
    output_names : list of str
        The labels of the panels.
    output_levels : ndarray of shape (n_samples, n_outputs), default=None
        Each output's largest statistic over its threshold. None marks every alarm on
        every output.
    causes : list of int, default=[]
        The outputs that passed their threshold, the furthest out first.

    Attributes
    ----------
    ax_ : ndarray of Axes
        One panel for each output drawn, then the chart.
    figure_ : Figure
        The figure that holds the plot.

    Examples
    --------
    >>> from skfuzzyid import BandMonitor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> from skfuzzyid.plotting import MonitorDisplay
    >>> X, y = make_ph_reactor(3000, noise=0.05, random_state=0, return_X_y=True)
    >>> monitor = BandMonitor().fit(X[:2000], y[:2000])
    >>> y[2500:] += 1.0
    >>> display = MonitorDisplay.from_estimator(monitor, X[2000:], y[2000:])
    >>> bool(display.alarms[500:].any())
    True
    """

    time: pd.Index
    first: BoolArray
    measured: FloatArray
    levels: dict[str, FloatArray]
    alarms: BoolArray
    output_names: list[str]
    output_levels: FloatArray | None = None
    causes: list[int] = field(default_factory=list)

    @classmethod
    def from_estimator(
        cls,
        estimator: BandMonitor,
        X: ArrayLike,
        y: ArrayLike,
        *,
        experiment: ArrayLike | None = None,
        ax: Any = None,
    ) -> Self:
        """Run a monitor over a record, and draw its chart.

        Parameters
        ----------
        estimator : BandMonitor
            The fitted monitor.
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The measured outputs. NaN marks a missing value.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.

        Returns
        -------
        MonitorDisplay
            The display, drawn.
        """
        if not isinstance(estimator, BandMonitor):
            raise TypeError(
                f"This plot needs a BandMonitor, got a {type(estimator).__name__}. Fit "
                "BandMonitor(model) on a record of normal operation."
            )
        record, _, statistics, overshoot = estimator._follow(X, y, experiment)
        return cls(
            time=time_index(X, y, len(record)),
            first=record.first,
            measured=record.outputs.copy(),
            levels=dict(zip(CAUSES, statistics.max(axis=2).T, strict=False)),
            alarms=estimator.detect(X, y, experiment),
            output_names=list(record.signals.outputs),
            output_levels=statistics.max(axis=1),
            causes=ranked(statistics, overshoot).tolist(),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the stored chart.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.

        Returns
        -------
        MonitorDisplay
            The display, drawn.
        """
        n_outputs, levels = len(self.output_names), self.output_levels
        shown = np.arange(n_outputs)
        if levels is not None and _MAX_OUTPUTS < n_outputs != np.size(ax) - 1:
            nearest = np.argsort(-levels.max(axis=0), kind="stable")
            shown = pd.unique(np.array([*self.causes, *nearest]))[:_MAX_OUTPUTS]
        size = (8, 2.2 if len(shown) < 4 else 1.5)
        axes = self._panels(ax, (len(shown) + 1, 1), size, sharex=True)[:, 0]
        for output, panel in zip(shown.tolist(), axes[:-1], strict=True):
            self._draw_output(panel, output)
        legend(axes[0], above=True)

        chart = axes[-1]
        for k, (cause, level) in enumerate(self.levels.items()):
            points = with_breaks(self.time, self.first, level)
            # The fourth colour is that of alarms.
            chart.plot(*points, color=f"C{k + (k > 2)}", lw=0.9, label=cause)
        chart.axhline(1, color="C3", linestyle="--", linewidth=1, label="threshold")
        # A large fault must not flatten the normal rows against the axis.
        chart.set_yscale("symlog", linthresh=1)
        top = max(2, *(1.3 * level.max() for level in self.levels.values()))
        if top < 100:
            chart.set_yticks([0, 0.5, 1, 2, 5, 10, 20, 50])
        chart.yaxis.set_major_formatter("{x:g}")
        chart.set_ylim(0, top)
        label(chart, y="alarm level")
        legend(chart, above=True)
        label_time(axes, self.time)
        return self

    def _draw_output(self, panel: Any, output: int) -> None:
        values, marked = self.measured[:, output], self.alarms
        if (levels := self.output_levels) is not None and levels.shape[1] > 1:
            marked = marked & (levels[:, output] > 1)
            if output in self.causes:
                title = f"cause {self.causes.index(output) + 1} of {len(self.causes)}"
                panel.set_title(title, loc="left", fontsize="small", color="C3")
        draw_measured(panel, self.time, self.first, values)
        at = positions(self.time)[marked]
        panel.plot(at, values[marked], ".", color="C3", ms=4, label="alarm")
        label(panel, y=self.output_names[output])
