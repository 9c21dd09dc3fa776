from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks import records
from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, TakagiSugenoRegressor
from skfuzzyid._fitting.free_run_error import FreeRunError
from skfuzzyid.rules._tuning import tunable
from tests.plants import bent_record, coupled_record, linear_record, rms, seeds, steps


@given(
    seeds,
    st.sampled_from([1, 7, None]),
    st.sampled_from([0.0, 0.8]),
    st.sampled_from([0.3, 50]),
)
def test_sensitivities_match_finite_differences(seed, horizon, colour, bound):
    X, y = coupled_record(250, seed)
    X[30, 0] = y[60:64, 1] = np.nan
    narx = NARXRegressor(GaussianMixtureRegressor(1), [1, 2], [0, 1], False).fit(
        X, y, np.arange(250) > 150
    )
    box = np.array([[-bound] * 2, [bound] * 2], dtype=float)
    error = FreeRunError.on(narx._calibration.record, narx._columns, box, horizon)
    error = replace(error, colour=np.full(2, colour))
    rng = np.random.default_rng(seed)
    model = tunable(
        0.15 * rng.normal(size=(2, 2, 9)),
        rng.normal(size=(2, 3)),
        np.array([0, 5]),
        np.ones(8, bool),
    )
    up, down = (
        [model.at(model.step.floats + h) for h in sign * 1e-7 * np.eye(42)]
        for sign in (1, -1)
    )
    _, gram, gradient = error.normal_equations(model)
    slopes = [
        (error.total(a) - error.total(b)) / 2e-7 for a, b in zip(up, down, strict=True)
    ]
    assert_allclose(-2 * gradient, slopes, rtol=1e-4, atol=1e-4)
    if colour == 0:
        J = np.array(
            [
                (error.errors(a) - error.errors(b)).ravel() / 2e-7
                for a, b in zip(up, down, strict=True)
            ]
        )
        assert_allclose(gram, J @ J.T, rtol=1e-4, atol=1e-4)


@given(
    seeds,
    st.sampled_from([GaussianMixtureRegressor(3), TakagiSugenoRegressor(2)]),
    st.sampled_from([0, "auto", 1e9]),
)
@pytest.mark.filterwarnings("ignore::skfuzzyid.DivergenceWarning")
def test_refinement_never_ends_worse_on_the_training_record(seed, rules, penalty):
    X, y = bent_record(120, seed, noise=0.1)
    plain, refined = (
        NARXRegressor(rules, refine=refine, penalty=penalty).fit(X, y)
        for refine in (False, True)
    )
    assert refined.score(X, y) >= plain.score(X, y) - 1e-9


def test_refinement_removes_the_bias_from_output_noise():
    X, y = linear_record(3000, noise=0.5)
    plain, refined = (
        NARXRegressor(GaussianMixtureRegressor(1), 2, 1, refine).fit(X, y)
        for refine in (False, True)
    )
    assert_allclose(
        refined.estimator_.rules_[0].coef[0], [1.2, -0.5, 0.3, 0.6], atol=0.05
    )
    assert plain.estimator_.rules_[0].coef[0, 0] < 0.8


def test_several_outputs_in_many_experiments():
    parts = [coupled_record(30, seed, noise=0.1) for seed in range(30)]
    X, y = (np.vstack(each) for each in zip(*parts, strict=True))
    X_new, y_new = coupled_record(seed=99, noise=0)
    plain, refined = (
        rms(
            NARXRegressor(None, 1, [1], refine)
            .fit(X, y, np.arange(900) // 30)
            .predict(X_new, y_new[:1]),
            y_new,
        )
        for refine in (False, True)
    )
    assert refined < 0.6 * plain


def test_bounds_hold_in_refinement():
    u, y = steps(np.random.default_rng(0), 500, hold=20), np.zeros(500)
    for t in range(1, 500):
        y[t] = min(0.8 * y[t - 1] + 0.2 * u[t - 1, 0], 0.3)
    model = NARXRegressor(
        GaussianMixtureRegressor(1), 1, [1], output_bounds=(None, 0.3)
    ).fit(u, y)
    assert_allclose(model.estimator_.rules_[0].coef[0], [0.8, 0.2], atol=1e-4)


def test_a_record_longer_than_the_search_is_used_whole():
    X, y = linear_record(70_000, noise=0.5)
    model = NARXRegressor(GaussianMixtureRegressor(1), 2, 1).fit(X, y)
    assert_allclose(
        model.estimator_.rules_[0].coef[0], [1.2, -0.5, 0.3, 0.6], atol=0.01
    )


def errors_on(benchmark, n_rules, seed=0):
    model = NARXRegressor(GaussianMixtureRegressor(n_rules, random_state=seed), 3, 3)
    return list(benchmark.errors(model.fit(*benchmark.train).predict).values())


@pytest.mark.measured
def test_cascaded_tanks():
    assert (
        np.median([errors_on(records.cascaded_tanks(), 3, seed) for seed in range(5)])
        <= 0.39
    )


@pytest.mark.measured
def test_silverbox():
    multisine, arrow = errors_on(records.silverbox(), 4)
    assert multisine <= 0.25
    assert arrow <= 0.45
