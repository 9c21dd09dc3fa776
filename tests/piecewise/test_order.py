import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skfuzzyid import select_order, singularity_curves
from skfuzzyid.datasets import make_fermenter, prbs, random_steps

pytestmark = pytest.mark.filterwarnings("ignore:The record cannot tell order")

LINEAR = {
    1: ([0, 0.5], [1, -0.7]),
    2: ([0, 1, 0.5], [1, -1.5, 0.7]),
    3: ([0, 0.5, -0.3, 0.4], [1, -0.5, 0.3, -0.4]),
}


def linear(order, u):
    return lfilter(*LINEAR[order], u)


def kinked(order, u):
    y = np.zeros(len(u))
    for t in range(3, len(u)):
        y[t] = (
            0.6 * y[t - 1] - 0.25 * abs(y[t - 1]) + 0.5 * u[t - 1] + 0.2 * abs(u[t - 1])
        )
        y[t] += (order > 1) * (0.3 * u[t - 2] - 0.4 * y[t - 2])
        y[t] += (order > 2) * (0.3 * u[t - 3] + 0.35 * y[t - 3])
    return y


def measured(plant, order, seed, n_samples=4000, probability=1, level=1):
    rng = np.random.RandomState(seed)
    u = random_steps(n_samples, probability=probability, random_state=rng)
    y = plant(order, u)
    noise = level * rng.standard_normal((2, n_samples))
    return (u / u.std() + 0.14 * noise[0])[:, None], y / y.std() + 0.21 * noise[1]


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(
    ("plant", "probability"), [(linear, 1), (linear, 0.3), (kinked, 1)]
)
def test_finds_the_order(plant, probability, order):
    records = [measured(plant, order, seed, 4000, probability) for seed in range(3)]
    assert [select_order(*record, 4).order for record in records] == [order] * 3


@pytest.mark.parametrize("order", [1, 2, 3])
def test_finds_the_order_without_noise_or_with_the_papers_depth(order):
    assert select_order(*measured(linear, order, 0, level=0)).order == order
    record = measured(linear, order, 0)
    assert select_order(*record, depth=1, n_intervals=None).order == order


def test_curvature_does_not_pass_for_dynamics():
    X, y = make_fermenter(10_000, random_state=0, return_X_y=True)
    assert select_order(X, y).order == 1
    assert select_order(X, y, n_intervals=None).order > 1


def test_binary_and_second_inputs_with_dead_time_and_gaps():
    rng = np.random.RandomState(0)
    X = np.column_stack([prbs(4000, random_state=rng), rng.uniform(-1, 1, 4000)])
    y = np.roll(linear(2, X @ [1, -1]), 2) + 0.5 * rng.standard_normal(4000)
    X += 0.1 * rng.standard_normal(X.shape)
    y[::200] = np.nan
    assert (
        select_order(X, y, 3, dead_time=3, experiment=np.arange(4000) // 1000).order
        == 2
    )


def test_gaps_do_not_depend_on_units():
    X, y = measured(kinked, 2, 0)
    moved = select_order(1e6 * X + 3e7, 1e-5 * y - 1, 3)
    assert_allclose(moved.gaps, select_order(X, y, 3).gaps, atol=1e-4)


def test_warns_if_no_order_is_enough():
    with pytest.warns(UserWarning, match="No order up to 1"):
        assert select_order(*measured(linear, 3, 0), 1).order == 1


@pytest.mark.parametrize("plant", [linear, kinked])
def test_says_when_the_input_is_too_slow_to_tell(plant):
    with pytest.warns(UserWarning, match="cannot tell order"):
        found = select_order(*measured(plant, 3, 0, probability=0.1))
    # Steps that switch with probability p have p / (2 - p) of their power at the top.
    noise, weakest = 0.14**2 + 0.21**2, 0.1 / 1.9 + 0.14**2
    assert found.resolution == pytest.approx((found.tol * noise / weakest) ** 0.5, 0.2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("probability", "level"), [(1, 1), (0.1, 0.2)])
def test_a_fast_input_or_little_noise_tells_without_a_warning(probability, level):
    assert select_order(*measured(linear, 3, 0, 4000, probability, level)).order == 3


def test_curves_make_the_moment_matrix_singular():
    X, y = measured(linear, 2, 0)
    u, y = 30 * X[:, 0], y + 5
    curves = singularity_curves(u[:, None], y, 2, n_points=7)
    moments = np.cov([y[2:], y[1:-1], y[:-2], u[1:-1], u[:-2]], bias=True)
    for of_u, of_y in zip(
        curves.input_variance[0], curves.output_variance[0], strict=True
    ):
        least = np.linalg.eigvalsh(moments - np.diag([of_y] * 3 + [of_u] * 2))[0]
        assert least == pytest.approx(0, abs=1e-8)


def test_curves_nest_and_meet_at_the_true_variances():
    curves = singularity_curves(*measured(linear, 2, 0, 20_000))
    radii = np.hypot(curves.input_variance, curves.output_variance)
    assert (np.diff(radii, axis=0) <= 0).all()
    angles = np.arctan2(curves.output_variance[0], curves.input_variance[0])
    nearest = np.abs(angles - np.arctan2(0.21**2, 0.14**2)).argmin()
    ratios = radii[:, nearest] / np.hypot(0.21**2, 0.14**2)
    assert ratios[0] > 1.5
    assert_allclose(ratios[1:], 1, atol=0.05)


def test_each_region_with_enough_rows_has_curves():
    X, y = make_fermenter(random_state=0, return_X_y=True, as_frame=True)
    curves = singularity_curves(X, y, [1, 2], n_intervals=2)
    assert (curves.input_name, curves.output_name) == ("valve", "pressure")
    assert 2 < len(set(curves.region)) == len(curves.order) // 2 <= 8
    assert 700 < curves.n_samples[curves.order == 1].sum() <= 758


@pytest.mark.parametrize("function", [select_order, singularity_curves])
def test_bad_records_are_refused(function):
    X, y = measured(linear, 1, 0, 500)
    for arguments, message in [
        ((X[:20], y[:20]), "longer record"),
        ((X, np.column_stack([y, y])), "one output"),
        ((0 * X, y), "'x0' is constant"),
        ((X, y, 31), "at most 30"),
        ((np.tile(X, 16), y), "X has 16 columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(*arguments)
