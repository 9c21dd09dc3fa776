import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import LinearRegression

from skfuzzyid import (
    BandMonitor,
    GaussianMixtureRegressor,
    NARXRegressor,
    QuadraticODERegressor,
    TakagiSugenoRegressor,
)
from tests.plants import coupled_record, linear_record, named

LINEAR = NARXRegressor(GaussianMixtureRegressor(1), 2, 1)


@pytest.fixture(scope="module")
def monitor():
    return BandMonitor(LINEAR).fit(*named(*linear_record(5000, noise=0.1)))


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("rate", [0.001, 0.05])
def test_false_alarms_keep_to_their_rate_with_or_without_gaps(rate, missing):
    X, y = linear_record(30_000, seed=1, noise=0.1)
    gaps = np.random.default_rng(0).random((2, 30_000)) < missing
    X[gaps[0]], y[gaps[1]] = np.nan, np.nan
    alarms = BandMonitor(LINEAR, rate).fit(*linear_record(5000, noise=0.1)).detect(X, y)
    assert rate / 10 - 0.001 <= alarms.mean() <= 1.5 * rate
    assert not alarms[gaps.any(axis=0)].any()


@pytest.mark.parametrize(
    ("fault", "delay"), [("bias", 15), ("drift", 250), ("noisy", 30), ("stuck", 15)]
)
def test_faults_are_caught_even_after_gaps(monitor, fault, delay):
    X, y = linear_record(600, seed=2, noise=0.1)
    noise = np.random.default_rng(0).normal(size=300)
    y[300:] += {
        "bias": 0.6,
        "drift": 0.002 * np.arange(300),
        "noisy": 0.3 * noise,
        "stuck": y[299] - y[300:],
    }[fault]
    X[200:250], y[290] = np.nan, np.nan
    alarms = monitor.detect(*named(X, y))
    assert not alarms[:300].any()
    assert alarms[300 : 300 + delay].any()


def test_a_sensor_that_sticks_at_a_steady_state_is_caught(monitor):
    y = 3 + 0.1 * np.random.default_rng(0).normal(size=300)
    y[200:] = 3.0
    report = monitor.report(*named(np.zeros((300, 1)), y))
    assert report.cause.tolist() == ["scatter"]
    assert 200 < report.start[0] < 240


@pytest.mark.parametrize(
    ("model", "horizon"),
    [
        (NARXRegressor(y_lags=1, x_lags=1), 1),
        (NARXRegressor(LinearRegression()), 4),
        (QuadraticODERegressor(terms=["phi1", "gamma0"]), 2),
    ],
)
def test_sample_by_sample_equals_batch_in_constant_memory(model, horizon):
    monitor = BandMonitor(model, 0.05, horizon=horizon).fit(
        *coupled_record(600, noise=0.05)
    )
    X, y = coupled_record(300, seed=1, noise=0.05)
    y[150:200, 1] += 1
    X[[40, 160], 0], y[[70, 71, 180], 0] = np.nan, np.nan
    alarms, sizes = [], []
    for row in range(300):
        alarms.append(monitor.update(X[row], y[row]))
        if row in (99, 299):
            sizes.append(len(pickle.dumps(monitor)))
    assert 20 < sum(alarms) < 200
    assert_array_equal(alarms, monitor.detect(X, y))
    assert sizes[1] <= sizes[0] + 8
    monitor.reset()
    assert [
        monitor.update(x, out) for x, out in zip(X[:160], y[:160], strict=True)
    ] == alarms[:160]


def test_report_gives_start_end_and_size_and_bridges_a_gap(monitor):
    X, y = named(
        *linear_record(900, seed=2, noise=0.1),
        pd.date_range("2026", periods=900, freq="h"),
    )
    y.iloc[300:400] += 2
    y.iloc[350] = np.nan
    alarms, (_, alarm) = monitor.detect(X, y), next(monitor.report(X, y).iterrows())
    last = 351 + alarms[351:].argmin() - 1
    assert (alarm.start, alarm.end) == (X.index[alarms.argmax()], X.index[last])
    assert alarm["size"] == monitor.alarm_level(X, y).max()
    assert (alarm.output, alarm.mean_residual > 0) == ("level", True)
    assert monitor.report(X[:200], y[:200]).empty


def test_update_takes_names(monitor):
    assert monitor.reset().update({"valve": 0.0}, {"level": None}) is False
    with pytest.raises(ValueError, match="pump"):
        monitor.update({"pump": 0.0}, 3.0)


def test_an_exact_model_raises_no_alarm_until_the_plant_changes():
    X, y = linear_record(400, seed=1)
    y[300:] += 0.01
    alarms = BandMonitor(LINEAR).fit(*linear_record(1000)).detect(X, y)
    assert not alarms[:300].any()
    assert alarms[300:].any()


@pytest.mark.parametrize(
    "params",
    [
        {"false_alarm_rate": 0},
        {"horizon": 0},
        {"horizon": 500},
        {"window": 0.5},
        {"estimator": LinearRegression()},
    ],
)
def test_bad_arguments(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        BandMonitor(**params).fit(*linear_record(100))


@pytest.mark.measured
def test_wastewater_fault(data_folder):
    table = pd.read_csv(data_folder / "wastewater.csv")
    X, y = table[["nh4_in", "do_1", "do_2"]], table.nh4_out
    model = NARXRegressor(TakagiSugenoRegressor(3, ["nh4_out[t-1]"]), 1, [1])
    alarms = BandMonitor(model).fit(X[:15000], y[:15000]).detect(X[15000:], y[15000:])
    assert alarms[:8040].mean() <= 0.005
    assert alarms[8040:8100].any()
