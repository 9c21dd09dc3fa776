"""The summary of a dynamic regressor, and how it is gathered."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import norm

from .._utils.arguments import check_coverage
from .._utils.pipelines import chosen_model
from .._utils.typing import FloatArray
from ._grades import GRADE_LIMITS, Z, grades, plan_tests, strongest_gains
from ._inputs import Inputs, unwrap
from ._paths import DEAD_TIME, GAIN, RELATIVE_GAIN, TIME_CONSTANT, Paths
from ._report import Summary
from ._steps import record_length, steady_outputs, switches, usual_points
from ._structure import structure

_COLUMNS = [
    *(
        "point",
        "input",
        "output",
        "gain",
        "time_constant",
        "dead_time",
        "rate",
        "remark",
    ),
    *("gain_low", "gain_high", "grade", "fopdt_time_constant", "fopdt_dead_time"),
]
# A path matters little if its limits stay within this share of the strongest path.
_SMALL = 0.1


def time_step(model: Any) -> tuple[float, str]:
    """How long a row lasts, and in what."""
    clock, inner = model._clock, chosen_model(model)
    while hasattr(inner, "regressor_"):
        inner = chosen_model(inner.regressor_)
    step, dt = clock.step or 1.0, getattr(inner, "dt_", 1.0)
    if clock.unit == "seconds":
        return step, "seconds"
    if clock.unit == "number" or step != 1:
        return step, "units of the index"
    return dt, "samples" if dt == 1 else "units of dt"


def _unexplained(model: Any) -> FloatArray:
    """Each output's share, or NaN if the record is too short to hold any of it out."""
    if hasattr(model, "regressor_"):
        return _unexplained(model.regressor_)
    return np.asarray(model._calibration.unexplained_shares())


def _record_faults(model: Any) -> list[str]:
    bad = model._bad_readings
    left_out = [f"Left out: {bad.summary(model._signals)}."] if bad else []
    return [*left_out, *model._input_faults]


