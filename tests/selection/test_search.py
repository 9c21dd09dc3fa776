import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone

from skfuzzyid import (
    DataWarning,
    DynamicRegressorCV,
    GaussianMixtureRegressor,
    NARXRegressor,
    NARXRegressorCV,
    PolynomialRegressor,
    ProcessRegressor,
    export_text,
    summarize,
)
from skfuzzyid._data.known import PathBounds
from skfuzzyid.forecasting import NARXForecaster
from skfuzzyid.selection._checks import keeps_to
from skfuzzyid.selection._ranking import Ranking
from skfuzzyid.selection._survey import Survey
from tests.plants import bent_record, linear_record, rms, steps, under_control


@pytest.fixture(scope="module", autouse=True)
def small_budget():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("skfuzzyid.selection._base._BUDGET", 1.9)
        yield


def lagged(signal, wait, pole):
    return lfilter([0] * wait + [1 - pole], [1, -pole], signal)


def two_paths(n, seed):
    X = pd.DataFrame(
        steps(np.random.default_rng(seed), n, 3, hold=6), columns=list("abc")
    )
    return X, np.column_stack([lagged(X.a, 3, 0.8), 2 * lagged(X.b, 12, 0.6)])


@pytest.fixture(scope="module")
def apart(small_budget):
    X, y = two_paths(500, 0)
    noise = 0.02 * np.random.default_rng(1).normal(size=y.shape)
    return DynamicRegressorCV([], effort=0.6).fit(X, y + noise)


def test_each_path_is_found_and_other_inputs_have_no_effect(apart):
    X, y = two_paths(200, 2)
    run = apart.predict(X, y[:20])
    assert rms(run, y) < 0.01
    moved = apart.predict(X.assign(b=-X.b, c=-X.c), y[:20])
    assert_array_equal(moved[:, 0], run[:, 0])
    assert_allclose(apart.steady_state([0.5, -0.5, 0.3]), [0.5, -1], atol=0.02)


def test_each_output_has_the_band_of_its_own_model(apart):
    X, y = two_paths(200, 2)
    own = [
        m.predict_interval(X, y[:20, k])
        for k, m in enumerate(apart.best_estimator_.estimators_)
    ]
    widths = np.diff(apart.predict_interval(X, y[:20]))[20:, :, 0].mean(axis=0)
    assert_allclose(widths, np.diff(own)[:, 20:].mean(axis=1).ravel(), rtol=0.01)


def test_results_make_a_table(apart):
    table = pd.DataFrame(apart.cv_results_)
    chosen = table.iloc[apart.best_index_]
    assert (chosen.params, chosen.output) == (apart.best_params_, "all")
    assert chosen.mean_test_score == apart.best_score_
    assert set(apart.best_params_["per_output"]) == {"y0", "y1"}
    assert set(table[table.rank_test_score == 1].output) == {"y0", "y1", "all"}


def test_a_bend_is_found_and_prints_on_one_screen():
    search = DynamicRegressorCV().fit(*bent_record(300))
    X, y = bent_record(seed=1, noise=0)
    assert rms(search.predict(X, y[:10]), y) < 0.03
    families = {params["family"] for params in search.cv_results_["params"]}
    assert families == {"state_space", "rules", "polynomial", "process"}
    lines = export_text(search).splitlines()
    assert len(lines) <= 80
    assert max(map(len, lines)) <= 120


def test_a_long_rule_is_broken_between_its_terms():
    search = NARXRegressorCV(y_lags=[6], x_lags=[6], n_rules=[1])
    search.fit(*linear_record(200, noise=0.1))
    text, whole = export_text(search), export_text(search.best_estimator_)
    assert max(map(len, text.splitlines())) <= 120 < max(map(len, whole.splitlines()))
    assert text.split() == whole.split()


def test_a_linear_plant_gets_a_linear_model_whatever_the_families():
    search = DynamicRegressorCV(["polynomial"]).fit(*linear_record(200, noise=0.1))
    assert search.best_params_["n_rules"] == 1


