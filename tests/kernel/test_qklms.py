import pickle
from itertools import pairwise

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel, sigmoid_kernel
from sklearn.utils.estimator_checks import parametrize_with_checks

from skfuzzyid import QKLMSRegressor

# Each kernel's arguments, the same kernel in NumPy, and in scikit-learn.
KERNELS = {
    "gaussian": (
        {"sigma": 0.4, "learning_rate": 0.6},
        lambda c, x: np.exp(-np.sum((c - x) ** 2) / 0.32),
        lambda X, C: rbf_kernel(X, C, gamma=1 / 0.32),
    ),
    "polynomial": (
        {"degree": 3, "learning_rate": 0.01},
        lambda c, x: (c @ x + 1) ** 3,
        lambda X, C: polynomial_kernel(X, C, degree=3, gamma=1),
    ),
    "sigmoid": (
        {"gamma": 0.5, "coef0": 0.3, "learning_rate": 0.1},
        lambda c, x: np.tanh(0.5 * c @ x + 0.3),
        lambda X, C: sigmoid_kernel(X, C, gamma=0.5, coef0=0.3),
    ),
}


def table(n=150, seed=0):
    X = np.random.default_rng(seed).uniform(size=(n, 3))
    return X, np.sin(4 * X[:, 0]) + X[:, 1] * X[:, 2]


def reference(X, y, kernel, epsilon, rate):
    centers, coef, errors = [], [], []
    for x, target in zip(X, y, strict=True):
        error = target - sum(
            a * kernel(c, x) for c, a in zip(centers, coef, strict=True)
        )
        distances = [np.linalg.norm(c - x) for c in centers]
        if centers and min(distances) <= epsilon:
            coef[np.argmin(distances)] += rate * error
        else:
            centers.append(x)
            coef.append(rate * error)
        errors.append(error)
    return np.array(centers), np.array(coef), np.array(errors)


