"""The singularity curves of the Frisch scheme."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._dynamic.reading import read_measured_record
from .._utils.pipelines import behind_scalers, chosen_model, split_scalers
from ..piecewise._curves import singularity_curves
from ..piecewise._regressor import PiecewiseAffineRegressor
from ._canvas import Display, label, legend


@dataclass(kw_only=True, eq=False, repr=False)
class SingularityCurveDisplay(Display):
    """The pairs of noise variances that would explain a record, order by order.

    Make one with `from_estimator` or `from_data`. The parameters are kept as
    attributes.

    Parameters
    ----------
    curves : Bunch
        As `singularity_curves` returns it.
    noise_variance : (float, float), default=None
        Estimated variances of the input's and the output's noise, to mark.

    Attributes
    ----------
    ax_ : Axes
        The axes of the curves.
    figure_ : Figure
        The figure that holds the plot.

    Examples
    --------
    >>> from skfuzzyid.datasets import make_fermenter
    >>> from skfuzzyid.plotting import SingularityCurveDisplay
    >>> X, y = make_fermenter(random_state=0, return_X_y=True, as_frame=True)
    >>> SingularityCurveDisplay.from_data(X, y).ax_.get_xlabel()
    'noise variance of valve'
    """

    curves: Bunch
    noise_variance: tuple[float, float] | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike,
        *,
        orders: ArrayLike | None = None,
        n_intervals: int | None = None,
        experiment: ArrayLike | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw a record's curves, and mark the noise that a model estimated.

        Parameters
        ----------
        estimator : NARXRegressor
            Fitted round a `PiecewiseAffineRegressor`, alone or behind scalers, with one
            input and one output. Its first input lag is the curves' dead time.
        X : array-like of shape (n_samples, 1)
            The input in time order.
        y : array-like of shape (n_samples,)
            The output.
        orders : int or list of int, default=None
            The orders to trace. None means the model's own and the next two.
        n_intervals : int, default=None
            If given, each region of a grid with this many intervals has its own curves.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.
        ax : Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        SingularityCurveDisplay
            The display, drawn.
        """
        model = chosen_model(estimator)
        static = behind_scalers(getattr(model, "estimator_", None))
        if not (
            hasattr(model, "lagged_names_")
            and isinstance(static, PiecewiseAffineRegressor)
        ):
            raise TypeError(
                "from_estimator needs a NARXRegressor round a PiecewiseAffineRegressor. "
                "For the curves alone, use SingularityCurveDisplay.from_data(X, y)."
            )
        # Refuses a record whose columns are not the model's.
        read_measured_record(model, X, y, experiment)
        columns = model._columns
        of_input = np.flatnonzero(~columns.is_output)
        if len(of_input) == 0:
            raise ValueError("The model has no lag of an input, so no input noise.")
        order = max(len(of_input), int(columns.is_output.sum()))
        curves = singularity_curves(
            X,
            y,
            order + np.arange(3) if orders is None else orders,
            n_intervals=n_intervals,
            dead_time=columns.lags[of_input[0]],
            experiment=experiment,
        )
        scale = split_scalers(model.estimator_, len(columns.names))[1].scale
        noise = (static.noise_std_ * scale)[of_input[0]], static.output_noise_std_[0]
        variances = float(noise[0] ** 2), float(noise[1] ** 2)
        return cls(curves=curves, noise_variance=variances).plot(ax)

    @classmethod
    def from_data(
        cls,
        X: ArrayLike,
        y: ArrayLike,
        *,
        orders: ArrayLike = (1, 2, 3),
        n_intervals: int | None = None,
        dead_time: int = 1,
        experiment: ArrayLike | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw a record's curves before any model is fitted.

        Parameters
        ----------
        X : array-like of shape (n_samples, 1)
            The input in time order.
        y : array-like of shape (n_samples,)
            The output.
        orders : int or list of int, default=(1, 2, 3)
            The orders to trace.
        n_intervals : int, default=None
            If given, each region of a grid with this many intervals has its own curves.
        dead_time : int, default=1
            The first lag of the input.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.
        ax : Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        SingularityCurveDisplay
            The display, drawn.
        """
        curves = singularity_curves(
            X,
            y,
            orders,
            n_intervals=n_intervals,
            dead_time=dead_time,
            experiment=experiment,
        )
        return cls(curves=curves).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the stored curves, in one colour for each order.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        SingularityCurveDisplay
            The display, drawn.
        """
        ax, curves = self._panels(ax, (1, 1), (4.6, 3.6)).item(), self.curves
        for color, order in enumerate(np.unique(curves.order)):
            own = curves.order == order
            lines = ax.plot(
                curves.input_variance[own].T, curves.output_variance[own].T, f"C{color}"
            )
            lines[0].set_label(f"order {order}")
        if self.noise_variance is not None:
            ax.plot(*self.noise_variance, "ko", clip_on=False, label="model's estimate")
        ax.set(xlim=(0, None), ylim=(0, None))
        names = curves.input_name, curves.output_name
        label(ax, *(f"noise variance of {name}" for name in names))
        legend(ax)
        return self