def test_feedback_does_not_bias_the_gain():
    rng, n = np.random.default_rng(0), 3000
    target = steps(rng, n, hold=80)[:, 0]
    load = lfilter([1], [1, -0.95], 0.05 * rng.normal(size=n))
    u, y = under_control(target, load, gain=3, pole=0.8, kp=0.5, ki=0.1)
    search = DynamicRegressorCV([]).fit(u[:, None], y)
    assert np.diff(search.steady_state([0, 0.1]))[0] == pytest.approx(0.3, rel=0.15)


def test_a_long_record_is_fitted_whole():
    search = DynamicRegressorCV([]).fit(*linear_record(20_000, noise=0.5))
    X, y = linear_record(seed=1)
    assert rms(search.predict(X, y[:20]), y) < 0.02


def test_without_inputs_it_forecasts_a_season():
    rng = np.random.default_rng(0)
    truth = np.tile(rng.normal(size=7), 22) + 0.02 * np.arange(154)
    y = pd.Series(truth + 0.05 * rng.normal(size=154))
    forecast = NARXForecaster(DynamicRegressorCV([])).fit(y[:140]).predict(range(1, 15))
    assert rms(forecast, truth[140:]) < 0.15


@pytest.mark.parametrize(
    ("params", "n_rows", "message"),
    [
        ({"families": ["trees"]}, 100, "families must be"),
        ({}, 5, r"at least \d+ rows"),
        ({"effort": -1}, 100, "effort"),
    ],
)
def test_refusals(params, n_rows, message):
    with pytest.raises(ValueError, match=message):
        DynamicRegressorCV(**params).fit(*linear_record(n_rows))


@pytest.mark.parametrize("family", ["rules", "state_space", "polynomial", "process"])
def test_a_fresh_fit_gives_the_chosen_model_again(family):
    X, y = bent_record(150)
    search = DynamicRegressorCV([family], effort=0.5).fit(X, y)
    again = clone(search.best_estimator_).fit(X, y)
    assert_array_equal(again.predict_ahead(X, y, 3), search.predict_ahead(X, y, 3))


def test_best_params_give_the_chosen_rules_again():
    X, y = bent_record(150)
    search = NARXRegressorCV(n_rules=[2], effort=0.5, cv=2).fit(X, y)
    params = dict(search.best_params_)
    again = NARXRegressor(GaussianMixtureRegressor(params.pop("n_rules")), **params)
    assert_allclose(again.fit(X, y).predict(X), search.predict(X), atol=1e-9)


@pytest.mark.filterwarnings("ignore::skfuzzyid.DataWarning")
@pytest.mark.parametrize(
    "facts", [{"gain": 0}, {"gain": (0.1, 0.5)}, {"gain": (None, 0)}]
)
def test_what_is_known_holds_whichever_family_wins(facts):
    X, y = two_paths(300, 0)
    search = DynamicRegressorCV(["rules"], known={("a", 0): facts}, effort=0.3)
    search.fit(X[["a", "b"]], y.sum(axis=1))
    gain = np.diff(search.steady_state([[0, 0], [0.5, 0]])).item() / 0.5
    low, high = np.broadcast_to(np.array(facts["gain"], float), 2)
    assert np.nan_to_num(low, nan=-np.inf) - 1e-9 <= gain <= high + 1e-9


@pytest.mark.parametrize("families", [None, ["rules"]])
def test_a_log_that_begins_at_its_one_step_is_judged_by_a_criterion(families):
    y = 20 + 3 * (1 - 0.9 ** np.arange(120))
    y += 0.01 * np.random.default_rng(0).normal(size=120)
    search = DynamicRegressorCV(families).fit(np.full((120, 1), 7.0), y, x_before=5)
    assert search.criterion_ == "bic"
    assert_allclose(search.steady_state([5, 7]), [20, 23], atol=0.06)


def test_a_short_staircase_on_a_curved_valve_warns_and_names_a_model_that_fits():
    u = np.repeat([0, 0.5, 1], 150)
    y = lagged(np.expm1(3 * u) / np.expm1(3), 2, 0.95)
    y += 0.01 * np.random.default_rng(0).normal(size=450)
    with pytest.warns(DataWarning, match="gain that changes.*n_rules=3"):
        search = DynamicRegressorCV().fit(u[:, None], y)
    named = ProcessRegressor(n_rules=3).fit(u[:, None], y)
    linear, curved = (summarize(m, [[0.1]]).responses.iloc[0] for m in (search, named))
    chord = np.expm1(1.5) / np.expm1(3) / 0.5
    assert linear.gain_low < chord < linear.gain_high
    assert curved.gain == pytest.approx(chord, abs=0.15)
    assert curved.fopdt_dead_time < 5


