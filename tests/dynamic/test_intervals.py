import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, datasets
from skfuzzyid.metrics import interval_coverage
from tests.plants import coupled_record, linear_record

coverages = st.floats(0.01, 0.999999)


@pytest.fixture(scope="module")
def coupled():
    return NARXRegressor(GaussianMixtureRegressor(2), 1, [1]).fit(
        *coupled_record(noise=0.05)
    )


@given(coverages, coverages)
def test_bands_hold_the_run_nest_and_widen(coupled, first, second):
    X, y = coupled_record(200, seed=1)
    inner, outer = (
        coupled.predict_interval(X, y[:3], c) for c in sorted([first, second])
    )
    ladder = [
        outer[..., 0],
        inner[..., 0],
        coupled.predict(X, y[:3]),
        inner[..., 1],
        outer[..., 1],
    ]
    assert (np.diff(ladder, axis=0) >= -1e-12).all()
    assert (np.diff(outer[..., 1] - outer[..., 0], axis=0) >= -1e-12).all()
    assert_array_equal(outer[:3, :, 0], y[:3])


def test_width_follows_the_theory_of_process_noise():
    u, noise = np.random.default_rng(0).normal(size=(2, 20_000))
    y = lfilter([1], [1, -0.9], u + 0.1 * noise)
    band = (
        NARXRegressor(LinearRegression(), 1, 0)
        .fit(u[:, None], y)
        .predict_interval(u[:101, None], y[:1])
    )
    theory = 1.96 * 0.1 * np.sqrt(np.cumsum(0.81 ** np.arange(100)))
    assert_allclose(np.diff(band)[1:, 0] / 2, theory, rtol=0.12)


@pytest.mark.parametrize(("pole", "power"), [(0.5, 0), (1, 0.5)])
def test_past_its_held_out_runs_a_band_grows_only_for_a_random_walk(pole, power):
    powers = []
    for seed in range(7):
        u, noise = np.random.default_rng(seed).uniform(-1, 1, (2, 16_000))
        y = lfilter([1], [1, -0.5], u) + lfilter([0.02], [1, -pole], noise)
        model = NARXRegressor(GaussianMixtureRegressor(1), 1, 0)
        model.fit(u[:1000, None], y[:1000])
        near, far = np.diff(model.predict_interval(u[:, None], y[:9]))[[1000, -1], 0]
        powers.append(np.log(far / near) / np.log(16))
    assert np.median(powers) == pytest.approx(power, abs=0.05)


@pytest.mark.parametrize(
    ("make", "noise"),
    [(datasets.make_ph_reactor, 0.05), (datasets.make_isothermal_reactor, 0.05)],
)
def test_ninety_percent_band_covers_on_simulated_plants(make, noise):
    found = []
    for seed in range(4):
        X, y = make(2500, noise=noise, random_state=seed, return_X_y=True)
        band = (
            NARXRegressor()
            .fit(X[:1000], y[:1000])
            .predict_interval(X[1000:], y[1000:1005], 0.9)
        )
        found.append(interval_coverage(y[1005:], band[5:]))
    assert 0.85 <= np.mean(found) <= 0.95


def test_band_respects_physical_bounds():
    X, y = linear_record(noise=0.5)
    band = (
        NARXRegressor(GaussianMixtureRegressor(1), output_bounds=(1, 5))
        .fit(X, y)
        .predict_interval(X)
    )
    assert (band.min(), band.max()) == (1, 5)


def test_too_short_a_record_and_a_bad_coverage_are_refused(coupled):
    X, y = linear_record(9)
    with pytest.raises(ValueError, match="too short"):
        NARXRegressor().fit(X, y).predict_interval(X)
    with pytest.raises(ValueError, match="coverage"):
        coupled.predict_interval(np.ones((3, 2)), coverage=1)
