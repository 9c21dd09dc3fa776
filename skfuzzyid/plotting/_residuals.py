"""The residuals' correlation with their own past and with the inputs."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._data.record import Record
from .._dynamic.reading import read_measured_record
from .._utils.arguments import check_count, check_option
from .._utils.typing import IntArray
from .._validation.runs import split_seed
from ..metrics import (
    CorrelationTest,
    input_residual_correlation,
    residual_autocorrelation,
)
from ._canvas import Display, check_panel_count, label, legend
from ._models import chosen_columns, dynamic_model


def residual_tests(
    model: Any,
    record: Record,
    shown: IntArray,
    residuals: str,
    max_lag: int,
    coverage: float,
) -> list[list[CorrelationTest]]:
    """For each output, the test of its own past and then of each input in `shown`."""
    seeded, measured = split_seed(record, model._memory)
    ahead = residuals == "one-step"
    errors = measured - (model._ahead(record, 1) if ahead else model._free_run(seeded))
    # These rows rest on an input that was filled in, which is not the model's fault.
    errors[record.streaks(record.has_inputs) <= model._memory] = np.nan

    gaps = np.repeat(np.flatnonzero(record.first)[1:], max_lag)
    errors = np.insert(errors, gaps, np.nan, axis=0)
    inputs = np.insert(record.inputs[:, shown], gaps, np.nan, axis=0)
    return [
        [residual_autocorrelation(error, max_lag, coverage)]
        + [input_residual_correlation(x, error, max_lag, coverage) for x in inputs.T]
        for error in errors.T
    ]


@dataclass(kw_only=True, eq=False, repr=False)
class ResidualCorrelationDisplay(Display):
    """Residual autocorrelation and input–residual correlation, with their limits.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    tests : list of list of CorrelationTest
        For each output, its autocorrelation and then its correlation with each input.
    coverage : float
        The coverage of the limits.
    input_names, output_names : list of str
        The names in the panels' titles.

    Attributes
    ----------
    ax_ : Axes or ndarray of Axes
        A row of panels for each output, laid out as `tests`.
    figure_ : Figure
        The figure that holds the plot.

    Examples
    --------
    >>> from skfuzzyid import NARXRegressor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> from skfuzzyid.plotting import ResidualCorrelationDisplay
    >>> X, y = make_ph_reactor(600, random_state=0, return_X_y=True, as_frame=True)
    >>> model = NARXRegressor(y_lags=1, x_lags=[1]).fit(X, y)
    >>> display = ResidualCorrelationDisplay.from_estimator(model, X, y)
    >>> display.ax_.shape
    (2,)
    """

    tests: list[list[CorrelationTest]]
    coverage: float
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
        residuals: str = "one-step",
        max_lag: int = 20,
        coverage: float = 0.95,
        features: Any = None,
        ax: Any = None,
    ) -> Self:
        """Test the residuals on a record, and draw the correlations.

        The rows that start a segment are left out, and no lag crosses a break.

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
        residuals : {"one-step", "free-run"}, default="one-step"
            The errors to test. Free-run errors suit a model that was refined on them.
        max_lag : int, default=20
            The longest lag.
        coverage : float, default=0.95
            The share of correlations that chance alone keeps within the limits.
        features : list of str or int, default=None
            The inputs to test. None means all.
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.

        Returns
        -------
        ResidualCorrelationDisplay
            The display, drawn.
        """
        model = dynamic_model(estimator)
        check_option(residuals, "residuals", ("one-step", "free-run"))
        record = read_measured_record(model, X, y, experiment)
        shown = chosen_columns(features, record.signals.inputs)
        check_panel_count(model.n_outputs_ * (1 + len(shown)))
        if check_count(max_lag, "max_lag") > (longest := record.position.max()):
            raise ValueError(
                f"max_lag={max_lag} reaches across the record, whose longest unbroken "
                f"part has {longest + 1} rows. Lower it."
            )
        return cls(
            tests=residual_tests(model, record, shown, residuals, max_lag, coverage),
            coverage=coverage,
            input_names=[record.signals.inputs[column] for column in shown],
            output_names=list(record.signals.outputs),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the stored correlations.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided if need be, or one for each panel. None makes a
            new figure.

        Returns
        -------
        ResidualCorrelationDisplay
            The display, drawn.
        """
        axes = self._panels(ax, (len(self.output_names), 1 + len(self.input_names)))
        for output, tests, row in zip(self.output_names, self.tests, axes, strict=True):
            others = ["its own past", *self.input_names]
            for other, test, panel in zip(others, tests, row, strict=True):
                self._draw_test(panel, test)
                p = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.2g}"
                label(panel, x="lag (samples)", title=f"with {other}: {p}")
            label(row[0], y=f"correlation of {output} residual")
        legend(axes[0, 0])
        return self

    def _draw_test(self, ax: Any, test: CorrelationTest) -> None:
        limits = f"{100 * self.coverage:g} % limits"
        ax.axhspan(-test.limit, test.limit, color="0.88", zorder=0, label=limits)
        ax.axhline(0, color="0.4", linewidth=0.8)
        colors = np.where(np.abs(test.correlation) > test.limit, "C3", "C0").tolist()
        ax.vlines(test.lags, 0, test.correlation, colors=colors)
        ax.scatter(test.lags, test.correlation, s=14, c=colors, zorder=3)
        ax.locator_params(axis="x", integer=True)