@parametrize_with_checks([QKLMSRegressor(), QKLMSRegressor(max_centers=200)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("n_outputs", [1, 2])
@pytest.mark.parametrize("epsilon", [0, 0.25])
@pytest.mark.parametrize("name", KERNELS)
def test_equals_a_plain_loop(name, epsilon, n_outputs):
    params, kernel, gram = KERNELS[name]
    X, y = table(100)
    y = y if n_outputs == 1 else np.c_[y, 3 * X[:, 1]]
    model = QKLMSRegressor(name, epsilon=epsilon, **params).fit(X, y)
    centers, coef, errors = reference(X, y, kernel, epsilon, model.learning_rate)
    assert_array_equal(model.centers_, centers)
    assert_allclose(model.dual_coef_, coef, atol=1e-12)
    assert_allclose(model.learning_curve_, errors**2, atol=1e-12)
    assert_allclose(model.predict(X + 0.1), gram(X + 0.1, centers) @ coef, atol=1e-11)


def test_the_gaussian_kernel_is_exact_over_the_range_of_floats():
    model = QKLMSRegressor(learning_rate=1).fit([[0]], [1])
    x = np.linspace(0, 37, 5000)
    assert_allclose(model.predict(x[:, None]), np.exp(-(x**2) / 2), rtol=3e-13)
    assert_allclose(
        model.predict(x[:200, None]), np.exp(-(x[:200] ** 2) / 2), rtol=2e-15
    )
    assert_array_equal(model.predict([[40], [1e9], [1e300]]), 0)


def test_a_vanishing_width_gives_no_nan():
    model = QKLMSRegressor(sigma=1e-200, learning_rate=1).fit([[0], [1]], [2, 3])
    assert_array_equal(model.predict([[0], [0.5], [1]]), [2, 0, 3])


def test_a_row_at_exactly_epsilon_joins_the_centre():
    model = QKLMSRegressor(epsilon=0.5).fit([[0], [0.5], [0.51]], [1, 1, 1])
    assert model.centers_.tolist() == [[0], [0.51]]


@st.composite
def models(draw):
    name = draw(st.sampled_from(list(KERNELS)))
    return QKLMSRegressor(
        name,
        epsilon=draw(st.floats(0, 0.5)),
        max_centers=draw(st.none() | st.integers(1, 30)),
        baseline=draw(st.sampled_from(["zero", "first"])),
        **KERNELS[name][0],
    )


@given(models(), st.integers(0, 99), st.sets(st.integers(1, 149), max_size=20))
def test_any_split_equals_one_fit(model, seed, cuts):
    X, y = table(seed=seed)
    whole, curves = clone(model).fit(X, y), []
    for start, stop in pairwise([0, *sorted(cuts), len(X)]):
        curves.append(model.partial_fit(X[start:stop], y[start:stop]).learning_curve_)
    assert_array_equal(model.centers_, whole.centers_)
    assert_allclose(model.dual_coef_, whole.dual_coef_, atol=1e-12)
    assert_allclose(np.concatenate(curves), whole.learning_curve_, atol=1e-12)
    assert model.n_samples_seen_ == len(X)


@given(models(), st.integers(0, 99))
def test_centres_lie_more_than_epsilon_apart_and_within_the_budget(model, seed):
    X, y = table(seed=seed)
    centers = model.fit(X.round(1), y).centers_
    assert (pdist(centers) > model.epsilon).all()
    assert len(centers) <= (model.max_centers or len(X))


def test_a_long_fit_equals_short_calls():
    X, y = table(10_000)
    model = QKLMSRegressor(max_centers=40)
    for rows in np.split(np.arange(len(X)), 10):
        model.partial_fit(X[rows], y[rows])
    assert_allclose(model.dual_coef_, clone(model).fit(X, y).dual_coef_, atol=1e-10)


def test_a_budget_that_is_just_enough_changes_nothing():
    free = QKLMSRegressor().fit(*table())
    tight = QKLMSRegressor(max_centers=len(free.centers_)).fit(*table())
    assert_array_equal(tight.dual_coef_, free.dual_coef_)


@pytest.mark.parametrize("epsilon", [0, 0.2])
@pytest.mark.parametrize("shift", [0, 10])
def test_a_full_model_learns_a_new_plant_here_or_far_away(shift, epsilon):
    X, y = table(6000)
    model = QKLMSRegressor(sigma=0.5, epsilon=epsilon, max_centers=40).fit(X, y)
    assert len(model.centers_) == 40
    model.partial_fit(X + shift, -y)
    X, y = table(500, seed=1)
    assert model.score(X + shift, -y) > 0.9


def test_an_endless_stream_does_not_grow_the_model():
    model = QKLMSRegressor(epsilon=0, max_centers=20)
    sizes = [len(pickle.dumps(model.partial_fit(*table(1000, k)))) for k in range(20)]
    assert max(sizes) - min(sizes) < 100


def test_the_first_baseline_makes_the_offset_of_y_irrelevant():
    X, y = table()
    model = QKLMSRegressor(baseline="first")
    assert_allclose(model.fit(X, y + 440).predict(X) - 440, model.fit(X, y).predict(X))


@pytest.mark.parametrize(
    ("params", "advice"),
    [
        ({"learning_rate": 2}, "learning_rate=2.*below 2"),
        ({"kernel": "polynomial"}, "learning_rate=0.5.*below 0.1.*scale X"),
        ({"kernel": "sigmoid", "coef0": -3}, "learning_rate=0.5.*at row"),
    ],
)
def test_divergence_names_the_learning_rate(params, advice):
    model = QKLMSRegressor(**params)
    with pytest.raises(ValueError, match=advice):
        model.fit(*table())
    assert not hasattr(model, "centers_")


@pytest.mark.parametrize(
    ("params", "spoil", "message"),
    [
        ({}, lambda X, y: (np.vstack([X[1:], [[np.nan] * 3]]), y), "NaN"),
        ({}, lambda X, y: (X[:, :2], y), "features"),
        ({}, lambda X, y: (X, np.c_[y, y]), "1 output"),
        ({}, lambda X, y: (X - 0.5, y), "at row"),
        ({"coef0": 1}, lambda X, y: (X, y), "kernel or its constants changed"),
        ({"max_centers": 2}, lambda X, y: (X, y), "already held"),
    ],
)
def test_a_failed_partial_fit_leaves_the_model_as_it_was(params, spoil, message):
    X, y = table()
    model = QKLMSRegressor("sigmoid", coef0=-2).fit(X + 2, y).set_params(**params)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.partial_fit(*spoil(X, y))
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("kernel", "rbf"),
        ("sigma", 0),
        ("epsilon", -1),
        ("learning_rate", np.nan),
        ("max_centers", 0),
        ("degree", 1.5),
        ("gamma", "auto"),
        ("coef0", np.inf),
        ("baseline", "mean"),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        QKLMSRegressor(**{name: value}).fit(*table())


def test_overflow_in_predict_is_an_error():
    model = QKLMSRegressor("polynomial", learning_rate=0.05).fit(*table())
    with pytest.raises(ValueError, match="overflows at row 1"):
        model.predict([[0, 0, 0], [1e200] * 3])


def test_a_read_only_model_predicts_and_learns(tmp_path):
    X, y = table()
    X = pd.DataFrame(X, columns=list("abc"))
    model = QKLMSRegressor(max_centers=np.int32(20)).fit(X, y)
    joblib.dump(model, tmp_path / "model")
    mapped = joblib.load(tmp_path / "model", mmap_mode="r")
    assert_array_equal(mapped.predict(X), model.predict(X))
    assert_array_equal(
        mapped.partial_fit(X, y).dual_coef_, model.partial_fit(X, y).dual_coef_
    )
