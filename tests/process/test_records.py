"""Step tests as they are measured, with a known plant behind each."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from skfuzzyid import ProcessRegressor, export_text, load, save
from tests.plants import under_control
from tests.process.continuous import denominator, lagged, moves, simulate, step

pytestmark = pytest.mark.filterwarnings("error::skfuzzyid.PoorModelWarning")


def noise(n, size, seed=0):
    return size * np.random.default_rng(seed).normal(size=n)


def figures(u, y, **arguments):
    """The gain, time constant and dead time of a single path."""
    path = ProcessRegressor().fit(u[:, None], y, **arguments).paths_.iloc[0]
    return path.gain, path.time_constant, path.dead_time


def standard_errors(model):
    moved = [draw.paths_.gain - model.paths_.gain for draw in model._draws()]
    return np.sqrt(np.sum(np.square(moved), axis=0))


@pytest.mark.parametrize("before", [1, 2, 5])
def test_an_early_step_keeps_its_gain_on_a_plant_of_higher_order(before):
    u = step(before, 400)
    y = 20 + simulate(u, [30], denominator(40, 27, 19, 14), 0) + noise(len(u), 0.1)
    assert figures(u, np.round(y / 0.32) * 0.32)[0] == pytest.approx(30, rel=0.04)


def test_a_log_that_begins_at_the_step():
    y = lagged(step(1, 300), 24, 70, 8)[1:] + noise(300, 0.1)
    found = figures(np.full(300, 60.0), y, x_before=20)
    assert found == pytest.approx((0.6, 70, 8), rel=0.03)


def test_a_short_record():
    u = step(3, 12)
    found = figures(u, lagged(u, 2, 3, 1.5) + noise(15, 0.01))
    assert found == pytest.approx((2, 3, 1.5), rel=0.05)


def test_a_record_that_ends_before_it_settles_is_no_integrator():
    u = step(10, 100)
    found = figures(u, lagged(u, 90, 200, 3) + noise(110, 0.05))
    assert found == pytest.approx((90, 200, 3), rel=0.06)


def test_a_run_may_start_while_a_very_slow_lag_is_under_way():
    u = np.sign(np.sin(np.arange(1500) / 8)) * (np.arange(1500) > 20)
    y = lagged(u, 400, 2000, 0) + noise(1500, 0.01)
    model = ProcessRegressor(order=1).fit(u[:, None], y)
    assert model.predict(u[110:, None], y[110:130]) == pytest.approx(y[110:], abs=0.2)


def test_a_steady_drift_is_kept_out_of_the_gain():
    u = step(150, 250)
    y = lagged(u, 2, 20, 5) + np.linspace(0, 1, 400) + noise(400, 0.02)
    assert figures(u, y)[0] == pytest.approx(2, rel=0.02)


def test_a_dead_time_of_many_moves():
    u = np.random.default_rng(0).choice([-1.0, 1.0], 200).repeat(3)
    found = figures(u, lagged(u, 2, 4, 211.5) + noise(600, 0.1))
    assert found == pytest.approx((2, 4, 211.5), abs=0.15)


def test_rare_samples_and_gaps():
    u = moves(np.random.default_rng(0), 1200, 60)
    y = lagged(u, 2, 20, 6) + noise(1200, 0.02)
    y[np.arange(1200) % 8 > 0], y[:300], u[700:760] = np.nan, np.nan, np.nan
    assert figures(u, y) == pytest.approx((2, 20, 6), rel=0.05)


def test_experiments_at_their_own_levels():
    u, runs = np.tile(step(10, 70), 3), np.arange(3).repeat(80)
    y = np.tile(lagged(u[:80], 2, 12, 4), 3) + np.array([0, 5, -3])[runs]
    found = figures(u, y + noise(240, 0.02), experiment=runs)
    assert found == pytest.approx((2, 12, 4), rel=0.03)


def test_a_long_record_with_a_slow_path_and_a_fast_one():
    rng, n = np.random.default_rng(0), 12_000
    X = np.column_stack([moves(rng, n, 2000), moves(rng, n, 10), moves(rng, n, 300)])
    y = lagged(X[:, 0], 2, 600, 150) + lagged(X[:, 1], -1, 3, 1.5) + noise(n, 0.05)
    paths = ProcessRegressor().fit(X, y).paths_
    assert list(paths.form) == ["one lag", "one lag", "absent"]
    found = paths[["gain", "time_constant", "dead_time"]][:2]
    np.testing.assert_allclose(found, [[2, 600, 150], [-1, 3, 1.5]], rtol=0.02)


def test_feedback_does_not_bias_the_gain():
    rng, n = np.random.default_rng(0), 2000
    target, load = 0.3 * moves(rng, n, 40), lfilter([1], [1, -0.98], noise(n, 0.05, 1))
    u, y = under_control(target, load + noise(n, 0.01, 2))
    plain = ProcessRegressor(1, disturbance=False).fit(u[:, None], y)
    assert abs(plain.paths_.gain[0] - 2) > 0.6
    assert figures(u, y)[0] == pytest.approx(2, rel=0.15)


def test_readings_at_a_bound_are_not_fitted():
    u = moves(np.random.default_rng(0), 400, 40)
    y = (lagged(u, 2, 10, 3) + noise(400, 0.02)).clip(-2, None)
    model = ProcessRegressor(output_bounds=(-2, None)).fit(u[:, None], y)
    assert model.paths_.gain[0] == pytest.approx(2, rel=0.02)
    assert model.predict(u[:, None]).min() == -2


@settings(max_examples=4)
@given(
    st.sampled_from([1e-6, -3.0, 1e8]),
    st.sampled_from([1e-5, -40.0]),
    st.floats(0.01, 99),
)
def test_paths_follow_the_units(x_scale, y_scale, row):
    u = step(15, 100)
    y = lagged(u, 2, 12, 4.5) + noise(115, 0.02)
    X = pd.DataFrame({"valve": x_scale * (u + 7)}, index=row * np.arange(115.0))
    path = ProcessRegressor().fit(X, y_scale * (y - 100)).paths_.iloc[0]
    expected = np.multiply(figures(u, y), [y_scale / x_scale, row, row])
    found = path.gain, path.time_constant, path.dead_time
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.fixture(scope="module")
def column():
    """Three inputs, of which one hardly moves; a quality, and a level that integrates."""
    rng, n = np.random.default_rng(0), 600
    X = pd.DataFrame({name: moves(rng, n, 40) for name in ("reflux", "steam", "feed")})
    X.feed *= 1e-3
    y = {
        "quality": 90 + lagged(X.reflux, 2, 12, 4) + lagged(X.steam, -1, 6, 9),
        "level": simulate(X.steam, [-0.1], [1, 0], 2) + 0.05 * np.arange(n),
    }
    index = pd.date_range("2024-01-01", periods=n, freq="min")
    y = pd.DataFrame(y, index) + noise((n, 2), 0.03, 1)
    return ProcessRegressor().fit(X.set_axis(index), y), X.set_axis(index), y


def test_each_path_has_its_own_form_and_times_in_seconds(column):
    model, X, y = column
    paths = model.paths_.set_index(["input", "output"])
    assert list(paths.form) == ["one lag", "absent", "one lag", "integrator"] + 2 * [
        "absent"
    ]
    found = paths[paths.form != "absent"][["gain", "time_constant", "dead_time"]]
    expected = [[2, 720, 240], [-1, 360, 540], [-0.1 / 60, 0, 120]]
    np.testing.assert_allclose(found, expected, rtol=0.03)
    assert np.abs(model.predict(X, y_init=y[:10]) - y).max().max() < 0.2


def test_text_has_the_users_names_and_units(column):
    text = export_text(column[0], digits=2)
    assert "+ 2 exp(-2.4e+02 s) / (1 + 7.2e+02 s) * Δreflux" in text
    assert "- 0.0017 exp(-1.2e+02 s) / s * Δsteam" in text
    assert "No path from reflux, feed." in text
    assert "Times are in seconds." in text


def test_draws_tell_no_effect_from_not_shown_and_are_saved(column, tmp_path):
    errors = standard_errors(column[0])
    assert 0 < errors[1] < 1e-5  # of the level's rate, from the reflux
    assert errors[4] > 1  # of the quality, from the feed
    save(column[0], tmp_path / "model.json")
    np.testing.assert_array_equal(
        standard_errors(load(tmp_path / "model.json")), errors
    )


def test_draws_match_the_scatter_of_repeated_tests():
    u, gains, errors = step(30, 120), [], []
    for seed in range(30):
        drift = lfilter([0.01], [1, -0.97], noise(150, 1, seed))
        y = lagged(u, 2, 15, 4) + drift + noise(150, 0.03, 100 + seed)
        model = ProcessRegressor().fit(u[:, None], y)
        gains.append(model.paths_.gain[0])
        errors.append(standard_errors(model)[0])
    assert np.mean(np.abs(np.subtract(gains, 2)) < 1.645 * np.array(errors)) >= 0.75
    assert np.median(errors) < 1.5 * np.std(gains)


def test_a_dead_band_gets_its_edges():
    u = np.random.default_rng(0).uniform(-1, 1, 40).repeat(12)
    y = lagged(u - u.clip(-0.3, 0.3), 2, 5, 2) + noise(480, 0.02)
    model = ProcessRegressor(n_rules=3).fit(u[:, None], y)
    steady = model.steady_state([-0.8, -0.25, 0, 0.25, 0.8])
    np.testing.assert_allclose(steady - steady[2], [-1, 0, 0, 0, 1], atol=0.03)
    held = model.predict(np.full((5, 1), 0.8))
    np.testing.assert_allclose(held, steady[-1], atol=1e-9)
    assert "IF x0 is from -0.3 to 0.3 THEN" in export_text(model, digits=1)


def test_two_levels_get_no_curve_even_if_they_are_noisy():
    u = np.tile(step(40, 40), 3) + noise(240, 0.005, 1)
    y = lagged(u**3, 2, 5, 2) + noise(240, 0.002)
    assert ProcessRegressor(n_rules=4).fit(u[:, None], y).paths_.n_rules[0] == 1


def test_a_spike_soon_after_the_step_is_not_taken_for_its_answer():
    u = step(10, 200)
    y = lagged(u, 1, 40, 8) + noise(210, 0.01)
    y[28] += 0.5
    assert figures(u, y) == pytest.approx((1, 40, 8), rel=0.06)


def test_an_early_step_of_a_noisy_input_is_no_spike():
    u = step(2, 200)
    y = lagged(u, 1, 30, 8) + noise(202, 0.01)
    assert figures(u + noise(202, 0.002, 1), y) == pytest.approx((1, 30, 8), rel=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_a_valve_that_saturates_at_both_ends_gets_both_bends(seed):
    u, new = (2 * moves(np.random.default_rng(k), 1200, 10) for k in (seed, 9))
    y, true = (
        lfilter([0, 0.12, 0.08], [1, -1.5, 0.6], np.tanh(1.5 * v)) for v in (u, new)
    )
    model = ProcessRegressor(n_rules=3).fit(u[:, None], y + noise(1200, 0.05))
    assert np.std((model.predict(new[:, None], true[:20]) - true)[20:]) < 0.04


@pytest.mark.parametrize("every", [1, 10])
def test_a_gap_in_an_input_is_a_line_unless_it_is_logged_rarely(every):
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 20), 20)
    logged = np.where(np.arange(400) % every, np.nan, u)
    if every == 1:
        u[99:105], logged[100:104] = np.linspace(u[99], u[104], 6), np.nan
    y = lfilter([0, 0, 0.4], [1, -0.8], u - u[0]) + noise(400, 0.001)
    model = ProcessRegressor(robust=False).fit(logged[:, None], y)
    assert model.paths_.gain.item() == pytest.approx(2, rel=1e-3)
    np.testing.assert_allclose(model.predict(u[:, None]), y, atol=0.005)
