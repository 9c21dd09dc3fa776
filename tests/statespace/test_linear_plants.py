"""One rule must find the plant that made the record."""

import numpy as np
import pytest
from scipy.signal import butter, cont2discrete, dlsim, lfilter

from skfuzzyid import ExtrapolationWarning, StateSpaceRegressor
from tests.plants import rms, steps
from tests.statespace.linear_plants import GAINS, LEVELS, POLES, gains, poles, record


def assert_finds_the_plant(model, atol):
    system = model.linearize([0, 0])
    np.testing.assert_allclose(poles(system), POLES, atol=atol)
    np.testing.assert_allclose(gains(system), GAINS, atol=3 * atol)


@pytest.fixture(scope="module")
def exact():
    return StateSpaceRegressor(3).fit(*record())


@pytest.mark.parametrize("refine", [False, True])
def test_clean_record_gives_poles_and_gains(refine):
    assert_finds_the_plant(StateSpaceRegressor(3, refine=refine).fit(*record()), 1e-4)


@pytest.mark.parametrize("feedback", [0.0, 0.4])
def test_estimates_from_noisy_records_average_to_the_plant(feedback):
    systems = [
        StateSpaceRegressor(3).fit(*record(1000, seed, 0.1, feedback)).linearize([0, 0])
        for seed in range(6)
    ]
    np.testing.assert_allclose(np.mean([*map(poles, systems)], 0), POLES, atol=0.015)
    # Under feedback one estimate of a gain scatters by 0.1.
    atol = 0.12 if feedback else 0.04
    np.testing.assert_allclose(np.mean([*map(gains, systems)], 0), GAINS, atol=atol)


@pytest.mark.parametrize("seed", [5, 10, 20])
def test_spare_states_stay_far_from_their_limit(seed):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (40, 2)).repeat(15, axis=0)
    y = np.tanh(1.5 * lfilter([0, 0.1], [1, -0.9], X @ [1, 0.5]))
    y += 0.003 * rng.normal(size=len(y))
    model = StateSpaceRegressor(8, x_lags=[0], criterion="tempered", disturbance=True)
    assert model.fit(X, y).states(X, y).std(axis=0).max() < 2
    with pytest.warns(ExtrapolationWarning):
        once, twice, thrice = (model.predict(size * X) for size in (1, 2, 3))
    np.testing.assert_allclose(thrice - twice, twice - once, atol=1e-6)


def test_singular_values_fall_after_the_order():
    model = StateSpaceRegressor(3, refine=False, x_lags=[0]).fit(
        *record(800, noise=0.01)
    )
    values = model.singular_values_
    assert (np.diff(values) <= 0).all()
    assert np.argmax(values[:6] / values[1:7]) + 1 == 3
    assert values[2] > 10 * values[3]


def test_steady_state_is_the_level_plus_the_gains(exact):
    points = np.array([[0.0, 0.0], [0.5, -0.8]])
    expected = LEVELS + points @ GAINS.T
    np.testing.assert_allclose(exact.steady_state(points), expected, atol=1e-3)
    run = exact.predict(np.tile(points[1], (5, 1)))
    np.testing.assert_allclose(run, [expected[1]] * 5, atol=1e-3)


def test_linearize_simulates_the_new_record(exact):
    u, y = record(60, seed=1)
    np.testing.assert_allclose(
        dlsim(exact.linearize([0, 0]), u)[1] + LEVELS, y, atol=1e-3
    )


def test_first_measurements_give_the_hidden_state(exact):
    u, y = record(60, seed=1, start=(2, -1, 1))
    run = exact.predict(u, y[:8])
    assert np.array_equal(run[:8], y[:8])
    assert rms(run, y) < 1e-3 < 0.2 < rms(exact.predict(u), y)


def test_dead_time_of_each_input_is_found():
    rng = np.random.default_rng(0)
    u = steps(rng, 600, 2, hold=3)
    y = lfilter([0] * 8 + [0.4], [1, -0.8], u[:, 0])
    y += lfilter([0] * 3 + [-0.2], [1, -0.8], u[:, 1])
    model = StateSpaceRegressor(1).fit(u, y + 0.02 * rng.normal(size=600))
    held = np.zeros((40, 2))
    for column, wait, gain in [(0, 8, 2.0), (1, 3, -1.0)]:
        step = held.copy()
        step[1:, column] = 1
        response = (model.predict(step) - model.predict(held))[1:]
        expected = gain * (1 - 0.8 ** np.maximum(np.arange(39) - wait + 1, 0))
        np.testing.assert_allclose(response, expected, atol=0.03)


def test_missing_outputs_are_bridged():
    u, y = record(800, noise=0.02)
    y[np.random.default_rng(0).random(y.shape) < 0.3] = np.nan
    y[300:340] = np.nan
    model = StateSpaceRegressor(3).fit(u, y)
    assert_finds_the_plant(model, 0.015)
    assert rms(model.predict(u, y)[300:340], record(800)[1][300:340]) < 0.02


def test_experiments_start_from_states_of_their_own():
    starts = np.random.default_rng(0).normal(0, 2, (6, 3))
    parts = [record(80, seed, 0.01, start=start) for seed, start in enumerate(starts)]
    u, y = map(np.vstack, zip(*parts, strict=True))
    labels = np.repeat(list("abcdef"), 80)
    model = StateSpaceRegressor(3).fit(u, y, experiment=labels)
    assert_finds_the_plant(model, 0.01)
    apart = np.vstack([model.predict_ahead(*part, 3) for part in parts])
    np.testing.assert_allclose(model.predict_ahead(u, y, 3, labels), apart, atol=1e-9)


def test_record_without_inputs_goes_on_swinging():
    wave = 3 + np.sin(0.3 * np.arange(260))
    noise = 0.01 * np.random.default_rng(0).normal(size=200)
    model = StateSpaceRegressor(2).fit(None, wave[:200] + noise)
    np.testing.assert_allclose(model.predict(60, wave[200:220]), wave[200:], atol=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_two_slow_resonances_are_both_found_in_a_record_that_starts_in_motion(seed):
    rng, rates = np.random.default_rng(seed), 2 * np.pi * np.array([0.01, 0.025])
    u = lfilter(*butter(4, 0.1), rng.normal(size=2500))
    modes = (cont2discrete(([w * w], [1, 0.06 * w, w * w]), 1) for w in rates)
    y = np.subtract(*(lfilter(b[0], a, u)[500:] for b, a, _ in modes))
    y += 0.1 * y.std() * rng.normal(size=len(y))
    model = StateSpaceRegressor(4, criterion="tempered", x_lags=[0])
    found = np.linalg.eigvals(model.fit(u[500:, None], y).linearize([0]).A)
    np.testing.assert_allclose(np.sort(np.angle(found))[-2:], rates, rtol=0.01)
