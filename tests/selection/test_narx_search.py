import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, TimeSeriesSplit

from skfuzzyid import NARXRegressorCV, datasets, export_text
from tests.plants import bent_record, coupled_record, linear_record, named, rms, steps


@pytest.fixture(scope="module")
def delayed():
    return NARXRegressorCV(effort=0.5).fit(*named(*bent_record(400, dead_time=14)))


def test_finds_the_dead_time_and_the_bend(delayed):
    X, y = named(*bent_record(seed=1, noise=0, dead_time=14))
    assert 14 in delayed.best_params_["x_lags"]
    assert delayed.best_params_["x_lags"][0] >= 12
    assert delayed.best_params_["n_rules"] > 1
    assert rms(delayed.predict(X, y[:20]), y) < 0.02


def test_has_the_interface_of_its_best_estimator(delayed):
    (X, y), best = named(*bent_record(seed=1, dead_time=14)), delayed.best_estimator_
    for call in (
        lambda m: m.predict(X),
        lambda m: m.predict_ahead(X, y, 3),
        lambda m: m.predict_interval(X, y[:20]),
        lambda m: m.score(X, y),
        lambda m: m.steady_state(0.3),
        lambda m: m.linearize(0.3).A,
        lambda m: export_text(m).split(),
    ):
        assert_array_equal(call(delayed), call(best))


def test_results_make_a_table(delayed):
    table = pd.DataFrame(delayed.cv_results_)
    chosen = table.iloc[delayed.best_index_]
    assert (chosen.params, chosen.mean_test_score) == (
        delayed.best_params_,
        delayed.best_score_,
    )
    assert chosen.stability == "passed"
    assert chosen.rank_test_score == 1


def test_a_linear_plant_gets_one_rule():
    search = NARXRegressorCV(effort=0.4).fit(*linear_record(400, noise=0.1))
    assert max(params["n_rules"] for params in search.cv_results_["params"]) > 1
    assert search.best_params_["n_rules"] == 1


def test_the_simpler_of_two_exact_models_wins(capsys):
    search = NARXRegressorCV([2, 3], [1, 2], [1, 2], verbose=True).fit(*linear_record())
    assert [search.best_params_[name] for name in ("y_lags", "x_lags", "n_rules")] == [
        2,
        1,
        1,
    ]
    assert len(search.cv_results_["params"]) == 8
    assert "Candidates: 8" in capsys.readouterr().err


def test_each_input_gets_its_own_dead_time():
    rng = np.random.default_rng(0)
    X, y = steps(rng, 600, 2, hold=2), np.zeros(600)
    for t in range(20, 600):
        y[t] = 0.6 * y[t - 1] + X[t - 5, 0] - X[t - 20, 1]
    lags = (
        NARXRegressorCV(n_rules=1)
        .fit(X, y + 0.02 * rng.normal(size=600))
        .best_params_["x_lags"]
    )
    assert lags == {"x0": [5], "x1": [20]}


def test_a_saturated_sensor_becomes_a_bound():
    u, y = steps(np.random.default_rng(0), 400, hold=15), np.zeros(400)
    for t in range(1, 400):
        y[t] = min(0.8 * y[t - 1] + 0.2 * u[t - 1, 0], 0.3)
    search = NARXRegressorCV([1], [[1]], [1, 2])
    assert search.fit(u, y).best_params_["output_bounds"] == (None, 0.3)
    assert search.predict(np.full((50, 1), 5.0)).max() == 0.3
    assert (
        search.set_params(output_bounds=None).fit(u, y).best_params_["output_bounds"]
        is None
    )


@pytest.mark.parametrize(
    "cv", [None, 3, TimeSeriesSplit(2), GroupKFold(2), [(range(200), range(200, 400))]]
)
def test_several_signals_and_experiments(cv):
    X, y = (
        np.vstack(each)
        for each in zip(*(coupled_record(80, seed) for seed in range(5)), strict=True)
    )
    search = NARXRegressorCV([1], [[1]], [1, 3], penalty=100, cv=cv, effort=0).fit(
        X, y, np.arange(400) // 80
    )
    assert search.best_params_["n_rules"] == 3
    assert search.score(*coupled_record(seed=9)) > 0.99


def test_choice_does_not_depend_on_units():
    X, y = bent_record(200)
    search = NARXRegressorCV(n_rules=[1, 2], y_lags=[1], penalty=100, effort=0.4)
    other = clone(search).fit(5 - 1e4 * X, 1e-3 * y + 2)
    assert other.best_params_ == search.fit(X, y).best_params_
    assert_allclose(
        (other.predict(5 - 1e4 * X) - 2) * 1e3, search.predict(X), atol=1e-6
    )


@pytest.mark.parametrize(
    ("make", "noise"),
    [
        (datasets.make_ph_reactor, 0.1),
        (datasets.make_fermenter, None),
        (datasets.make_polymer_reactor, 0.05),
    ],
)
def test_short_records_give_models_that_stay_bounded(make, noise):
    options = {} if noise is None else {"noise": noise}
    X, y = make(150, random_state=3, return_X_y=True, **options)
    search = NARXRegressorCV().fit(X, y)
    middle, half = (X.min() + X.max()) / 2, 1.3 * np.ptp(X) / 2
    for signal in (
        datasets.prbs(2000, hold=40, random_state=0),
        datasets.multisine(2000, max_frequency=0.3, random_state=0),
    ):
        run = search.predict(middle + half * signal[:, None])
        assert np.abs(run - y.mean()).max() < 4 * np.ptp(y)


def test_an_integrator_is_fitted_with_a_warning():
    u = np.random.default_rng(0).normal(size=(300, 1))
    with pytest.warns(UserWarning, match="may integrate"):
        search = NARXRegressorCV([1], [0], [1]).fit(u, np.cumsum(u))
    assert search.score(u, np.cumsum(u)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n_rules": []}, "n_rules must hold"),
        ({"n_rules": [0]}, "n_rules must be"),
        ({"n_rules": [2, 5000]}, "at most 2000"),
        ({"y_lags": [[0]]}, "y_lags"),
        ({"y_lags": [400]}, "too short"),
        ({"cv": 1}, "cv must be"),
        ({"cv": "kfold"}, "cv must be"),
        ({"max_dead_time": -1}, "max_dead_time"),
        ({"output_bounds": "yes"}, "output_bounds"),
    ],
)
def test_bad_arguments(params, message):
    with pytest.raises(ValueError, match=message):
        NARXRegressorCV(**params).fit(*bent_record())
