"""Slow disturbances: the filter that follows them, and what predictions make of them."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from scipy.signal import lfilter

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, StateSpaceRegressor
from skfuzzyid._estimation.disturbance import Disturbance
from skfuzzyid.forecasting import NARXForecaster
from tests.plants import coupled_record, rms, steps

FAMILIES = {
    "lags": lambda n_rules=1, **params: NARXRegressor(
        GaussianMixtureRegressor(n_rules), 1, [1], **params
    ),
    "states": lambda n_rules=1, **params: StateSpaceRegressor(
        1, n_rules, x_lags=[0], **params
    ),
}
families = pytest.mark.parametrize("family", FAMILIES)


def drifting(n, seed, drift=0.02):
    """The inputs, the plant's own output, which settles at 2 u, and its measurement."""
    rng = np.random.default_rng(seed)
    u = steps(rng, n)
    plant = lfilter([0, 0.6], [1, -0.7], u[:, 0])
    walk = np.cumsum(drift * rng.normal(size=n))
    return u, plant, plant + walk - walk.mean() + 0.02 * rng.normal(size=n)


U, _, Y = drifting(800, 0)
U_NEW, PLANT, _ = drifting(140, 1)
SHIFTED = PLANT + 0.5


@pytest.fixture(scope="module", params=FAMILIES)
def model(request):
    return FAMILIES[request.param](disturbance=True).fit(U, Y)


@pytest.mark.parametrize("seed", range(6))
def test_by_default_a_random_walk_is_followed_whatever_its_course(seed):
    u, _, y = drifting(800, seed)
    ahead = FAMILIES["lags"]().fit(u, y).predict_ahead(U_NEW, PLANT + 3, 10)
    assert rms(ahead[40:], PLANT[40:] + 3) < 0.1


def kalman(F, H, Q, R, state, P, pushes, measured):
    """Textbook one-step predictions of H x, where x becomes F x + push."""
    predicted = []
    for push, value in zip(pushes, measured, strict=True):
        state, P = F @ state + push, F @ P @ F.T + Q
        predicted.append(H @ state)
        if not np.isnan(value):
            gain = P @ H / (H @ P @ H + R)
            state, P = state + gain * (value - H @ state), P - np.outer(gain, H @ P)
    return np.array(predicted)


def test_filter_equals_a_plain_kalman_filter():
    model = NARXRegressor(GaussianMixtureRegressor(1), 2, [0], disturbance=True)
    own, rule = model.fit(U, Y)._observer, model.estimator_.rules_[0]
    (a1, a2, b), c = rule.coef[0], rule.intercept[0]
    F = block_diag([[a1, a2], [1, 0]], [model.disturbance_[0], [1, 0]])
    units = np.outer(own.sizes, own.sizes)
    start = np.array([1, 1, 0, 0]) * (b * U_NEW[0, 0] + c) / (1 - a1 - a2)
    P = own.spread * units + np.outer(start - own.mean, start - own.mean)
    measured = drifting(140, 1)[2]
    measured[[3, 4, 50, *range(90, 110)]] = np.nan
    expected = kalman(
        *(F, np.array([1, 0, 1, 0]), own.drive * units, own.noise[0] * units[0, 0]),
        *(start, P, np.outer(b * U_NEW + c, [1, 0, 0, 0]), measured),
    )
    found = model.predict_ahead(U_NEW, measured)
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_autoregression_and_noise_are_recovered_through_gaps():
    rng = np.random.default_rng(0)
    slow = lfilter([0.3], [1, -1.5, 0.6], rng.normal(size=8000))
    residuals = slow + 0.5 * rng.normal(size=8000)
    residuals[rng.random(8000) < 0.3] = np.nan
    found = Disturbance.fitted(residuals[:, None], np.arange(8000) == 0)
    np.testing.assert_allclose(found.ar, [[1.5, -0.6]], atol=0.06)
    np.testing.assert_allclose([found.drive, found.noise], [[0.09], [0.25]], rtol=0.2)


def carried(model, plant, offset, ahead):
    """What is left of a long-standing offset, which fades by the slowest root."""
    root = np.roots([1, *-model.disturbance_[0]]).max()
    assert 0.98 < root <= 1 + 1e-9
    level = model.steady_state(0)
    return plant + level + (offset - level) * root**ahead


