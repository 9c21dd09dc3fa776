"""The steady output against each held input."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._utils.arguments import check_count, check_number
from .._utils.typing import FloatArray
from ._canvas import Display, check_panel_count, label, legend
from ._models import dynamic_model, held_inputs, moved_inputs, no_steady_state


@dataclass(kw_only=True, eq=False, repr=False)
class SteadyStateDisplay(Display):
    """The steady-state curve, over the range that the training data covered.

    The shaded box spans the training values; the plant need not have rested everywhere in
    it. Crosses mark inputs with no stable steady state. Of several, the curve shows the
    one that `steady_state` gives.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    inputs : ndarray of shape (n_shown, n_points)
        The values at which each input is held.
    outputs : ndarray of shape (n_shown, n_points, n_outputs)
        The steady outputs, NaN where the model has no stable steady state.
    input_range : ndarray of shape (n_shown, 2)
        The lowest and highest training value of each input.
    output_range : ndarray of shape (n_outputs, 2)
        The same for the outputs.
    input_names, output_names : list of str
        The labels of the axes.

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
    >>> from skfuzzyid.plotting import SteadyStateDisplay
    >>> X, y = make_ph_reactor(600, random_state=0, return_X_y=True, as_frame=True)
    >>> model = NARXRegressor(y_lags=1, x_lags=[1]).fit(X, y)
    >>> display = SteadyStateDisplay.from_estimator(model)
    >>> display.ax_.get_xlabel(), display.ax_.get_ylabel()
    ('flow', 'pH')
    """

    inputs: FloatArray
    outputs: FloatArray
    input_range: FloatArray
    output_range: FloatArray
    input_names: list[str]
    output_names: list[str]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        features: Any = None,
        operating_point: Any = None,
        margin: float = 0.1,
        n_points: int = 61,
        name: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Sweep one input at a time, and draw where the outputs settle.

        Parameters
        ----------
        estimator : dynamic regressor
            The fitted model, or a fitted search over such models.
        features : list of str or int, default=None
            The inputs to sweep. None means all that moved in training.
        operating_point : dict or array-like of shape (n_inputs,), default=None
            Where the other inputs are held. None means their training means.
        margin : float, default=0.1
            How far to go beyond each end of the training range, as a share of it.
        n_points : int, default=61
            The points on each curve.
        name : str, default=None
            The model's name in the legend.
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.

        Returns
        -------
        SteadyStateDisplay
            The display, drawn.
        """
        model = dynamic_model(estimator)
        moved = moved_inputs(model, features)
        check_panel_count(model.n_outputs_ * len(moved))
        held = held_inputs(model, operating_point)
        if len(held) != 1:
            raise ValueError(f"operating_point must be one point, got {len(held)}.")
        low, high = model._input_range[:, moved]
        beyond = check_number(margin, "margin", at_least=0) * (high - low)
        n_points = check_count(n_points, "n_points", 2)
        inputs = np.linspace(low - beyond, high + beyond, n_points, axis=1)
        outputs = np.full((*inputs.shape, model.n_outputs_), np.nan)
        for (sweep, step), value in np.ndenumerate(inputs):
            point = held[0].copy()
            point[moved[sweep]] = value
            if (steady := model._settle(point)) is not None:
                outputs[sweep, step] = steady
        if np.isnan(outputs).all():
            raise no_steady_state()
        return cls(
            inputs=inputs,
            outputs=outputs,
            input_range=np.column_stack([low, high]),
            output_range=model._limits.seen.T.copy(),
            input_names=[model._signals.inputs[column] for column in moved],
            output_names=list(model.output_names_),
        ).plot(ax, name=name)

    def plot(self, ax: Any = None, *, name: str | None = None) -> Self:
        """Draw the stored curves.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.
        name : str, default=None
            The model's name in the legend.

        Returns
        -------
        SteadyStateDisplay
            The display, drawn.
        """
        axes = self._panels(ax, (len(self.output_names), len(self.input_names)))
        text = "steady state" if name is None else f"steady state ({name})"
        for (output, sweep), panel in np.ndenumerate(axes):
            inputs, curve = self.inputs[sweep], self.outputs[sweep, :, output]
            panel.plot(inputs, curve, label=text)
            panel.fill_between(
                self.input_range[sweep],
                *self.output_range[output],
                color="0.9",
                zorder=0,
                label="training range",
            )
            if (lost := inputs[np.isnan(curve)]).size:
                panel.plot(
                    lost,
                    np.full(len(lost), 0.03),
                    "C3x",
                    transform=panel.get_xaxis_transform(),
                    label="no stable steady state",
                )
            label(panel, self.input_names[sweep], self.output_names[output])
            if output == 0 and (sweep == 0 or lost.size):
                legend(panel)
        return self
