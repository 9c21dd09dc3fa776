"""From a fitted model to a loop's settings and their schedule."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils.arguments import check_number, check_option
from .._utils.exceptions import warn
from .._utils.typing import FloatArray
from .._validation.extrapolation import warn_of_far_inputs
from ..summary._steps import record_length, steady_outputs, usual_points
from ..summary._summary import time_step
from ._frequency import filter_time, margins
from ._loop import Loop
from ._optimizer import best_settings
from ._plants import Plants
from ._report import PIDTuning

_MOST_POINTS, _MOST_ADDED = 100, 3
# A peak this many times the limit counts as over it: between the points, and beyond them.
_BETWEEN, _BEYOND = 1.02, 1.15
# A derivative time below this share of the integral time is not worth setting.
_IDLE = 0.01
_FIGURES = [
    "kp",
    "ti",
    "td",
    "max_sensitivity",
    "gain_margin",
    "phase_margin",
    "load_error",
]


def _figures(loop: Loop, plants: Plants, settings: FloatArray) -> pd.DataFrame:
    """For each point, in the user's units."""
    loops = plants.grid.controller(settings) * plants.responses[0]
    columns: list[Any] = [
        np.tile(settings, (len(loops), 1)),
        plants.peaks(settings),
        [margins(each) for each in loops],
        plants.load_errors(settings),
    ]
    step, scale = time_step(loop.model)[0], loop.inputs.scaling.scale[loop.input]
    units = [scale, step, step, 1, 1, 1, step / abs(scale)]
    return pd.DataFrame(np.column_stack(columns) * units, columns=_FIGURES)


def _levels(loop: Loop, points: FloatArray) -> pd.DataFrame:
    """The inputs and the loop's steady output, under names that no figure has."""
    rows = 4 * record_length(loop.model)
    steady = steady_outputs(loop.model, points, rows)[:, loop.output]
    names: list[str] = []
    for name in [*loop.inputs.names, loop.names[1]]:
        while name in _FIGURES or name in names:
            name += "_"
        names.append(name)
    values = np.column_stack([loop.inputs.scaling.undo(points), steady])
    return pd.DataFrame(values, columns=names)


def _points(loop: Loop, given: ArrayLike | None, notes: list[str]) -> FloatArray:
    points = usual_points(loop.model)
    if given is not None:
        points = loop.inputs.read(loop.model, given)
        if not 0 < len(points) <= _MOST_POINTS:
            raise ValueError(
                f"There must be 1 to {_MOST_POINTS} operating points, got {len(points)}."
            )
        warn_of_far_inputs(loop.model, points)
    moves = loop.has_effect(points)
    if moves.all():
        return points
    text = "In the model, {!r} has no lasting effect on {!r}".format(*loop.names)
    if moves.any() or given is not None:
        text += f" at {loop.where(points[~moves])}"
    if not moves.any() or given is not None:
        raise ValueError(f"{text}, so there is no loop to tune.")
    notes.append(f"{text}, so that was left out.")
    return points[moves]


def _elsewhere(
    loop: Loop, sweep: FloatArray, peaks: FloatArray, limit: float
) -> list[str]:
    """A note if the settings break the limit somewhere else in the recorded range."""
    if (peak := peaks.max()) <= _BEYOND * limit:
        return []
    result = (
        "an unstable loop" if np.isinf(peak) else f"a peak sensitivity of {peak:.3g}"
    )
    return [
        f"At {loop.where(sweep[[peaks.argmax()]])}, which is not among the operating "
        f"points, these settings give {result}. Add it if the plant is to run there."
    ]


def _scheduled(
    loop: Loop, plants: Plants, fixed: FloatArray, limit: float
) -> pd.DataFrame:
    """The figures of each point's own settings, or of the fixed ones if they are better."""
    firsts, rows = plants.first_alike(), {}
    for point in np.unique(firsts):
        own, options = plants.at([point]), [fixed]
        found = best_settings(own, bool(fixed[2]), limit) if firsts.any() else None
        if found is not None and own.is_known(found).all():
            options.append(found)
        best = np.argmin(own.load_errors(np.array(options)))
        rows[point] = _figures(loop, own, options[best])
    return pd.concat([rows[point] for point in firsts], ignore_index=True)


def _settling(plants: Plants, settings: FloatArray) -> int:
    """The rows in which the slowest load response has all but ended."""
    grid = plants.grid
    sizes = np.abs(grid.load_response(plants.responses[0], settings))
    return int(grid.times[np.nonzero(0.02 * sizes.max(axis=1) < sizes.T)[0].max()])


