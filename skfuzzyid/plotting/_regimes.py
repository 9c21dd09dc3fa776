"""Where and when each rule or region applies."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._utils.arguments import check_option, find_columns
from .._utils.sampling import spread_rows
from .._utils.typing import IntArray
from ._canvas import Display, label, legend
from ._occupancy import Occupancy, read_occupancy
from ._shapes import color_of
from ._time import label_time, positions

_KINDS = ("map", "membership", "timeline")
_MAX_POINTS = 5000
_MAX_TICKS = 12


class RegimeDisplay(Display):
    """The operating regimes of a rule base or a piecewise affine model.

    Make one with `from_estimator`, which takes the place of the constructor. Rules and
    regions are numbered as `export_text` prints them: rules from 1, regions from 0.

    Scalers in a pipeline are undone; after any other transformer, the axes are its
    columns. With more premise variables than axes, the shapes are projections. A map shows
    at most 5,000 rows, and numbers up to 50 regions of two premise variables. Colours
    repeat after ten regimes, and more than ten rules get no legend.

    Attributes
    ----------
    active : ndarray of int of shape (n_samples,)
        The number of the strongest rule, or of the region, at each row; -1 where a
        value or a lag is missing.
    ax_ : Axes or ndarray of Axes
        The panels of the latest plot.
    figure_ : Figure
        The figure that holds the plot.

    Examples
    --------
    >>> from skfuzzyid import NARXRegressor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> from skfuzzyid.plotting import RegimeDisplay
    >>> X, y = make_ph_reactor(600, random_state=0, return_X_y=True, as_frame=True)
    >>> model = NARXRegressor(y_lags=1, x_lags=[1]).fit(X, y)
    >>> display = RegimeDisplay.from_estimator(model, X, y)
    >>> display.ax_.get_xlabel(), display.ax_.get_ylabel()
    ('pH[t-1]', 'flow[t-1]')
    >>> display.plot(kind="timeline").ax_[-1].get_ylabel()
    'active rule'
    """

    _occupancy: Occupancy
    active: IntArray

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike | None = None,
        *,
        kind: str = "map",
        features: Any = None,
        experiment: ArrayLike | None = None,
        ax: Any = None,
        output: str | int | None = None,
    ) -> Self:
        """Find the regime of each row, and draw the regimes in the user's units.

        Parameters
        ----------
        estimator : estimator
            A fitted `GaussianMixtureRegressor`, `TakagiSugenoRegressor` or
            `PiecewiseAffineRegressor`: alone, at the end of a pipeline, inside a
            `NARXRegressor`, or as chosen by a search. Or a `StateSpaceRegressor`. Where
            a model filters, its premises show the estimated state.
        X : array-like of shape (n_samples, n_features)
            The rows, or for a dynamic model the inputs in time order.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The measured outputs. A dynamic model needs them for its lags; for a static
            one, None shows its predictions in their place.
        kind : {"map", "membership", "timeline"}, default="map"
            As in `plot`.
        features : list of str or int, default=None
            As in `plot`.
        experiment : array-like of shape (n_samples,), default=None
            For a dynamic model, the recording that each row belongs to.
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.
        output : str or int, default=None
            Where a search chose a model for each output, the one whose model to draw.
            None takes that with the most regimes.

        Returns
        -------
        RegimeDisplay
            The display, drawn.
        """
        display = cls()
        found = display._occupancy = read_occupancy(estimator, X, y, experiment, output)
        display.active = np.full(len(found.time), -1)
        display.active[found.known] = found.shapes.active(found.rows)
        return display.plot(ax, kind=kind, features=features)

    def plot(self, ax: Any = None, *, kind: str = "map", features: Any = None) -> Self:
        """Draw one view of the regimes.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.
        kind : {"map", "membership", "timeline"}, default="map"
            "map" draws rule ellipses or simplexes over the data. "membership" draws the
            fuzzy sets of each premise variable. "timeline" draws the active rule or
            region against time, below the outputs.
        features : list of str or int, default=None
            Columns such as ``level[t-1]``, or outputs: two for "map", premise variables
            for "membership", and any for "timeline". None means the two premise
            variables that best part the regimes, all of them, and the outputs.

        Returns
        -------
        RegimeDisplay
            The display, drawn.
        """
        check_option(kind, "kind", _KINDS)
        found = self._occupancy
        draw, columns = {
            "map": (self._draw_map, found.plane()),
            "membership": (self._draw_sets, found.shapes.columns),
            "timeline": (self._draw_timeline, found.output_columns),
        }[kind]
        if features is not None:
            columns = find_columns(features, found.names, "features")
        draw(ax, columns)
        if found.title:
            # A legend may lie above the first panel, so the title goes higher.
            label(np.ravel(self.ax_)[0], title=found.title + "\n")
        return self

    def _draw_map(self, ax: Any, columns: IntArray) -> None:
        found = self._occupancy
        if len(columns) != 2:
            raise ValueError(f"A map needs two features, got {len(columns)}.")
        ax = self._panels(ax, (1, 1), (5, 4)).item()
        sample = spread_rows(len(found.rows), _MAX_POINTS)
        colors = color_of(self.active[found.known][sample] - found.shapes.first_number)
        points = found.rows[sample][:, columns]
        ax.scatter(*points.T, s=7, c=colors, alpha=0.45, linewidths=0)
        found.shapes.draw_outlines(ax, columns)
        label(ax, *(found.names[column] for column in columns))

    def _draw_sets(self, ax: Any, columns: IntArray) -> None:
        found = self._occupancy
        premise = [found.names[column] for column in found.shapes.columns]
        if len(columns) == 0 or not np.isin(columns, found.shapes.columns).all():
            raise ValueError(
                f"Only premise variables have memberships, and the model's are {premise}."
            )
        width = max(n for n in (1, 2, 3, 4) if len(columns) % n == 0)
        axes = self._panels(ax, (len(columns) // width, width), (4, 2.4))
        for column, panel in zip(columns, axes.flat, strict=True):
            values = found.rows[:, column]
            counts, edges = np.histogram(values, 40)
            panel.stairs(counts / counts.max() / 3, edges, fill=True, color="0.88")
            found.shapes.draw_sets(panel, column, edges[0], edges[-1])
            panel.set_ylim(0, 1.05)
            label(panel, found.names[column], "membership")
        legend(axes[0, -1], above=True)

    def _draw_timeline(self, ax: Any, columns: IntArray) -> None:
        found, shapes = self._occupancy, self._occupancy.shapes
        axes = self._panels(ax, (len(columns) + 1, 1), (8, 1.9), sharex=True)[:, 0]
        at, active = positions(found.time)[found.known], self.active[found.known]
        numbers = np.unique(active)
        colors = color_of(active - shapes.first_number)
        # Markers of one colour draw far faster as a line than as a scatter.
        for color in np.unique(colors):
            own = colors == color
            for column, panel in zip(columns, axes[:-1], strict=True):
                panel.plot(at[own], found.rows[own, column], ".", color=color, ms=2.5)
            axes[-1].plot(at[own], active[own], "|", color=color, ms=8)
        for column, panel in zip(columns, axes[:-1], strict=True):
            label(panel, y=found.names[column])
        if len(numbers) <= _MAX_TICKS:
            axes[-1].set_yticks(numbers)
        axes[-1].set_ylim(numbers[0] - 0.6, numbers[-1] + 0.6)
        label(axes[-1], y=f"active {shapes.noun}")
        label_time(axes, found.time)
