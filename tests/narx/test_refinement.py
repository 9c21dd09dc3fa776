import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import records
from skfuzzyid import GaussianMixtureRegressor, NARXRegressor
from tests.plants import coupled_record, linear_record, rms, steps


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
