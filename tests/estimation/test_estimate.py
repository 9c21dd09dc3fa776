from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.signal import lfilter

from skfuzzyid import NARXRegressor
from skfuzzyid._estimation.estimate import _larger_losses, estimate
from skfuzzyid._estimation.fit import sample_of
from skfuzzyid._estimation.loss import Loss
from skfuzzyid._estimation.sensitivities import RESTART
from skfuzzyid.rules._tuning import tunable
from tests.derivatives import problem_of
from tests.plants import steps

U = steps(np.random.default_rng(0), 1000) * (np.arange(1000) > 20)[:, None]


def simulate(pole, gain, constant):
    return lfilter([1], [1, -pole], gain * U[:, 0] + constant)


Y = simulate(0.8, 0.4, 0) + 0.05 * np.random.default_rng(1).normal(size=1000)


@pytest.mark.parametrize("highest_pole", [np.inf, 0.7])
def test_parameters_and_covariance_agree_with_scipy(highest_pole):
    problem = problem_of(NARXRegressor(None, 1, 0, False).fit(U, Y), bound=50)
    first, high = np.array([0.5, 0.1, 0]), np.array([highest_pole, np.inf, np.inf])
    start = tunable(first[None, None], np.zeros((1, 1)), np.arange(0), np.ones(2, bool))
    start = replace(start, bounds=(-np.inf, np.append(high, np.inf)))
    [fit] = estimate(problem, [start], 1e-6, ["output_error"])

    peer = least_squares(lambda p: simulate(*p) - Y, first, bounds=(-np.inf, high))
    assert_allclose(fit.model.step.floats[:3], peer.x, atol=1e-3)
    if np.isinf(highest_pole):
        covariance = np.linalg.inv(peer.jac.T @ peer.jac) * np.var(peer.fun)
        errors = np.linalg.norm(fit.deviations()[:, :3], axis=0)
        assert_allclose(errors, np.sqrt(np.diag(covariance)), rtol=0.05)


def test_a_simplified_model_that_runs_away_is_recovered():
    problem = problem_of(NARXRegressor(None, 1, 0, False).fit(U, Y), bound=50)
    first = np.array([[[0.5, 0.1, 0]]])
    start = tunable(first, np.zeros((1, 1)), np.arange(0), np.ones(2, bool))

    def unstable(model, _):
        return replace(model.at(np.array([3.0, 0.4, 1, 0])), simplify=None)

    [fit] = estimate(
        problem, [replace(start, simplify=unstable)], 1e-6, ["output_error"]
    )
    assert_allclose(fit.model.step.floats[:3], [0.8, 0.4, 0], atol=0.01)


def test_a_long_record_comes_whole_in_short_runs_before_one_long_one():
    u = steps(np.random.default_rng(0), 15_000)
    problem = problem_of(
        NARXRegressor(None, 1, 0, False).fit(u, lfilter([1], [1, -0.8], u[:, 0])),
        bound=50,
    )
    sample = Loss(sample_of(problem).standardised(), 1.0, None)
    sizes = [
        (len(loss.problem), np.sum(loss.error.actions == RESTART))
        for loss in _larger_losses(sample, problem, linear=False)
    ]
    assert sizes == [(15_000, 10), (15_000, 1)]
