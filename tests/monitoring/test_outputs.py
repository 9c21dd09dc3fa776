"""Many outputs, outputs that are rarely measured, and models that filter."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from benchmarks.monitoring import FAULT_5_START, tennessee_eastman
from skfuzzyid import (
    BandMonitor,
    GaussianMixtureRegressor,
    NARXRegressor,
    StateSpaceRegressor,
    TransformedOutputRegressor,
    load,
    save,
)
from skfuzzyid.selection._per_output import PerOutputRegressor
from tests.plants import steps


def linear(**arguments):
    return NARXRegressor(GaussianMixtureRegressor(1), 1, [1], **arguments)


def wide_record(n_outputs, n, seed=0):
    """Outputs that share four disturbed states, which two inputs drive."""
    rng = np.random.default_rng(seed)
    mixing, gains = rng.normal(size=(4, n_outputs)), rng.normal(size=(2, 4))
    X = steps(rng, n, 2)
    states = lfilter([0, 0.4], [1, -0.6], X @ gains + rng.normal(size=(n, 4)), axis=0)
    return X, states @ mixing + 0.1 * rng.normal(size=(n, n_outputs))


def slow_record(n, seed, every=1):
    """Two slow outputs, of which the second is measured in one row of `every`."""
    rng = np.random.default_rng(seed)
    X = steps(rng, n, hold=12)
    y = np.hstack([lfilter([0, 1 - a], [1, -a], X, axis=0) for a in (0.8, 0.9)])
    y += 3 + 0.03 * rng.normal(size=y.shape)
    y[np.arange(n) % every > 0, 1] = np.nan
    return X, y


@pytest.mark.parametrize("n_outputs", [3, 30])
def test_the_rate_holds_for_all_outputs_together(n_outputs):
    X, y = wide_record(n_outputs, 8000)
    monitor = BandMonitor(linear(), 0.02).fit(X[:1000], y[:1000])
    assert 0.001 < monitor.detect(X[1000:], y[1000:]).mean() <= 0.02


def test_training_rows_of_an_overfitted_model_are_not_too_quiet():
    X, y = wide_record(20, 200)
    model = NARXRegressor(GaussianMixtureRegressor(3), robust=False)
    assert not BandMonitor(model).fit(X, y).detect(X, y).any()


def test_a_bias_hidden_by_shared_disturbances_is_caught_and_its_outputs_ranked():
    X, y = wide_record(20, 1200)
    y = pd.DataFrame(y).add_prefix("s")
    monitor = BandMonitor(linear()).fit(X[:1000], y[:1000])
    X, y = X[1000:], y[1000:].copy()
    y.loc[1100:, ["s4", "s11"]] += [0.35, 0.5]
    alarm = monitor.report(X, y).iloc[0]
    assert 1100 <= alarm.start < 1110
    assert (alarm.cause, alarm.output) == ("joint", "s11")
    assert alarm.outputs[:2] == ["s11", "s4"]
    for x, row in zip(X[:130], y.to_numpy()[:130], strict=True):
        monitor.update(x, row)
    assert monitor.alarm_outputs_[:2] == ["s11", "s4"]
    assert monitor.reset().alarm_outputs_ == []


def test_default_model_copes_with_more_parameters_than_refinement_takes():
    X, y = wide_record(32, 300)
    assert BandMonitor(horizon=2).fit(X, y).estimator_.estimator_.n_rules == 1
    auto, plain = (NARXRegressor(refine=r).fit(X, y) for r in ("auto", False))
    assert_array_equal(auto.predict_ahead(X, y), plain.predict_ahead(X, y))


STATES = StateSpaceRegressor(2, 1, refine=False)
LOG = {"func": np.log, "inverse_func": np.exp}
MODELS = {
    "state space": (STATES, 1, 1),
    "state space, ahead": (STATES, 3, 1),
    "disturbance": (linear(disturbance=True), 1, 1),
    "per output": (PerOutputRegressor([linear(refine=False), STATES]), 2, 1),
    "transformed": (TransformedOutputRegressor(linear(disturbance=True), **LOG), 1, 1),
    "rare": (linear(n_starts=1), 1, 6),
}


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    model, horizon, every = MODELS[request.param]
    monitor = BandMonitor(model, 0.005, horizon=horizon)
    return monitor.fit(*slow_record(900, 0, every)), every


def test_starts_and_gaps_raise_no_alarm_and_a_fault_does(case):
    monitor, every = case
    X, y = slow_record(3000, 1, every)
    X[np.arange(3000) % 300 > 280] = y[np.arange(3000) % 470 > 450] = np.nan
    alarms = monitor.detect(X[7:], y[7:], np.arange(7, 3000) // 500)
    assert alarms.mean() <= 0.01
    y[170:, 1] += 0.5
    alarm = monitor.report(X[:280], y[:280]).iloc[-1]
    assert 170 <= alarm.start < 170 + 15 * every
    assert alarm.output == "y1"


def test_update_agrees_with_detect_across_gaps_and_a_file(case, tmp_path):
    monitor, every = case
    X, y = slow_record(220, 2, every)
    y[150:, 1] += 0.5
    X[[0, 60, 61]] = y[[1, 120], 0] = y[130:133] = np.nan
    y[200, 0] = 0
    monitor.reset()
    alarms, levels = [], []
    for row in range(len(X)):
        alarms.append(monitor.update(X[row], y[row]))
        levels.append(monitor._chart.statistics(monitor._state[None, :3]).max())
        if row == 140:
            save(monitor, tmp_path / "monitor.json")
            monitor = load(tmp_path / "monitor.json")
        if row == 160:
            monitor = pickle.loads(pickle.dumps(monitor))
    assert any(alarms)
    assert_array_equal(alarms, monitor.detect(X, y))
    assert_allclose(levels, monitor.alarm_level(X, y), atol=1e-6)


@pytest.mark.measured
@pytest.mark.filterwarnings("ignore::skfuzzyid.DataWarning")
def test_tennessee_eastman():
    train, test = tennessee_eastman()
    monitor = BandMonitor(NARXRegressor()).fit(*train)
    normal, faulty = np.split(monitor.detect(*test), [FAULT_5_START])
    assert monitor.detect(*train).mean() <= 0.02
    assert normal.mean() <= 0.05
    assert faulty[:10].any()
