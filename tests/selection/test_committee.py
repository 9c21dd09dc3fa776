import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from skfuzzyid import (
    DivergenceWarning,
    DynamicRegressorCV,
    GaussianMixtureRegressor,
    NARXRegressor,
    ProcessRegressor,
    export_text,
    load,
    save,
    summarize,
)
from skfuzzyid.export import to_casadi
from skfuzzyid.selection._committee import CommitteeRegressor
from tests.plants import linear_record


@pytest.fixture(scope="module")
def record():
    return linear_record(200, noise=0.1)


@pytest.fixture(scope="module")
def pair(record):
    members = [NARXRegressor(LinearRegression(), 1, 1), ProcessRegressor()]
    return CommitteeRegressor(members).fit(*record)


@pytest.fixture
def always_joined(monkeypatch):
    monkeypatch.setattr("skfuzzyid.selection._partners._LEAST_GAIN", -np.inf)
    monkeypatch.setattr("skfuzzyid.selection._partners.NEAR", 10)
    return DynamicRegressorCV(["rules", "state_space"], effort=0.15)


def test_it_is_the_mean_of_members_that_run_by_themselves(pair, record):
    X, y = record
    alone = [clone(each).fit(X, y) for each in pair.estimators]
    for answer in (
        lambda model: model.predict(X, y[:5]),
        lambda model: model.predict_ahead(X, y, 3),
        lambda model: model.steady_state(0.4),
        lambda model: model.linearize(0.4).step(n=20)[1][0],
    ):
        assert_allclose(answer(pair), np.mean([*map(answer, alone)], axis=0), atol=1e-9)


def test_two_copies_are_no_surer_than_one(record):
    one = ProcessRegressor().fit(*record)
    two = CommitteeRegressor([ProcessRegressor()] * 2).fit(*record)
    limits = (summarize(m).responses[["gain_low", "gain_high"]] for m in (one, two))
    assert_allclose(*limits, rtol=1e-3)


def test_the_mean_does_not_hide_a_member_that_diverges(record):
    X, y = record
    wild = NARXRegressor(GaussianMixtureRegressor(1), 1, 1, refine=False)
    model = CommitteeRegressor([ProcessRegressor(), wild]).fit(X, y)
    model.estimators_[1].estimator_.rules_.coef[..., 0] = 2
    with pytest.warns(DivergenceWarning):
        run = model.predict(X, y[:5])
    assert run[-1] in (y.min() - 5 * np.ptp(y), y.max() + 5 * np.ptp(y))
    stepper = model.stepper(X[:5], y[:5])
    step, state = to_casadi(model), stepper.state
    with pytest.warns(DivergenceWarning):
        assert_allclose([stepper.step(x) for x in X[5:]], run[5:])
    for x in X[5:]:
        state, exported = step(state, x)
    assert float(exported) == pytest.approx(run[-1])


def test_the_search_reports_the_mean_as_it_was_validated(always_joined, record):
    X, y = record
    search = always_joined.fit(X, y)
    chosen = pd.DataFrame(search.cv_results_).iloc[search.best_index_]
    assert (chosen.params, chosen.rank_test_score) == (search.best_params_, 1)
    singles = pd.DataFrame(search.cv_results_).sort_values("rank_test_score").params[1:]
    assert chosen.params["committee"] == singles.tolist()[:3]
    assert export_text(search).startswith("The mean of 3 models")
    again = clone(search.best_estimator_).fit(X, y)
    assert_array_equal(
        again.predict_interval(X), search.best_estimator_.predict_interval(X)
    )


def test_a_committee_for_each_output_is_saved_whole(always_joined, record, tmp_path):
    X, y = record
    noise = 0.05 * np.random.default_rng(0).normal(size=len(y))
    Y = np.column_stack([y, np.roll(X[:, 0], 7) + noise])
    search = always_joined.set_params(effort=0.3).fit(X, Y)
    each = search.best_params_["per_output"].values()
    assert [params["family"] for params in each] == ["committee"] * 2
    save(search, tmp_path / "model.json")
    opened = load(tmp_path / "model.json")
    assert_array_equal(opened.predict_interval(X), search.predict_interval(X))
    assert summarize(opened).responses.equals(summarize(search).responses)


def test_a_process_model_that_wins_stands_alone(always_joined, record):
    X, _ = record
    y = lfilter([0] * 6 + [0.1, 0.1], [1, -0.8], X[:, 0] - X[0, 0])
    y += 0.01 * np.random.default_rng(0).normal(size=len(y))
    search = always_joined.set_params(families=["process", "state_space"]).fit(X, y)
    assert search.best_params_["family"] == "process"


def test_one_family_gives_a_single_model(always_joined, record):
    search = always_joined.set_params(families=["state_space"]).fit(*record)
    assert search.best_params_["family"] == "state_space"


def test_a_mean_that_gains_nothing_is_not_taken():
    search = DynamicRegressorCV(["rules", "state_space"], effort=0.15)
    assert (
        search.fit(*linear_record(300, noise=0.1)).best_params_["family"] != "committee"
    )
