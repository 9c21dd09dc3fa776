import numpy as np
import pandas as pd
import pytest

from skfuzzyid import DataWarning, GaussianMixtureRegressor, NARXRegressor, load, save
from tests.data.survey.records import lag, levels
from tests.data.test_outliers import screened

N = 1200
T = np.arange(N)


def plant(stopped, shut=("draw", "duty"), seed=0):
    """A heater that cools by 150 degrees while `stopped`; and that fall."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(levels(rng, N, 2) / 2, columns=["draw", "duty"])
    fall = 150 * lag(1.0 * stopped, 2, 0.9)
    y = 180 + lag(6 * X.duty - 4 * X.draw, 1, 0.9) - fall + 0.05 * rng.normal(size=N)
    X += [20, 12]
    X.loc[stopped, list(shut)] = 0.0
    return X, y, fall


def left_out(X, y):
    table = screened(X, y)[1]
    return np.isin(T, table.row[table.kind == "shutdown"])


@pytest.mark.parametrize("shut", [("draw", "duty"), ("duty",), ()], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_stops_are_left_out_with_their_recovery(shut, seed):
    X, y, fall = plant((T // 60 == 4) | (T // 15 == 60), shut, seed)
    found = left_out(X, y)
    assert found[fall > 0.5].all()
    assert (found & (fall < 0.005)).sum() < 40


def test_shutdown_is_found_in_any_units_and_among_rare_samples():
    X, y, _ = plant(T // 60 == 4)
    found = left_out(X, y)
    assert (left_out(1e-6 * (X - 100), 1e9 * (5 - y)) == found).all()
    assert left_out(X, np.where(T % 5, np.nan, y))[240:300].all()


def test_plant_that_is_switched_on_and_off_keeps_its_stops():
    assert not left_out(*plant(T % 150 > 120)[:2]).any()


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("level", [0.0, 80.0])
def test_pulse_is_kept_if_it_is_the_only_move_of_its_input(level, noise):
    rng = np.random.default_rng(0)
    u, other = np.where(T // 60 == 9, level, 50.0), levels(rng, N)[:, 0]
    y = lag(u - 50, 1) + lag(other, 1) + 0.05 * rng.normal(size=N)
    assert not left_out(np.c_[u + noise * rng.normal(size=N), other], y).any()


@pytest.mark.parametrize("seed", range(6))
def test_rest_before_a_lone_step_from_zero_is_kept_though_the_input_wanders(seed):
    rng = np.random.default_rng(seed)
    u = (T >= 120) + 0.08 * lag(rng.normal(size=N), 0, 0.9)
    y = 2 * lag(u, 4, 0.93) + 0.02 * rng.normal(size=N)
    assert not left_out(u[:, None], y).any()


@pytest.mark.parametrize("curve", [np.tanh, np.sinh])
def test_large_step_of_a_curved_plant_is_kept(curve):
    rng = np.random.default_rng(0)
    u = np.where(T // 60 == 9, 2.5, 0.3 * levels(rng, N)[:, 0])
    y = lag(curve(u), 1) + 0.01 * rng.normal(size=N)
    assert not left_out(50 + u[:, None], y).any()


def test_fit_names_the_shutdown_and_finds_the_gains(tmp_path):
    X, y, _ = plant(T // 60 == 4)
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, [1], refine=False)
    with pytest.warns(DataWarning, match=r"shutdown or trip.* at rows 23\d to 3\d\d\."):
        model.fit(X, y)
    gain = model.steady_state([20.5, 12]) - model.steady_state([19.5, 12])
    assert gain == pytest.approx(-4, rel=0.03)
    save(model, tmp_path / "model.json")
    assert set(load(tmp_path / "model.json").bad_readings_.kind) == {"shutdown"}
