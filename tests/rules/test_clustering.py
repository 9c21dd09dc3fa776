import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score

from skfuzzyid import GustafsonKessel


@pytest.fixture(scope="module")
def cross():
    """Two long thin clusters that meet in a T, which round ones cannot follow."""
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(2, 300, 2))
    return np.vstack([first * [2, 0.05], second * [0.05, 1] + [0, 3]]), np.repeat(
        [0, 1], 300
    )


def test_finds_long_thin_clusters(cross):
    X, labels = cross
    assert adjusted_rand_score(labels, GustafsonKessel(2).fit_predict(X)) > 0.95


@pytest.mark.parametrize("m", [1.5, 2.0])
def test_result_is_a_fixed_point_of_the_published_updates(cross, m):
    X = cross[0] * [1000, 0.1]
    model = GustafsonKessel(2, m, tol=1e-10).fit(X)
    u, distances = model.memberships(X), []
    for weights, center, F in zip(
        u.T**m, model.cluster_centers_, model.covariances_, strict=True
    ):
        assert_allclose(center, np.average(X, 0, weights), atol=1e-5)
        assert_allclose(F, np.cov(X.T, aweights=weights, ddof=0), rtol=1e-5)
        norm = np.sqrt(np.linalg.det(F)) * np.linalg.inv(F)
        distances.append(np.sum((X - center) @ norm * (X - center), axis=1))
    closeness = np.transpose(distances) ** (-1 / (m - 1))
    assert_allclose(u, closeness / closeness.sum(axis=1, keepdims=True), atol=1e-8)


def test_collinear_and_constant_columns():
    x = np.append(np.linspace(0, 1, 50), np.linspace(5, 6, 50))
    X = np.column_stack([x, 2 * x, np.full(100, 7.0)])
    model = GustafsonKessel(2).fit(X)
    assert adjusted_rand_score(x > 3, model.labels_) == 1
    assert_allclose(model.cluster_centers_[:, 2], 7)
    assert_allclose(model.memberships(model.cluster_centers_), np.eye(2), atol=1e-12)


def test_fuzziness_must_exceed_one():
    with pytest.raises(ValueError, match="m must be"):
        GustafsonKessel(m=1).fit(np.eye(5))
