from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay

from skfuzzyid import PiecewiseAffineRegressor
from skfuzzyid.piecewise._grid import Grid

seeds = st.integers(0, 2**31)
methods = st.sampled_from(["joint", "regional"])
axes = st.lists(
    st.lists(st.floats(0.3, 2), min_size=2, max_size=4).map(np.cumsum),
    min_size=1,
    max_size=3,
)


def points_in(breakpoints, n, rng, margin=0.0):
    return np.column_stack(
        [rng.uniform(b[0] - margin, b[-1] + margin, n) for b in breakpoints]
    )


def rough_model(breakpoints, rng, method="joint"):
    X = points_in(breakpoints, 300, rng)
    model = PiecewiseAffineRegressor(breakpoints=breakpoints, noise=0.01, method=method)
    return model.fit(X, np.sin(3 * X).prod(axis=1)), X


def hats(breakpoints, X):
    """The Kuhn basis in closed form: 1 less the range of the offsets and zero."""
    steps = [range(len(b)) for b in breakpoints]
    places = [np.interp(*each) for each in zip(X.T, breakpoints, steps, strict=True)]
    offsets = np.transpose(places)[:, None] - np.array(list(product(*steps)))
    return np.maximum(
        1 - offsets.max(axis=2, initial=0) + offsets.min(axis=2, initial=0), 0
    )


@given(axes, seeds)
def test_weights_are_barycentric(breakpoints, seed):
    X = points_in(breakpoints, 50, np.random.default_rng(seed), margin=0.5)
    grid = Grid(np.arange(len(breakpoints)), breakpoints)
    weights = grid.locate(X).weights().toarray()
    assert_allclose(weights.sum(axis=1), 1)
    assert weights.min() >= -1e-9
    nearest = np.clip(X, *np.transpose([b[[0, -1]] for b in breakpoints]))
    assert_allclose(weights @ grid.coordinates(np.arange(grid.n_vertices)), nearest)
    assert_allclose(weights, hats(breakpoints, X), atol=1e-9)


@given(axes, seeds)
def test_derivatives_match_finite_differences(breakpoints, seed):
    X = points_in(breakpoints, 20, np.random.default_rng(seed), margin=0.2)
    location = Grid(np.arange(len(breakpoints)), breakpoints).locate(X)
    for axis, step in enumerate(1e-7 * np.eye(X.shape[1])):
        expected = (hats(breakpoints, X + step) - hats(breakpoints, X)) / 1e-7
        assert_allclose(location.derivatives(axis).toarray(), expected, atol=1e-5)


@given(axes, seeds, methods)
def test_prediction_is_continuous_across_every_face(breakpoints, seed, method):
    rng = np.random.default_rng(seed)
    model, _ = rough_model(breakpoints, rng, method)
    points, values = [], []
    for region in model.regions_:
        for face in combinations(region.vertices, len(breakpoints)):
            points.append(rng.dirichlet(np.ones(len(face))) @ face)
            values.append(region.coef[0] @ points[-1] + region.intercept[0])
    nudge = 1e-9 * rng.standard_normal(np.shape(points))
    assert_allclose(model.predict(points + nudge), values, atol=1e-6)
    assert_allclose(model.predict(points - nudge), values, atol=1e-6)


@given(axes, seeds)
def test_prediction_has_no_jump_on_a_line_that_leaves_the_grid(breakpoints, seed):
    rng = np.random.default_rng(seed)
    model, _ = rough_model(breakpoints, rng)
    line = np.linspace(*points_in(breakpoints, 2, rng, margin=4), 20_000)
    steepest = max(np.abs(region.coef).max() for region in model.regions_)
    bound = 2 * steepest * np.abs(line[1] - line[0]).sum()
    assert np.abs(np.diff(model.predict(line))).max() <= bound


@given(axes, seeds, methods)
def test_noise_free_data_from_the_class_is_recovered(breakpoints, seed, method):
    rng = np.random.default_rng(seed)
    X = points_in([*breakpoints, [0, 1]], 4000, rng)
    basis = hats(breakpoints, X[:, :-1])
    y = basis @ rng.standard_normal(basis.shape[1]) + 2 * X[:, -1]
    model = PiecewiseAffineRegressor(
        breakpoints=dict(enumerate(breakpoints)), method=method, output_columns=[0]
    )
    if method == "regional":
        model.set_params(noise=0)
    model.fit(X[:3500], y[:3500])
    assert_allclose(model.predict(X[3500:]), y[3500:], atol=1e-5)
    assert_allclose(model.noise_std_, 0, atol=1e-5)


@given(axes, seeds)
def test_regions_hold_the_rows_that_apply_gives_them(breakpoints, seed):
    model, X = rough_model(breakpoints, np.random.default_rng(seed))
    numbers = model.apply(X)
    counts = np.bincount(numbers, minlength=len(model.regions_))
    assert_array_equal([region.n_samples for region in model.regions_], counts)
    for row, number in zip(X[:20], numbers, strict=False):
        vertices = model.regions_[number].vertices
        if len(row) == 1:
            assert vertices[0] <= row <= vertices[1]
        else:
            assert Delaunay(vertices).find_simplex(row) == 0


def test_no_noise_is_least_squares_on_the_grid():
    rng, breakpoints = np.random.default_rng(0), [[0, 1, 3], [0, 2, 3]]
    X, y = points_in(breakpoints, 500, rng), rng.standard_normal(500)
    model = PiecewiseAffineRegressor(breakpoints=breakpoints, noise=0).fit(X, y)
    basis = hats(breakpoints, X)
    expected = basis @ np.linalg.lstsq(basis, y, rcond=None)[0]
    assert_allclose(model.predict(X), expected, atol=1e-8)


@pytest.mark.parametrize("method", ["joint", "regional"])
def test_empty_regions_and_far_points_follow_the_trend(method):
    X = np.random.default_rng(0).uniform(0, 1, (200, 2))
    model = PiecewiseAffineRegressor(
        breakpoints=[[0, 1, 2, 3]] * 2, method=method, noise=0
    )
    model.fit(X, X @ [2, -1] + 1)
    assert model.regions_[-1].n_samples == 0
    far = np.array([[2.5, 2.2], [-50, 1], [1e3, 1e3]])
    assert_allclose(model.predict(far), far @ [2, -1] + 1, rtol=1e-4)


def test_regions_behave_as_a_sequence():
    model, _ = rough_model([[0, 1, 2], [0, 1]], np.random.default_rng(0))
    regions = model.regions_
    assert len(regions) == len(list(regions)) == 4
    assert_array_equal(regions[-1].vertices, regions[1:][2].vertices)
    with pytest.raises(IndexError, match="has 4"):
        regions[4]
