import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm, t

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor
from skfuzzyid._validation.error_quantiles import student_factors
from tests.plants import steps


def factors(errors):
    return student_factors([[errors[None, :, None]]], np.array([1, 600]), 600)[0]


def test_white_errors_need_no_allowance():
    assert_allclose(factors(np.random.default_rng(0).normal(size=600)), 1, atol=0.02)


def test_an_offset_counts_as_few_errors_but_not_one_row_ahead():
    near, far = factors(np.ones(600))
    assert near == pytest.approx(1, abs=0.01)
    assert far == pytest.approx(t.ppf(0.95, 2) / norm.ppf(0.95))


def test_the_band_widens_where_inputs_part_that_moved_together():
    rng = np.random.default_rng(0)
    X = steps(rng, 400, 1, hold=10) + 0.02 * steps(rng, 400, 2, hold=40)
    y = lfilter([0, 0.3], [1, -0.7], X @ [1, -0.4]) + 0.1 * rng.normal(size=400)
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, [1]).fit(X, y)
    together, apart = (
        model.predict_interval(np.tile(x, (50, 1)), coverage=0.9)[-1]
        for x in ([0.7, 0.7], [0.7, -0.7])
    )
    assert np.ptp(together) / 2 == pytest.approx(0.1645, rel=0.2)
    assert np.ptp(apart) > 1.3 * np.ptp(together)
