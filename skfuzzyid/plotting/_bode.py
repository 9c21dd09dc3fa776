"""Gain and phase against frequency, with their limits."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._dynamic.points import read_held_input
from .._utils.arguments import check_coverage
from .._utils.typing import FloatArray
from ..summary._frequency import frequency_responses
from ..summary._inputs import unwrap
from ..summary._paths import Paths
from ..summary._steps import usual_points
from ..summary._summary import time_step
from ..summary._text import singular
from ._canvas import Display, check_panel_count, label, legend
from ._models import dynamic_model, moved_inputs

_N_FREQUENCIES = 150
# The axes reach this far down from the highest gain, and from the first phase.
_GAIN_RANGE, _PHASE_RANGE = 1e3, 360


def _read_frequencies(frequencies: ArrayLike, step: float) -> FloatArray:
    given = np.atleast_1d(np.asarray(frequencies, dtype=np.float64))
    inside = (given > 0) & (given * step <= np.pi * (1 + 1e-9))
    if given.ndim > 1 or not (given.size and inside.all()):
        raise ValueError(
            "frequencies must be a list of numbers above 0 and at most the Nyquist "
            f"frequency, {np.pi / step:.6g}; got {frequencies!r}."
        )
    return step * np.sort(given)


def _phases(model: Any, paths: Paths, omega: FloatArray, own: Any) -> FloatArray:
    """In radians, followed up from the lowest frequencies; a negative gain starts at π."""
    fine = np.union1d(omega, np.geomspace(0.1 / paths.horizons.max(), np.pi, 500))
    delay = np.nan_to_num(paths.column("dead_time"))[..., None]
    signs = np.where(paths.gains < 0, -1, 1)[..., None]
    # A dead time turns the phase too fast to be followed, so it is taken out first.
    rest = signs * frequency_responses(model, paths, fine) * np.exp(1j * fine * delay)
    phases = np.unwrap(np.angle(rest)) - fine * delay + np.pi * (signs < 0)
    return np.where(own == 0, np.nan, phases[..., np.searchsorted(fine, omega)])


@dataclass(kw_only=True, eq=False, repr=False)
class BodeDisplay(Display):
    """The frequency response of each path at one operating point, with its limits.

    The limits are wide at the frequencies that the record shows poorly. The phase
    includes the lag of half a sample that comes from holding the input.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    frequencies : ndarray of shape (n_frequencies,)
        In radians per unit of time.
    frequency_label : str
        The label of that axis.
    magnitude, phase : ndarray of shape (n_shown, n_outputs, n_frequencies)
        The gain in the signals' own units, and the phase in degrees. They are NaN for
        an unstable path.
    magnitude_limits, phase_limits : ndarray of shape (n_shown, n_outputs, n_frequencies, 2)
        The lower and upper limits; NaN if they are not known.
    coverage : float or None
        How often the limits should hold the plant's response at one frequency.
    input_names, output_names : list of str
        The names of the inputs that are shown, and of the outputs.

    Attributes
    ----------
    ax_ : ndarray of Axes
        Two rows of panels for each output, and a column for each input.
    figure_ : Figure
        The figure that holds the plot.

    Examples
    --------
    >>> from skfuzzyid import NARXRegressor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> from skfuzzyid.plotting import BodeDisplay
    >>> X, y = make_ph_reactor(600, random_state=0, return_X_y=True, as_frame=True)
    >>> model = NARXRegressor(y_lags=1, x_lags=[1]).fit(X, y)
    >>> BodeDisplay.from_estimator(model, operating_point=518).magnitude.shape
    (1, 1, 150)
    """

    frequencies: FloatArray
    frequency_label: str
    magnitude: FloatArray
    phase: FloatArray
    magnitude_limits: FloatArray
    phase_limits: FloatArray
    coverage: float | None
    input_names: list[str]
    output_names: list[str]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        features: Any = None,
        operating_point: Any = None,
        frequencies: ArrayLike | None = None,
        coverage: float | None = 0.9,
        ax: Any = None,
    ) -> Self:
        """Work out the response to small sine waves, and draw it.

        Parameters
        ----------
        estimator : dynamic regressor
            The fitted model, or a fitted search over such models.
        features : list of str or int, default=None
            The inputs to show. None means all that moved in training.
        operating_point : array-like of shape (n_inputs,), default=None
            The held inputs, as `linearize` takes them. None means their means.
        frequencies : array-like of shape (n_frequencies,), default=None
            In radians per `time_unit` of the summary. None spans the model's dynamics,
            up to the Nyquist frequency.
        coverage : float or None, default=0.9
            The coverage of the limits. None draws none.
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided, or one for each panel. None makes a new figure.

        Returns
        -------
        BodeDisplay
            The display, drawn.
        """
        dynamic_model(estimator)
        # A search knows of other structures than the one that it chose.
        model = unwrap(estimator)[0]
        moved = moved_inputs(model, features)
        check_panel_count(2 * model.n_outputs_ * len(moved))
        return cls._of(model, moved, operating_point, frequencies, coverage).plot(ax)

    @classmethod
    def _of(
        cls, model: Any, moved: Any, x: Any, frequencies: Any, coverage: float | None
    ) -> Self:
        points, (step, unit) = usual_points(model), time_step(model)
        point = points[len(points) // 2]
        if x is not None:
            point = read_held_input(model, x, "BodeDisplay")
        paths = Paths.of(model, point[None], moved)
        stable = np.where(np.isfinite(paths.gains), 1, np.nan)[..., None]
        if np.isnan(stable).all():
            raise ValueError(
                "The model is unstable at these inputs, so it has no frequency response."
            )
        omega = np.geomspace(0.3 / paths.horizons.max(), np.pi, _N_FREQUENCIES)
        if frequencies is not None:
            omega = _read_frequencies(frequencies, step)
        own = frequency_responses(model, paths, omega)

        def departures(other: Any) -> FloatArray:
            found = frequency_responses(other, paths, omega)
            return np.array([np.abs(found), np.angle(found * own.conj())])

        widths = np.full((2, *own.shape), np.nan)
        if coverage is not None:
            coverage = check_coverage(coverage)
            widths = model._uncertainty().half_width(departures, coverage)
        magnitude = stable * np.abs(own)
        phase = stable * np.degrees(_phases(model, paths, omega, own))
        sides = widths[..., None] * [-1, 1]
        return cls(
            frequencies=omega / step,
            frequency_label=f"rad per {singular(unit)}",
            magnitude=magnitude,
            phase=phase,
            magnitude_limits=np.maximum(magnitude[..., None] + sides[0], 0),
            phase_limits=phase[..., None] + np.degrees(sides[1]),
            coverage=coverage,
            input_names=[model._signals.inputs[place] for place in moved],
            output_names=list(model.output_names_),
        )

    def plot(self, ax: Any = None) -> Self:
        """Draw the stored responses.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One axes, which is divided, or one for each panel. None makes a new figure.

        Returns
        -------
        BodeDisplay
            The display, drawn.
        """
        shape = 2 * len(self.output_names), len(self.input_names)
        axes = self._panels(ax, shape, (4.2, 2.2), sharex=True)
        for column, output in np.ndindex(self.magnitude.shape[:2]):
            top, bottom = axes[2 * output : 2 * output + 2, column]
            self._draw_path(top, bottom, (column, output))
        for name, column in zip(self.input_names, axes.T, strict=True):
            label(column[0], title=name)
            label(column[-1], x=self.frequency_label)
        for output, name in enumerate(self.output_names):
            label(axes[2 * output, 0], y=f"gain to {name}")
            label(axes[2 * output + 1, 0], y="phase (°)")
        legend(axes[0, 0])
        return self

    def _draw_path(self, top: Any, bottom: Any, path: tuple[int, int]) -> None:
        from matplotlib import ticker

        magnitude, phase = self.magnitude[path], self.phase[path]
        for ax, values, limits in (
            (top, magnitude, self.magnitude_limits[path]),
            (bottom, phase, self.phase_limits[path]),
        ):
            drawn = values if values.any() else values * np.nan
            (line,) = ax.plot(self.frequencies, drawn, label="model")
            if self.coverage is not None and np.isfinite(limits).any():
                style = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
                name = f"{100 * self.coverage:g} % limits"
                ax.fill_between(self.frequencies, *limits.T, label=name, **style)
            ax.set_xscale("log")
            ax.set_xmargin(0)
            ax.grid(color="0.9")
        peak = magnitude.max() or self.magnitude_limits[path].max()
        if peak > 0:
            top.set_ylim(max(magnitude.min() / 4, peak / _GAIN_RANGE), 4 * peak)
            top.set_yscale("log")
        if np.isfinite(phase).all():
            lowest = max(phase.min(), phase[0] - _PHASE_RANGE)
            bottom.set_ylim(lowest - 20, phase.max() + 20)
            bottom.yaxis.set_major_locator(ticker.MultipleLocator(90))
        else:
            text = "unstable" if np.isnan(magnitude).all() else "no path"
            bottom.text(0.5, 0.5, text, ha="center", transform=bottom.transAxes)
            for ax in [bottom] if peak > 0 else [top, bottom]:
                ax.set_yticks([])
        # Minor ticks would take most of the time of drawing.
        top.minorticks_off()
        bottom.minorticks_off()