def test_strong_drift_is_not_taken_for_a_plant_that_integrates():
    for seed in range(3):
        u, _, y = drifting(800, seed)
        model = FAMILIES["lags"]().fit(u, y + np.linspace(-2.5, 2.5, 800))
        assert np.diff(model.steady_state([0, 1])) == pytest.approx(2, abs=0.15)


def test_predict_carries_the_offset_that_it_was_shown(model):
    expected = carried(model, PLANT[40:], 0.5, np.arange(1, 101))
    assert rms(model.predict(U_NEW, SHIFTED[:40])[40:], expected) < 0.03
    assert rms(model.predict(U_NEW)[20:], PLANT[20:]) < 0.25


@pytest.mark.parametrize("ahead", [1, 30])
def test_predict_ahead_carries_it(model, ahead):
    found = model.predict_ahead(U_NEW, SHIFTED, ahead)
    assert rms(found[70:], carried(model, PLANT[70:], 0.5, ahead)) < 0.03
    run = model.predict(U_NEW, SHIFTED[:80])
    assert found[79 + ahead] == pytest.approx(run[79 + ahead])


def test_band_carries_it_and_widens_as_a_walk_does(model):
    band = model.predict_interval(U_NEW, SHIFTED[:40])[40:]
    expected = carried(model, PLANT[40:], 0.5, np.arange(1, 101))
    assert rms(band.mean(axis=1), expected) < 0.03
    ratios = np.diff(band)[[0, 49], 0] / (2 * 1.96 * 0.02 * np.sqrt([2.6, 51.6]))
    assert ((ratios > 0.6) & (ratios < 1.6)).all()


@families
def test_forecaster_carries_it(family):
    forecaster = NARXForecaster(FAMILIES[family](disturbance=True))
    X = pd.DataFrame(np.vstack([U, U_NEW]))
    y = pd.Series(np.r_[Y, SHIFTED + 1])
    forecaster.fit(y[:800], X[:800]).update(y[800:880], X[800:880], update_params=False)
    expected = carried(forecaster.estimator_, PLANT[80:], 1.5, np.arange(1, 61))
    assert rms(forecaster.predict(range(1, 61), X[880:]), expected) < 0.05


def test_steady_state_describes_the_plant_alone(model):
    before = model.steady_state([0.0, 0.5])
    held = np.zeros((60, 1))
    assert model.predict(held, np.full(40, 1.0))[-1] > before[0] + 0.5
    assert np.array_equal(model.steady_state([0.0, 0.5]), before)
    assert model.predict(held) == pytest.approx(before[0])
    assert before[0] == pytest.approx(0, abs=0.25)
    assert before[1] - before[0] == pytest.approx(1, abs=0.03)


@families
def test_without_a_disturbance_the_offset_dies_with_the_plant(family):
    model = FAMILIES[family](disturbance=False).fit(U, Y)
    assert model.disturbance_ is None
    run = model.predict(U_NEW, SHIFTED[:40])
    np.testing.assert_allclose(run[100:], model.predict(U_NEW)[100:], atol=1e-3)


@families
@pytest.mark.parametrize("drift", [0, 0.02])
def test_auto_keeps_a_disturbance_only_where_there_is_one(family, drift):
    u, _, y = drifting(800, 2, drift)
    assert (FAMILIES[family]().fit(u, y).disturbance_ is not None) == bool(drift)


@pytest.mark.parametrize(
    "model",
    [
        NARXRegressor(GaussianMixtureRegressor(3), 1, [1]),
        StateSpaceRegressor(2, 3),
    ],
    ids=FAMILIES,
)
def test_outputs_at_their_own_rates(model):
    u, y = coupled_record(1000)
    rows = np.arange(1000)[:, None]
    sparse = np.where(rows % [2, 7] == [0, 3], y, np.nan)
    model.fit(u[:800], sparse[:800])
    truth = coupled_record(1000, noise=0)[1][830:]
    run = model.predict(u[800:], sparse[800:830])[30:]
    ahead = model.predict_ahead(u[800:], sparse[800:])[30:]
    for found in (run, ahead):
        assert (np.sqrt(np.mean((found - truth) ** 2, 0)) < 0.06 * truth.std(0)).all()
