import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression

from skfuzzyid import NARXRegressor, NoiseAssumptionWarning, PiecewiseAffineRegressor
from skfuzzyid.datasets import make_fermenter, random_steps

KINKS = [[-2.2, 0, 1.2], [-1, 0, 1]]
SMOOTH = {
    "saturating": lambda y, u: 0.7 * y + 0.5 * math.tanh(2 * u),
    "bilinear": lambda y, u: 0.6 * y + 0.5 * u + 0.25 * y * u,
    "sine": lambda y, u: 0.8 * math.sin(y) + 0.4 * u + 0.2 * u * u,
}


def kinked(y, u):
    return 0.6 * y - 0.25 * abs(y) + 0.5 * u + 0.2 * abs(u)


def against_least_squares(records, **params):
    """For each record: the ratio of the map's errors, then of each noise level."""
    results = []
    for true, measured, noise in records:
        errors = []
        for stated in (0, "auto"):
            model = PiecewiseAffineRegressor(output_columns=[0], noise=stated, **params)
            model.fit(measured[:-1], measured[1:, 0])
            errors.append(np.linalg.norm(model.predict(true[:-1]) - true[1:, 0]))
        results.append([errors[1] / errors[0], *(model.noise_std_ / noise)])
    return np.array(results)


@pytest.mark.parametrize("probability", [0.2, 1])
def test_bias_is_removed_where_the_grid_fits(record, probability):
    records = [record(kinked, 20_000, seed, probability) for seed in range(5)]
    results = against_least_squares(records, breakpoints=KINKS)
    ratio, *levels = np.median(results, axis=0)
    assert ratio <= 0.4
    assert_allclose(levels, 1, atol=0.15)


@pytest.mark.parametrize("plant", SMOOTH)
def test_bias_is_reduced_where_the_grid_does_not_fit(record, plant):
    records = [record(SMOOTH[plant], 4000, seed, 0.1) for seed in range(5)]
    for n_intervals in range(2, 7):
        results = against_least_squares(records, n_intervals=n_intervals)
        ratio, output_level, _ = np.median(results, axis=0)
        assert ratio <= 0.85
        assert output_level == pytest.approx(1, abs=0.15)
        assert results[:, 0].max() < 1


def test_regional_method_finds_the_noise_levels(record):
    records = [record(kinked, 20_000, seed) for seed in range(3)]
    results = against_least_squares(records, breakpoints=KINKS, method="regional")
    assert_allclose(np.median(results, axis=0)[1:], 1, atol=0.3)


def test_one_region_gives_the_null_vector_of_the_frisch_scheme(record):
    _, measured, _ = record(lambda y, u: 0.7 * y + 0.5 * u, 3000, 0)
    X, y = measured[:-1], measured[1:, 0]
    model = PiecewiseAffineRegressor(premise=[], output_columns=[0], method="regional")
    with pytest.warns(NoiseAssumptionWarning, match="two or more regions"):
        model.fit(X, y)
    shares, vectors = eigh(
        np.diag([X[:, 0].var(), 0, y.var()]), np.cov([*X.T, y], bias=True)
    )
    assert_allclose(model.regions_[0].coef[0], -vectors[:2, -1] / vectors[2, -1])
    assert model.output_noise_std_[0] ** 2 == pytest.approx(y.var() / shares[-1])


def test_joint_estimate_lies_on_the_singularity_curve(record):
    _, measured, _ = record(lambda y, u: 0.7 * y + 0.5 * u, 5000, 0)
    X, y = measured[:-1], measured[1:, 0]
    model = PiecewiseAffineRegressor(premise=[], output_columns=[0]).fit(X, y)
    noise = np.diag(np.append(model.noise_std_, model.output_noise_std_) ** 2)
    assert eigh(noise, np.cov([*X.T, y]))[0][-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", ["joint", "regional"])
def test_stated_noise_gives_compensated_least_squares(method):
    rng = np.random.default_rng(0)
    true = rng.standard_normal((5000, 2))
    X = true + [0.3, 0.5] * rng.standard_normal(true.shape)
    y = true @ [1, -2] + 0.5 * rng.standard_normal(5000)
    model = PiecewiseAffineRegressor(premise=[], noise=[0.3, 0.5], method=method)
    moments = np.cov([*X.T, y], bias=True)
    expected = np.linalg.solve(moments[:2, :2] - np.diag([0.09, 0.25]), moments[:2, 2])
    assert_allclose(model.fit(X, y).regions_[0].coef[0], expected)
    assert model.noise_std_.tolist() == [0.3, 0.5]
    assert model.output_noise_std_[0] == pytest.approx(0.5, rel=0.2)


def test_each_input_has_its_own_noise(record):
    def law(y, a, b):
        return 0.5 * y + 0.5 * a + 0.1 * abs(a) - 0.6 * b

    _, measured, noise = record(law, 20_000, 0, n_inputs=2, levels=(0.15, 0.12, 0.3))
    model = PiecewiseAffineRegressor(output_columns=[0])
    assert_allclose(
        model.fit(measured[:-1], measured[1:, 0]).noise_std_, noise, rtol=0.2
    )


def test_second_order_plant_with_gaps_in_its_record():
    rng = np.random.RandomState(0)
    u = random_steps(20_000, probability=0.3, random_state=rng)
    y = lfilter([0, 1, 0.5], [1, -1.2, 0.5], u)
    noisy_u = u + 0.14 * u.std() * rng.standard_normal(len(u))
    noisy_y = y + 0.21 * y.std() * rng.standard_normal(len(u))
    noisy_y[::23] = np.nan
    model = NARXRegressor(PiecewiseAffineRegressor(premise=[]), 2, [1, 2])
    fitted = model.fit(noisy_u[:, None], noisy_y).estimator_
    assert_allclose(fitted.regions_[0].coef[0], [1.2, -0.5, 1, 0.5], atol=0.1)
    assert fitted.output_noise_std_[0] == pytest.approx(0.21 * y.std(), rel=0.05)


def test_fermenter_halves_the_error_of_one_affine_model():
    ratios = []
    for seed in range(9):
        plant = make_fermenter(760, random_state=seed)
        true_input, true = plant.noise_free_data[380:], plant.noise_free_target[380:]
        errors = []
        for estimator in (PiecewiseAffineRegressor(), LinearRegression()):
            model = NARXRegressor(estimator, 1, [1])
            model.fit(plant.data[:380], plant.target[:380])
            errors.append(np.mean((model.predict(true_input, true[:1]) - true) ** 2))
        ratios.append(errors[0] / errors[1])
    assert np.median(ratios) <= 0.5
