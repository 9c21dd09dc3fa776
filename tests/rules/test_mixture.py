import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture

from skfuzzyid import GaussianMixtureRegressor, NARXLags, NARXRegressor
from skfuzzyid.datasets import make_ph_reactor
from tests.fitting import without_refits
from tests.plants import bent_record, curved_table


@pytest.fixture(scope="module")
def blobs():
    rng = np.random.default_rng(0)
    parts = [
        rng.normal(size=(300, 4)) @ rng.normal(size=(4, 4)) + 12 * k for k in range(3)
    ]
    joint = np.vstack(parts)
    return (
        joint[:, :2],
        joint[:, 2:],
        GaussianMixture(3, reg_covar=1e-12, random_state=0).fit(joint),
    )


def test_mean_and_spread_are_those_of_the_conditioned_mixture(blobs):
    X, y, mixture = blobs
    point = np.array([6.0, 6.5])
    weights, means, variances = [], [], []
    for prior, v, F in zip(
        mixture.weights_, mixture.means_, mixture.covariances_, strict=True
    ):
        slope = np.linalg.solve(F[:2, :2], F[:2, 2:]).T
        weights.append(prior * multivariate_normal(v[:2], F[:2, :2]).pdf(point))
        means.append(v[2:] + slope @ (point - v[:2]))
        variances.append(np.diag(F[2:, 2:] - slope @ F[:2, 2:]))
    mean = np.average(means, 0, weights)
    std = np.sqrt(np.average(np.add(variances, (means - mean) ** 2), 0, weights))
    found = (
        GaussianMixtureRegressor(3, reg_covar=1e-12)
        .fit(X, y)
        .predict([point], return_std=True)
    )
    assert_allclose(np.vstack(found), [mean, std], rtol=1e-4)


def test_bic_is_that_of_the_joint_mixture_and_finds_the_count(blobs):
    X, y, mixture = blobs
    scores = [
        GaussianMixtureRegressor(n, reg_covar=1e-12).fit(X, y).bic(X, y)
        for n in range(1, 6)
    ]
    assert np.argmin(scores) == 2
    assert scores[2] == pytest.approx(mixture.bic(np.hstack([X, y])))


def test_diagonal_premises_keep_full_consequents():
    model = GaussianMixtureRegressor(3, "diag").fit(*curved_table())
    for rule in model.rules_:
        assert_allclose(rule.axes, np.eye(2))
        assert np.all(rule.coef != 0)


def test_spread_describes_the_refined_rules():
    X, y = bent_record(2000, noise=0.05)
    rows = NARXLags(1, [1]).fit_transform(np.column_stack([X, y]))
    mean, std = (
        NARXRegressor(y_lags=1, x_lags=[1])
        .fit(X, y)
        .estimator_.predict(rows, return_std=True)
    )
    assert np.std((y - mean) / std) == pytest.approx(1, abs=0.05)


@without_refits
def test_ph_reactor_matches_the_paper_and_refinement_goes_past_it():
    errors = []
    for seed in range(20):
        X, y = make_ph_reactor(4000, random_state=seed, return_X_y=True)
        rules = GaussianMixtureRegressor(4, random_state=seed)
        plain, refined = (
            NARXRegressor(
                rules, 1, [1], refine, criterion="output_error", disturbance=False
            ).fit(X[:2000], y[:2000])
            for refine in (False, "auto")
        )
        X, y = X[2000:], y[2000:]
        runs = [
            plain.predict_ahead(X, y),
            plain.predict(X, y[:1]),
            refined.predict(X, y[:1]),
        ]
        errors.append(np.mean((np.array(runs) - y)[:, 1:] ** 2, axis=1))
    assert (np.median(errors, axis=0) <= [0.012, 0.12, 0.005]).all()
