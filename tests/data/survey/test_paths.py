import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from skfuzzyid._data.survey import find_paths
from tests.data.survey.records import lag, levels, loop, record

DEAD_TIMES = np.array([[3, 25, -1, -1], [15, -1, 0, -1]])


def crossed(n=1500, seed=0):
    rng = np.random.default_rng(seed)
    X = levels(rng, n, 4)
    a, b, c, _ = X.T
    y = np.c_[lag(a, 3) + lag(b, 25, 0.9), lag(a, 15) + lag(np.tanh(2 * c), 0, 0.5)]
    return X, y + 0.02 * rng.normal(size=y.shape)


def assert_found(paths, dead_times, slack=2):
    present = np.asarray(dead_times) >= 0
    assert paths.used[present].all()
    assert paths.strength[~present].max(initial=0) < paths.strength[present].min() / 5
    early = (dead_times - paths.dead_times)[present]
    assert early.min() >= 0
    assert early.max() <= slack


def test_each_path_has_its_own_dead_time():
    paths = find_paths(record(*crossed()))
    assert_found(paths, DEAD_TIMES)
    assert_array_equal(paths.used, DEAD_TIMES >= 0)


@settings(max_examples=5)
@given(st.integers(-150, 150), st.floats(-1e4, 1e4), st.sampled_from([-1, 1]))
def test_paths_do_not_depend_on_units(power, offset, sign):
    X, y = crossed(400)
    scale = sign * 10.0**power
    plain = find_paths(record(X, y))
    other = find_paths(record((X + offset) * scale, (y - offset) / scale))
    assert_array_equal(other.used, plain.used)
    assert_array_equal(other.dead_times, plain.dead_times)
    assert_allclose(other.strength, plain.strength, atol=0.1)


@pytest.mark.parametrize(
    "plant",
    [
        lambda u: lag(u**2, 7),
        lambda u: lag(u, 7) ** 2,
        lambda u: 0.1 * np.cumsum(lag(u, 7, 0.0)),
    ],
    ids=["even input", "even output", "integrator"],
)
def test_path_is_found_under_drift_beside_a_correlated_input(plant):
    rng = np.random.default_rng(1)
    u, other = levels(rng, 1500, 2).T
    noise = 0.005 * (np.cumsum(rng.normal(size=1500)) + rng.normal(size=1500))
    paths = find_paths(record(np.c_[u + 0.5 * other, u], plant(u) + noise))
    assert_found(paths, np.array([[-1, 7]]))


def test_input_of_a_very_smooth_output_is_kept():
    u = levels(np.random.default_rng(0), 8000)
    position = np.cumsum(np.cumsum(lag(u[:, 0], 2, 0.0)))
    assert_found(find_paths(record(u, position)), np.array([[2]]))


def test_wandering_output_is_not_laid_to_an_input():
    rngs = map(np.random.default_rng, range(10))
    records = (record(levels(r, 600), np.cumsum(r.normal(size=600))) for r in rngs)
    assert sum(find_paths(each).used.sum() for each in records) <= 2


def test_controller_is_not_taken_for_a_path_without_dead_time():
    set_point = np.repeat(np.random.default_rng(0).uniform(-0.3, 0.3, 20), 100)
    assert_found(find_paths(record(*loop(set_point))), np.array([[1]]), slack=0)


def test_paths_are_found_through_missing_and_wild_readings():
    X, y = crossed()
    rng = np.random.default_rng(2)
    y[rng.random(y.shape) < 0.1] = np.nan
    y[[300, 777], 0], X[500:503] = -9999, np.nan
    assert_found(find_paths(record(X, y)), DEAD_TIMES, slack=3)


def test_output_measured_in_every_tenth_row():
    X, y = crossed(4000)
    y[np.arange(4000) % 10 > 0] = np.nan
    assert_found(find_paths(record(X, y)), DEAD_TIMES, slack=4)


def test_no_lag_crosses_from_one_experiment_to_the_next():
    X, y = map(np.vstack, zip(*(crossed(250, seed) for seed in range(6)), strict=True))
    labels = np.repeat(np.arange(6), 250)
    paths = find_paths(record(X, y, labels), max_dead_time=30)
    assert_found(paths, DEAD_TIMES)
    backwards = np.argsort(-labels, kind="stable")
    again = find_paths(record(X[backwards], y[backwards], labels[backwards]), 30)
    assert_allclose(again.strength, paths.strength, atol=0.01)


def test_more_inputs_than_are_fitted_together():
    rng = np.random.default_rng(3)
    X, dead_times = levels(rng, 1000, 9), np.arange(9)[None]
    y = sum(lag(u, wait) for wait, u in enumerate(X.T)) + 0.02 * rng.normal(size=1000)
    assert_found(find_paths(record(X, y), 12), dead_times)


def test_longest_dead_time_can_be_stated():
    u = np.random.default_rng(0).normal(size=(1000, 1))
    late = record(u, lfilter([0] * 90 + [1], [1, -0.5], u[:, 0]))
    assert find_paths(late, max_dead_time=100).dead_times == 90
    assert find_paths(late, max_dead_time=0).dead_times == 0
    with pytest.raises(ValueError, match="max_dead_time must be an integer"):
        find_paths(late, max_dead_time=-1)


@pytest.mark.parametrize("n", [2, 20])
def test_short_record_keeps_every_input_that_moves(n):
    paths = find_paths(record(np.c_[np.arange(n), np.ones(n)], np.arange(n)))
    assert_array_equal(paths[:3], [[[True, False]], [[0, 0]], [[0, 0]]])


def test_no_inputs_and_constant_outputs_have_no_paths():
    X, y = crossed(200)
    assert find_paths(record(None, y)).used.shape == (2, 0)
    assert not find_paths(record(X, np.full(200, 0.1))).used.any()


def test_many_short_experiments_show_a_dead_time_that_one_of_them_could_not():
    rng = np.random.default_rng(0)
    runs = levels(rng, 60, 15).T
    y = np.ravel([lag(u - u[0], 18) + u[0] for u in runs]) + 0.02 * rng.normal(size=900)
    paths = find_paths(record(runs.reshape(-1, 1), y, np.arange(900) // 60))
    assert_found(paths, np.array([[18]]))
