import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.metrics import mean_pinball_loss

from skfuzzyid import metrics


def test_interval_measures():
    y, band = [1, 5, np.nan, -1], [[0, 2], [0, 4], [0, 6], [0, 4]]
    assert metrics.interval_coverage(y, band) == pytest.approx(1 / 3)
    assert metrics.interval_width(band) == 4
    y, band = np.delete(y, 2), np.delete(band, 2, axis=0)
    pinball = mean_pinball_loss(y, band[:, 0], alpha=0.1) + mean_pinball_loss(
        y, band[:, 1], alpha=0.9
    )
    assert metrics.interval_score(y, band, 0.8) == pytest.approx(pinball * 10)


@pytest.mark.parametrize(
    "band", [[[0, 1]], [[0, 1, 2]] * 2, [[1, 0]] * 2, [[np.nan, 1]] * 2]
)
def test_bad_intervals(band):
    with pytest.raises(ValueError, match="interval"):
        metrics.interval_coverage([0, 1], band)


def test_correlations_find_what_was_left_out():
    x, noise = np.random.default_rng(0).normal(size=(2, 4000))
    found = metrics.residual_autocorrelation(lfilter([1], [1, -0.6], noise), 4)
    assert_allclose(found.correlation, 0.6 ** np.arange(1, 5), atol=0.04)
    assert found.p_value < 1e-6
    found = metrics.input_residual_correlation(x, noise + np.roll(x, 3), 4)
    assert_allclose(found.correlation, [0, 0, 0, 0.707, 0], atol=0.04)
    assert found.p_value < 1e-6


def test_tests_keep_their_level_on_coloured_signals_with_gaps():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(300):
        white, *others = rng.normal(size=(3, 1000))
        x, coloured = lfilter([1], [1, -0.7], others)
        white[::50] = np.nan
        own, cross = (
            metrics.residual_autocorrelation(white),
            metrics.input_residual_correlation(x, coloured),
        )
        outcomes.append(
            [
                rate
                for t in (own, cross)
                for rate in (t.p_value < 0.05, np.mean(abs(t.correlation) > t.limit))
            ]
        )
    assert_allclose(np.mean(outcomes, axis=0), 0.05, atol=0.03)


def test_constant_and_short_signals():
    assert metrics.input_residual_correlation(np.ones(50), np.arange(50)).p_value == 1
    with pytest.raises(ValueError, match="too few for max_lag=20"):
        metrics.residual_autocorrelation(np.arange(10))