@pytest.mark.parametrize("before", [{"heat": 1}, [1, 2, 3], "off"])
def test_a_bad_x_before_is_refused(before):
    with pytest.raises(ValueError, match="x_before"):
        DynamicRegressorCV().fit(*linear_record(), x_before=before)


def test_an_input_that_only_scales_another_is_kept_and_a_spare_one_goes():
    X = steps(np.random.default_rng(0), 500, 3, hold=8)
    y = lagged(X[:, 0] * (1 + 0.5 * X[:, 1]), 1, 0.7)
    y += 0.01 * np.random.default_rng(1).normal(size=500)
    search = DynamicRegressorCV(["polynomial"]).fit(X, y)
    levels = search.steady_state([[0.8, -0.8, 0], [0.8, 0.8, 0], [0.8, 0.8, 0.5]])
    assert_allclose(levels[:2], [0.48, 1.12], atol=0.02)
    assert levels[1] == levels[2]


def test_an_input_is_not_dropped_for_a_dead_time_that_a_linear_model_chose(monkeypatch):
    wrong_first = [((0,), (40,)), ((0,), (0,))]
    monkeypatch.setattr(Survey, "_dead_times", lambda *_: wrong_first)
    X = steps(np.random.default_rng(0), 500, 2, hold=8)
    y = lagged(X[:, 0] * (1 + 0.5 * X[:, 1]), 1, 0.7)
    y += 0.01 * np.random.default_rng(1).normal(size=500)
    search = DynamicRegressorCV(["polynomial"], effort=0.5).fit(X, y)
    assert_allclose(search.steady_state([[0.8, -0.8], [0.8, 0.8]]), [0.48, 1.12], 0.05)


@pytest.mark.parametrize("bent", [False, True])
def test_the_steps_get_more_work_only_where_a_linear_model_is_beaten(monkeypatch, bent):
    X = steps(np.random.default_rng(0), 400, 1, hold=8)
    y = lagged(X[:, 0] + bent * X[:, 0] ** 2, 1, 0.7)
    y += 0.05 * np.random.default_rng(1).normal(size=400)

    def n_candidates():
        return len(DynamicRegressorCV(["polynomial"]).fit(X, y).cv_results_["params"])

    usual = n_candidates()
    monkeypatch.setattr("skfuzzyid.selection._search._MOST_GROWTH", 1.0)
    assert (usual > n_candidates()) == bent


def test_the_process_model_stays_in_when_dropping_an_input_takes_all_the_work(
    monkeypatch,
):
    def drop_the_second(search):
        search.idle, search.spent = {1}, search.budget
        search.evaluate([search.space.first_round()[0].without({1})])
        return True

    monkeypatch.setattr("skfuzzyid.selection._rounds.drop_idle_inputs", drop_the_second)
    X = steps(np.random.default_rng(0), 300, 2, hold=20)
    y = lagged(X[:, 0], 1, 0.8) + 0.05 * np.random.default_rng(1).normal(size=300)
    search = DynamicRegressorCV(["process", "rules"]).fit(X, y)
    assert search.best_params_["family"] == "process"


def test_a_plant_that_a_lasting_downpour_would_flood_keeps_its_curve():
    def showers(seed, n=600):
        rng = np.random.default_rng(seed)
        rain = rng.exponential(size=n) * (rng.random(n) < 0.2)
        wet = lagged(rain, 1, 0.8)
        return rain[:, None], wet + 3 * wet**2

    (X, y), (U, z) = showers(5), showers(6)
    y = y + 0.02 * np.random.default_rng(2).normal(size=len(y))
    with pytest.warns(UserWarning, match="half as large again"):
        search = DynamicRegressorCV(["state_space"], output_bounds=None).fit(X, y)
    assert search.best_params_["n_rules"] > 1
    assert search.score(U, z) > 0.97


