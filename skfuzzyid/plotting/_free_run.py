"""The free run against the measurement."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from .._dynamic.reading import index_of, read_measured_record
from .._utils.arguments import check_count
from .._utils.tables import column_names
from .._utils.typing import BoolArray, FloatArray
from .._validation.runs import split_seed
from ._canvas import Display, check_panel_count, label, legend
from ._models import chosen_columns, dynamic_model
from ._time import draw_measured, label_time, time_index, with_breaks


@dataclass(kw_only=True, eq=False, repr=False)
class FreeRunDisplay(Display):
    """The free run and its band against the measurement, above the inputs.

    Lines stop at missing values, at jumps in the index and at changes of `experiment`.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    time : pandas.Index of shape (n_samples,)
        Rising dates or numbers. Its name labels the axis.
    first : ndarray of bool of shape (n_samples,)
        Marks the first row of each unbroken segment.
    measured, simulated : ndarray of shape (n_samples, n_outputs)
        The outputs.
    band : ndarray of shape (n_samples, n_outputs, 2) or None
        The lower and upper limits.
    coverage : float or None
        The share of measurements that the band should hold.
    inputs : ndarray of shape (n_samples, n_shown)
        The inputs to show.
    input_names, output_names : list of str
        The labels of the panels.

    Attributes
    ----------
    ax_ : Axes or ndarray of Axes
        One panel for each output, then one for each input.
    figure_ : Figure
        The figure that holds the plot.

    Examples
    --------
    >>> from skfuzzyid import NARXRegressor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> from skfuzzyid.plotting import FreeRunDisplay
    >>> X, y = make_ph_reactor(600, random_state=0, return_X_y=True, as_frame=True)
    >>> model = NARXRegressor(y_lags=1, x_lags=[1]).fit(X, y)
    >>> display = FreeRunDisplay.from_estimator(model, X, y)
    >>> [ax.get_ylabel() for ax in display.ax_]
    ['pH', 'flow']
    """

    time: pd.Index
    first: BoolArray
    measured: FloatArray
    simulated: FloatArray
    band: FloatArray | None
    coverage: float | None
    inputs: FloatArray
    input_names: list[str]
    output_names: list[str]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike,
        *,
        experiment: ArrayLike | None = None,
        coverage: float | None = 0.95,
        n_seed: int | None = None,
        features: Any = None,
        name: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Simulate a record, and draw the result.

        Parameters
        ----------
        estimator : dynamic regressor
            The fitted model, or a fitted search over such models.
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The measured outputs. NaN marks a missing value.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.
        coverage : float or None, default=0.95
            The coverage of the band from `predict_interval`. None draws no band.
        n_seed : int, default=None
            The measured rows that start each segment. None means the model's longest
            lag, as in `score`.
        features : list of str or int, default=None
            The inputs to show. None means all, and ``[]`` none.
        name : str, default=None
            The model's name in the legend.
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.

        Returns
        -------
        FreeRunDisplay
            The display, drawn.
        """
        model = dynamic_model(estimator)
        record = read_measured_record(model, X, y, experiment)
        shown = chosen_columns(features, record.signals.inputs)
        check_panel_count(model.n_outputs_ + len(shown))
        n_seed = model._memory if n_seed is None else check_count(n_seed, "n_seed", 0)
        seed = split_seed(record, n_seed)[0].outputs
        if index_of(X) is None and index_of(y) is not None:
            # The calls below see X alone, so it must carry the time in y's index.
            X = pd.DataFrame(record.inputs, index_of(y), column_names(X))
        band = None
        if coverage is not None:
            band = model.predict_interval(X, seed, coverage, experiment)
            band = band.reshape(*seed.shape, 2)
        return cls(
            time=time_index(X, y, len(record)),
            first=record.first,
            measured=record.outputs.copy(),
            simulated=model.predict(X, seed, experiment).reshape(seed.shape),
            band=band,
            coverage=coverage,
            inputs=record.inputs[:, shown],
            input_names=[record.signals.inputs[column] for column in shown],
            output_names=list(record.signals.outputs),
        ).plot(ax, name=name)

    def plot(self, ax: Any = None, *, name: str | None = None) -> Self:
        """Draw the stored run.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.
        name : str, default=None
            The model's name in the legend.

        Returns
        -------
        FreeRunDisplay
            The display, drawn.
        """
        names = self.output_names + self.input_names
        n_outputs = len(self.output_names)
        heights = [2.6] * n_outputs + [1.2] * len(self.input_names)
        shape, size = (len(names), 1), (8, sum(heights) / len(names))
        axes = self._panels(ax, shape, size, sharex=True, heights=heights)[:, 0]
        for output, panel in enumerate(axes[:n_outputs]):
            self._draw_output(panel, output, "" if name is None else f" ({name})")
        for values, panel in zip(self.inputs.T, axes[n_outputs:], strict=True):
            held = with_breaks(self.time, self.first, values)
            panel.step(*held, where="post", color="0.4", linewidth=0.8)
        for signal, panel in zip(names, axes, strict=True):
            label(panel, y=signal)
        label_time(axes, self.time)
        legend(axes[0], above=True)
        return self

    def _draw_output(self, ax: Any, output: int, suffix: str) -> None:
        draw_measured(ax, self.time, self.first, self.measured[:, output])
        run = with_breaks(self.time, self.first, self.simulated[:, output])
        (line,) = ax.plot(*run, linewidth=1.2, zorder=3, label=f"free run{suffix}")
        if self.band is not None and self.coverage is not None:
            at, limits = with_breaks(self.time, self.first, self.band[:, output])
            ax.fill_between(
                at,
                *limits.T,
                color=line.get_color(),
                alpha=0.25,
                linewidth=0,
                label=f"{100 * self.coverage:g} % band{suffix}",
            )
