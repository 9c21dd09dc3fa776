import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import rbf_kernel

from skfuzzyid import NARXRegressor, QKLMSRegressor, load, save
from tests.derivatives import check_refinable
from tests.fitting import without_refits
from tests.plants import bent_record, curved_table, rms, seeds


def narx(refine=True, **params):
    return NARXRegressor(QKLMSRegressor(**params), 1, [1], refine)


@given(seeds, st.sampled_from(["gaussian", "polynomial", "sigmoid"]))
def test_derivatives_match_finite_differences(seed, kernel):
    X, y = curved_table(100, seed, columns=3)
    X, y = X * [0.3, 0.2, 0.1] + 0.1, np.column_stack([y, X.prod(axis=1) + 3])
    model = QKLMSRegressor(kernel, learning_rate=0.05).fit(X, y)
    check_refinable(model, X, y, seed, starts_from_itself=False)


def test_only_refine_true_leaves_the_papers_estimate():
    (X, y), (X_new, y_new) = bent_record(1500, noise=0.2), bent_record(seed=1, noise=0)
    plain, auto, refined = (
        narx(refine).fit(X, y).predict(X_new, y_new[:2])
        for refine in (False, "auto", True)
    )
    assert_array_equal(auto, plain)
    assert rms(refined, y_new) < 0.5 * rms(plain, y_new)


def test_attributes_give_the_refined_map():
    model = narx().fit(*bent_record(1500, noise=0.2)).estimator_
    rows = np.random.default_rng(0).normal(size=(20, 2))
    kernels = rbf_kernel(rows, model.centers_, gamma=0.5) @ model.dual_coef_
    assert model.trend_.all()
    assert_allclose(
        model.predict(rows), kernels + rows @ model.trend_ + model.intercept_
    )


@pytest.mark.parametrize(
    "params",
    [
        {"epsilon": 100},
        {"sigma": 1e-6},
        {"sigma": 1e9},
        {"kernel": "polynomial", "degree": 1},
    ],
)
@without_refits
def test_kernels_that_cannot_bend_leave_a_good_plane(params):
    X, y = bent_record()
    assert narx(learning_rate=0.02, **params).fit(X, y).score(X, y) > 0.8


@pytest.mark.parametrize("max_centers", [None, 20])
def test_refined_model_goes_on_learning_after_a_file(max_centers, tmp_path):
    model = narx(max_centers=max_centers, learning_rate=0.1).fit(*bent_record())
    save(model, tmp_path / "model.json")
    loaded, (X, y) = load(tmp_path / "model.json"), bent_record(2000, seed=1)
    drifted = 1.5 * y + 0.3
    before = rms(model.predict(X), drifted)
    run = model.partial_fit(X, drifted).predict(X)
    assert rms(run, drifted) < 0.5 * before
    assert_array_equal(loaded.partial_fit(X, drifted).predict(X), run)
    assert len(model.estimator_.centers_) <= (max_centers or np.inf)