@pytest.mark.parametrize(("behind", "is_rival"), [(0.15, True), (0.6, False)])
def test_another_family_near_the_winner_is_a_rival(monkeypatch, behind, is_rival):
    monkeypatch.setattr("skfuzzyid.selection._ranking.instability", lambda *_: 0)
    monkeypatch.setattr("skfuzzyid.selection._ranking.fold_losses", np.zeros_like)
    monkeypatch.setattr(Ranking, "score", lambda _, p: behind * (p.family != "process"))
    X, y = linear_record(200, noise=0.1)
    search = DynamicRegressorCV(["process", "rules"], effort=0.4).fit(X, y)
    rivals = search._uncertainty().rivals
    assert any(isinstance(each, NARXRegressor) for each in rivals) == is_rival


def test_a_season_is_found_beside_an_input():
    rng = np.random.default_rng(0)
    X = lfilter([0.3], [1, -0.9], rng.normal(size=(400, 1)), axis=0)
    truth = np.tile(rng.uniform(0, 5, 10), 40) - X[:, 0]
    y = truth + 0.1 * rng.normal(size=400)
    search = DynamicRegressorCV([]).fit(X[:350], y[:350])
    assert rms(search.predict(X[300:], y[300:350])[50:], truth[350:]) < 0.15


def test_a_season_that_halves_the_error_wins_though_it_needs_a_long_seed():
    rng = np.random.default_rng(0)
    X = lfilter([0.3], [1, -0.9], rng.normal(size=(800, 1)), axis=0)
    truth = np.tile(rng.normal(size=40), 20) - 2 * X[:, 0]
    y = truth + 0.35 * rng.normal(size=800)
    search = DynamicRegressorCV([]).fit(X[:720], y[:720])
    assert rms(search.predict(X, y[:720])[720:], truth[720:]) < 0.4


def test_a_record_that_denies_what_is_known_gets_a_warning():
    search = DynamicRegressorCV([], known={(0, 0): {"gain": (None, -1)}}, effort=0)
    with pytest.warns(DataWarning, match="known"):
        search.fit(*linear_record(200, noise=0.05))


@pytest.mark.parametrize(
    ("behind", "jitter", "linear_leads", "stands_in"),
    [
        (0.15, 0, True, True),
        (0.15, 0.005, True, True),
        (0.25, 0, True, False),
        (0.15, 0.5, True, False),
        (0.15, 0, False, False),
    ],
)
def test_in_a_step_test_a_process_model_stands_in_for_a_linear_one_near_it(
    monkeypatch, behind, jitter, linear_leads, stands_in
):
    def score(ranking, point):
        linear = ranking.entries[point].linear
        return behind if linear and point.family == "process" else linear ^ linear_leads

    X, y = linear_record(200, noise=0.1)
    X = X + jitter * np.random.default_rng(0).normal(size=X.shape)
    monkeypatch.setattr("skfuzzyid.selection._partners._LEAST_GAIN", np.inf)
    monkeypatch.setattr("skfuzzyid.selection._ranking.instability", lambda *_: 0)
    monkeypatch.setattr(Ranking, "score", score)
    chosen = DynamicRegressorCV(["process", "rules"], effort=0.4).fit(X, y).best_params_
    assert ((chosen["family"], chosen["n_rules"]) == ("process", 1)) == stands_in


def test_a_known_sign_holds_wherever_the_other_inputs_are():
    X = steps(np.random.default_rng(0), 400, 2, hold=8)
    y = lagged((0.2 + X[:, 0]) * X[:, 1], 1, 0.7)
    model = NARXRegressor(PolynomialRegressor(2, 4), 1, [1]).fit(X, y)
    positive = {(1, 0): PathBounds()._replace(gain=(0, np.inf))}
    assert not keeps_to(model, positive)
    assert keeps_to(model.fit(X, y + lagged(X[:, 1], 1, 0.7)), positive)


@pytest.mark.parametrize("method", ["predict", "predict_interval"])
def test_a_seed_shorter_than_the_season_gets_a_warning(method):
    X, y = linear_record(400, noise=0.05)
    y = y + np.resize(np.random.default_rng(0).normal(size=12), 400)
    model = NARXRegressorCV(y_lags=[[1, 12, 13]], x_lags=[14], n_rules=[1]).fit(X, y)
    with pytest.warns(DataWarning, match="up to 13 rows, but y_init has 5"):
        getattr(model, method)(X, y[:5])
    with warnings.catch_warnings(action="error"):
        getattr(model, method)(X, y[:13])
