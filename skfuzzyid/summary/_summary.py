"""The summary of a dynamic regressor, and how it is gathered."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._dynamic.base import DynamicRegressor
from .._dynamic.points import read_held_inputs
from .._utils.pipelines import chosen_model
from .._utils.typing import FloatArray
from ._report import Summary
from ._shape import read_shape
from ._steps import step_responses, usual_points
from ._structure import structure

# A path is negligible if its input's whole range moves the output by this share of its own.
_NEGLIGIBLE = 0.002
_COLUMNS = {
    "point": int,
    "input": object,
    "output": object,
    "gain": float,
    "time_constant": float,
    "dead_time": float,
    "rate": float,
    "remark": object,
}


def _innermost(model: Any) -> Any:
    model = chosen_model(model)
    return _innermost(model.regressor_) if hasattr(model, "regressor_") else model


def _time_step(model: Any) -> tuple[float, str]:
    """How long a row lasts, and in what."""
    clock, dt = model._clock, getattr(_innermost(model), "dt_", 1.0)
    step = clock.step or 1.0
    if clock.unit == "seconds":
        return step, "seconds"
    if clock.unit == "number" or step != 1:
        return step, "units of the index"
    return dt, "samples" if dt == 1 else "units of dt"


def _held_out_fit(model: Any) -> FloatArray:
    """Each output's R², or NaN if the record is too short to hold any of it out."""
    model = _innermost(model)
    if model._verdict is not None:
        return 1 - model._verdict.by_output()[0]
    return 1 - model._calibration.unexplained_shares()


def _record_faults(model: Any) -> list[str]:
    bad = model._bad_readings
    left_out = [f"Left out: {bad.summary(model._signals)}."] if bad else []
    return [*left_out, *model._input_faults]


def summarize(model: Any, operating_points: ArrayLike | None = None) -> Summary:
    """Say what a fitted model means: its structure, fit, gains and times.

    Parameters
    ----------
    model : dynamic regressor
        A fitted one, or a fitted search over such models.
    operating_points : array-like of shape (n_points, n_inputs), default=None
        The held inputs from which each input is stepped, as `steady_state` takes them.
        None means the mean inputs, and halfway from there to their lowest and highest.

    Returns
    -------
    Summary
        It prints as text and shows in a notebook. `responses` is a data frame with the
        `gain`, `time_constant` and `dead_time` of each `point`, `input` and `output`.
        See :doc:`/summary` for the other attributes.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> from skfuzzyid import StateSpaceRegressor, summarize
    >>> from skfuzzyid.datasets import prbs
    >>> u = prbs(300, random_state=0)
    >>> y = lfilter([0, 0, 0, 0.2], [1, -0.9], u)
    >>> path = summarize(StateSpaceRegressor(1).fit(u[:, None], y)).responses.iloc[0]
    >>> print(f"{path.gain:.1f} {path.time_constant:.1f} {path.dead_time:.0f}")
    2.0 9.5 3
    """
    if not isinstance(model, DynamicRegressor):
        model = chosen_model(model)
    if not isinstance(model, DynamicRegressor):
        raise TypeError(
            f"summarize needs a dynamic regressor, got a {type(model).__name__}. Pass the "
            "one that it holds, or wrap a static regressor in NARXRegressor."
        )
    check_is_fitted(model)
    inputs, outputs = model._signals.inputs, model.output_names_
    points = usual_points(model)
    if operating_points is not None:
        points = read_held_inputs(model, operating_points)[0]
    rests = [model._settle(point) for point in points]
    step, unit = _time_step(model)
    least, moves = _NEGLIGIBLE * model._limits.spans, np.ptp(model._input_range, axis=0)
    paths = [
        (number, place, output, read_shape(response, least[output] / moves[place]))
        for number, (point, rest) in enumerate(zip(points, rests, strict=True))
        for place, responses in step_responses(model, point, rest)
        for output, response in enumerate(responses)
    ]
    rows = [
        (
            *(number, inputs[place], outputs[output], shape.gain),
            *(step * shape.time_constant, step * shape.dead_time),
            *(shape.rate / step, shape.remark),
        )
        for number, place, output, shape in sorted(paths, key=lambda path: path[:3])
    ]
    steady = [np.full(len(outputs), np.nan) if r is None else r for r in rests]
    levels = pd.DataFrame(np.hstack([points, steady]), columns=inputs + outputs)
    return Summary(
        structure(model),
        pd.Series(_held_out_fit(model), index=outputs, name="r2"),
        list(model._fit_faults),
        _record_faults(model),
        levels.rename_axis("point"),
        pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS),
        unit,
    )
