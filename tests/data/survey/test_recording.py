import warnings

import numpy as np
import pandas as pd
import pytest

from skfuzzyid import (
    DataWarning,
    GaussianMixtureRegressor,
    NARXRegressor,
    QuadraticODERegressor,
    datasets,
)
from skfuzzyid._data.survey import recording_faults
from tests.data.survey.records import lag, levels, record

N = 600
RNG = np.random.default_rng(0)
U, NOISE = levels(RNG, N // 3).repeat(3, axis=0), RNG.normal(size=N)
Y = 50 + 2 * lag(U[:, 0], 2, 0.9) + 0.02 * NOISE


def linear(**arguments):
    return NARXRegressor(GaussianMixtureRegressor(1), 1, [2], **arguments)


def compressed(y, deviation):
    """`y` as straight lines that stay within `deviation` of it, and the rows of their ends."""
    kept = [0]
    for t in range(2, len(y)):
        part = y[kept[-1] : t + 1]
        if np.abs(np.linspace(part[0], part[-1], len(part)) - part).max() > deviation:
            kept.append(t - 1)
    kept.append(len(y) - 1)
    return np.interp(range(len(y)), kept, y[kept]), kept


def timed(times):
    return pd.DataFrame(U[: len(times)], times), pd.Series(Y[: len(times)], times)


def faults(X, y):
    return recording_faults(record(X, y), discrete=True)


@pytest.mark.parametrize(
    "written", [np.float64, np.float32, lambda y: y.round(3)], ids=["full", "4", "3"]
)
@pytest.mark.parametrize("deviation", [0.1, 0.3])
def test_compressed_output_is_named(deviation, written):
    lines, kept = compressed(Y, deviation)
    (fault,) = faults(U, pd.DataFrame({"raw": Y, "level": written(lines)}))
    assert f"'level' runs in straight lines between {len(kept) / N:.0%}" in fault


@pytest.mark.parametrize(
    "y",
    [
        np.cumsum(lag(U[:, 0], 7, 0.0)),
        lag(U[:, 0], 1, 0.3).round(2),
        lag(U[:, 0], 1, 0.98).round(3),
        np.clip(Y, 49.5, 50.5),
        Y[np.arange(N) // 10 * 10],
        np.where(np.arange(N) % 10, np.nan, Y),
        np.arange(1.0 * N),
    ],
    ids=["integrator", "fast", "slow", "saturated", "held", "rare", "line"],
)
def test_plant_that_is_straight_or_flat_by_itself_passes(y):
    assert faults(U, y) == []


@pytest.mark.parametrize("name", [n for n in datasets.__all__ if n.startswith("make_")])
def test_simulated_plants_pass(name):
    make = getattr(datasets, name)
    assert faults(*make(400, noise=0.0, random_state=0, return_X_y=True)) == []


@pytest.mark.parametrize(
    ("steps", "advice"),
    [([60] * 9 + [2], 2), ([2] * 6 + [60], 2), ([5, 5, 10, 5, 15], 5)],
    ids=["bursts", "rests", "lost rows"],
)
def test_uneven_rows_get_a_sample_time(steps, advice):
    X, y = timed(pd.to_datetime(np.cumsum(np.resize(steps, N)), unit="s"))
    (fault,) = faults(X, y)
    assert f"every {advice} s," in fault
    assert recording_faults(record(X, y), discrete=False) == []


@pytest.mark.parametrize(
    "times",
    [
        pd.Index(np.arange(N) + np.random.default_rng(1).uniform(-0.25, 0.25, N)),
        pd.Index(np.flatnonzero(NOISE < 1.3)),
        pd.Index(np.arange(N) % 100 * 1.0 + np.arange(N) // 100 * 1e4),
        pd.DatetimeIndex(pd.bdate_range("2020", periods=N).to_numpy()),
        pd.date_range("1970", periods=N, freq="MS"),
    ],
    ids=["jitter", "lost rows", "outages", "business days", "months"],
)
def test_regular_rows_pass(times):
    assert faults(*timed(times)) == []


def test_uneven_rows_are_named_even_if_the_fit_fails():
    X, y = timed(pd.Index(np.cumsum(np.resize([1.0, 1, 9], N))))
    model = linear(refine=False).set_params(y_lags=5)
    with pytest.warns(DataWarning, match="unevenly"), pytest.raises(ValueError):
        model.fit(X, y)


@pytest.mark.parametrize(
    "model", [linear(refine=False), QuadraticODERegressor(refine=False)]
)
def test_dates_against_numeric_times_warn(model):
    dated = timed(pd.date_range("2020", periods=N, freq="30s"))
    numeric = timed(pd.Index(0.5 * np.arange(N)))
    for fitted, given in [(dated, numeric), (numeric, dated)]:
        model.fit(*fitted)
        with pytest.warns(DataWarning, match="cannot tell whether the steps are equal"):
            model.predict(given[0])


def test_seconds_and_plain_rows_agree_with_dates():
    model = linear(refine=False).fit(
        *timed(pd.date_range("2020", periods=N, freq="30s"))
    )
    with warnings.catch_warnings(action="error"):
        for times in (pd.Index(30.0 * np.arange(N)), pd.RangeIndex(N)):
            model.predict(timed(times)[0])


@pytest.mark.filterwarnings("ignore::skfuzzyid.PoorModelWarning")
def test_stored_points_are_fitted_alone_where_the_model_can():
    lines, _ = compressed(Y, 0.3)

    def error(**arguments):
        with pytest.warns(DataWarning, match="compressed"):
            model = linear(**arguments).fit(U, lines)
        return np.std(model.predict(U, y_init=Y[:3]) - Y)

    assert error() < 0.03 < 0.1 < error(robust=False)
    assert error(refine=False) == error(refine=False, robust=False)