def _table(model: Any, inputs: Inputs, paths: Paths, coverage: float) -> pd.DataFrame:
    """All that is known of each point, input and output, in the user's units."""
    uncertainty, spans = model._uncertainty(), model._limits.spans
    errors, gains = paths.standard_errors(model, uncertainty), paths.gains
    widths = norm.isf((1 - coverage) / 2) * errors
    low, high = paths.limits(model, widths[GAIN])
    strongest = strongest_gains(paths, errors[GAIN], spans)
    # One wild refit widens the limits, but does not make the plant harder to test.
    noise = errors[GAIN]
    if (Z * noise > GRADE_LIMITS[1] * np.abs(gains)).any():
        noise = np.fmin(noise, 2 * paths.missed_errors(model, True))
    length = record_length(model)
    tests = plan_tests(paths, noise, strongest, spans, _unexplained(model), length)
    places, step = paths.steps.places, time_step(model)[0]
    scales = inputs.scaling.scale[places, None]
    units = scales * np.where(paths.integrates, step, 1)
    numbers = np.arange(paths.n_points).repeat(len(places) // paths.n_points)
    times = "time_constant", "dead_time", "fopdt_time_constant", "fopdt_dead_time"
    columns = {
        "point": numbers[:, None],
        "input": np.array(inputs.names, dtype=object)[places, None],
        "output": np.array(model.output_names_, dtype=object),
        "gain": paths.column("gain") / scales,
        "rate": paths.column("rate") / scales / step,
        **{name: step * paths.column(name) for name in times},
        "gain_low": low / units,
        "gain_high": high / units,
        "grade": grades(gains, errors[GAIN], strongest) if uncertainty else None,
        "value": gains / units,
        "integrates": paths.integrates,
        "negligible": np.abs(gains) + Z * errors[GAIN] < _SMALL * strongest,
        "gain_width": widths[GAIN] / units,
        "time_constant_width": step * widths[TIME_CONSTANT],
        "dead_time_width": step * widths[DEAD_TIME],
        "relative_gain_width": widths[RELATIVE_GAIN],
        "step": tests.step * scales,
        "hold": tests.hold * step,
        "moves": tests.moves,
    }
    table = pd.DataFrame(
        {n: np.broadcast_to(c, gains.shape).ravel() for n, c in columns.items()}
    )
    table["remark"] = [*map(", ".join, paths.agreed_remarks(model, Z * errors))]
    table.loc[table["gain"].eq(0) & table["grade"].isin([*"CD"]), "remark"] = (
        "not shown"
    )
    return table.astype(dict.fromkeys(["input", "output", "remark", "grade"], object))


def _advice(model: Any, inputs: Inputs, table: pd.DataFrame) -> pd.DataFrame:
    """For each path that has a C or a D, the longest of the tests at the points that matter."""
    poor = table[table["grade"].isin([*"CD"])].sort_values("negligible", kind="stable")
    path = ["input", "output"]
    poor = poor[poor["negligible"] == poor.groupby(path)["negligible"].transform("all")]
    tests = poor.groupby(path, sort=False, as_index=False)
    advice = tests[["step", "hold", "moves"]].max()
    for group in switches(model._signals):
        # A label is on or off, so more moves stand in for larger ones.
        own = advice["input"].isin(inputs.names[group])
        advice.loc[own, "moves"] *= advice["step"][own] ** 2
        advice.loc[own, "step"] = 1.0
    return advice.assign(moves=advice["moves"].clip(upper=1e6).round().astype(int))


def summarize(
    model: Any, operating_points: ArrayLike | None = None, *, coverage: float = 0.9
) -> Summary:
    """Say what a fitted model means: its gains and times, and how sure they are.

    Parameters
    ----------
    model : dynamic regressor
        A fitted one, alone or at the end of a pipeline, or a fitted search over such
        models. Scalers in front of it are undone.
    operating_points : array-like of shape (n_points, n_inputs), default=None
        The held inputs from which each input is stepped, as `steady_state` takes them.
        None means the mean inputs, and halfway from there to their lowest and highest.
    coverage : float, default=0.9
        How often `gain_low` and `gain_high` should hold the plant's gain.

    Returns
    -------
    Summary
        It prints as text and shows in a notebook. `responses` is a data frame with the
        `gain`, its limits and `grade`, and the times of each `point`, `input` and
        `output`. See :doc:`/summary` for its columns and the other attributes.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> from skfuzzyid import StateSpaceRegressor, summarize
    >>> from skfuzzyid.datasets import prbs
    >>> u = prbs(300, random_state=0)
    >>> y = lfilter([0, 0, 0, 0.2], [1, -0.9], u)
    >>> path = summarize(StateSpaceRegressor(1).fit(u[:, None], y)).responses.iloc[0]
    >>> print(f"{path.gain:.1f} {path.grade} {path.fopdt_time_constant:.1f}")
    2.0 A 9.5
    """
    model, inputs = unwrap(model)
    coverage, outputs = check_coverage(coverage), model.output_names_
    points = usual_points(model)
    if operating_points is not None:
        points = inputs.read(model, operating_points)
    paths = Paths.of(model, points)
    table = _table(model, inputs, paths, coverage)
    steady = steady_outputs(model, points, 2 * int(paths.horizons.max(initial=32)))
    ramps = paths.integrates.reshape(len(points), -1, len(outputs)).any(axis=1)
    levels = np.hstack([inputs.scaling.undo(points), np.where(ramps, np.nan, steady)])
    moved = [inputs.names[place] for place in paths.steps.places[paths.middle]]
    names = dict(zip(model._signals.inputs, inputs.names, strict=True))
    return Summary(
        [*structure(model, names), *inputs.notes],
        pd.Series(1 - _unexplained(model), index=outputs, name="r2"),
        list(model._fit_faults),
        _record_faults(model),
        pd.DataFrame(levels, columns=inputs.names + outputs).rename_axis("point"),
        table[_COLUMNS],
        time_step(model)[1],
        pd.DataFrame(paths.relative_gains(paths.gains).T, outputs, moved),
        _advice(model, inputs, table),
        coverage,
        table.drop(columns=_COLUMNS),
    )