def tune_pid(
    model: Any,
    input: str | int | None = None,
    output: str | int | None = None,
    kind: str = "PI",
    max_sensitivity: float = 1.6,
    *,
    operating_points: ArrayLike | None = None,
) -> PIDTuning:
    """Find PI or PID settings for one input and output of a fitted model.

    They give the least integrated absolute error after a load step at the input, among
    those that keep the peak sensitivity within its limit at every operating point and
    across the model's uncertainty. Any other loops are taken to be open.

    Parameters
    ----------
    model : dynamic regressor
        A fitted one, as `summarize` takes it.
    input, output : str or int, default=None
        What the controller moves and what it measures. None will do for the only one.
    kind : {"PI", "PID"}, default="PI"
        The controller. With a derivative, `td` is at most `ti`, and a filter has a time
        constant of ``td / 10`` or half a sample, whichever is longer.
    max_sensitivity : float, default=1.6
        The most that the loop may amplify a disturbance of any frequency. 1.2 is very
        cautious and 2 is aggressive.
    operating_points : array-like of shape (n_points, n_inputs), default=None
        Up to 100 held inputs, as `steady_state` takes them. None means those of
        `summarize`, and any between them at which the limit would otherwise be broken.

    Returns
    -------
    PIDTuning
        It prints as text and shows in a notebook.

    Raises
    ------
    ValueError
        If the path is absent, changes its sign or is too uncertain, or if no settings
        keep the limit.

    Warns
    -----
    UserWarning
        If the relative gain says that the pairing is poor.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from skfuzzyid import ProcessRegressor, tune_pid
    >>> u = np.repeat([0.0, 1, -1, 0], 60)
    >>> noise = np.random.default_rng(0).normal(0, 0.01, 240)
    >>> y = lfilter([0, 0, 0, 0, 0.2], [1, -0.9], u) + noise
    >>> tuning = tune_pid(ProcessRegressor().fit(u[:, None], y))
    >>> print(f"{tuning.kp:.1f} {tuning.ti:.0f} {tuning.max_sensitivity:.1f}")
    0.6 7 1.6
    """
    check_option(kind, "kind", ("PI", "PID"))
    limit = check_number(max_sensitivity, "max_sensitivity", above=1)
    loop, derivative = Loop.of(model, input, output), kind == "PID"
    notes = list(loop.inputs.notes)
    points = _points(loop, operating_points, notes)
    uncertainty = loop.model._uncertainty()
    if not uncertainty:
        notes.append(
            "The model does not know its own uncertainty, so the limit holds for the model "
            "alone. Fit it anew on a record with several steps, or lower max_sensitivity."
        )
    plants, settings = loop.tuned(points, uncertainty, derivative, limit)
    if operating_points is None and plants.nominal().first_alike().any():
        sweep = loop.sweep()
        levels, along = sweep[:, loop.input], loop.plants(sweep)
        between = (levels > points[0, loop.input]) & (levels < points[-1, loop.input])
        for _ in range(_MOST_ADDED):
            peaks = np.where(between, along.peaks(settings), 0)
            if peaks.max() <= _BETWEEN * limit:
                break
            points = np.vstack([points, sweep[peaks.argmax()]])
            points = points[points[:, loop.input].argsort()]
            plants, settings = loop.tuned(points, uncertainty, derivative, limit)
        notes += _elsewhere(loop, sweep, along.peaks(settings), limit)
    if derivative and settings[2] < _IDLE * settings[1]:
        notes.append("Derivative action does next to nothing here, so PI will do.")
    relative_gain, doubt = loop.pairing(points[len(points) // 2])
    if doubt:
        warn(doubt)
        notes.append(doubt)
    fixed, (step, unit) = _figures(loop, plants, settings), time_step(loop.model)
    scheduled = _scheduled(loop, plants, settings, limit)
    return PIDTuning(
        input=loop.names[0],
        output=loop.names[1],
        **{name: float(fixed[name][0]) for name in ("kp", "ti", "td")},
        tf=step * float(filter_time(settings[2])) * derivative,
        time_unit=unit,
        sample_time=step,
        max_sensitivity=float(fixed["max_sensitivity"].max()),
        gain_margin=min(fixed["gain_margin"], key=lambda ratio: abs(np.log(ratio))),
        phase_margin=min(fixed["phase_margin"], key=abs),
        max_sensitivity_high=plants.upper_peak(settings) if uncertainty else np.nan,
        load_error=float(fixed["load_error"].mean()),
        relative_gain=relative_gain,
        schedule=_levels(loop, points).join(scheduled).rename_axis("point"),
        notes=notes,
        _fixed_errors=fixed["load_error"].to_numpy(),
        _settling=_settling(plants, settings),
    )
