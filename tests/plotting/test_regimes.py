import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from skfuzzyid import (
    GaussianMixtureRegressor,
    NARXLags,
    NARXRegressor,
    NARXRegressorCV,
    PiecewiseAffineRegressor,
    TakagiSugenoRegressor,
)
from skfuzzyid.plotting import RegimeDisplay
from tests.plants import (
    bent_record,
    curved_table,
    linear_record,
    named,
    offsets,
    scales,
)

STATIC = [
    GaussianMixtureRegressor(3),
    TakagiSugenoRegressor(3),
    PiecewiseAffineRegressor(noise=0),
]


def regime(static, rows):
    if hasattr(static, "apply"):
        return static.apply(rows)
    return static.memberships(rows).argmax(axis=1) + 1


@given(scales, offsets)
def test_one_rules_ellipse_is_the_datas_own_in_any_units(scale, offset):
    X, y = curved_table()
    X = (X @ [[1, 0.8], [0, 0.5]] + offset) * [scale, 1]
    model = make_pipeline(MinMaxScaler(), GaussianMixtureRegressor(1, reg_covar=1e-9))
    ring = RegimeDisplay.from_estimator(model.fit(X, y), X).ax_.lines[0].get_xydata()
    plt.close()
    ring = (ring - X.mean(axis=0)) / X.std(axis=0)
    distances = np.sum(ring @ np.linalg.inv(np.corrcoef(X.T)) * ring, axis=1)
    assert_allclose(distances, 1, rtol=0.01)


@pytest.mark.parametrize("static", STATIC, ids=lambda static: type(static).__name__)
def test_the_active_regime_inside_narx_behind_a_scaler(static):
    X, y = named(*bent_record())
    y[40] = np.nan
    labels = y.index // 150
    model = NARXRegressor(make_pipeline(StandardScaler(), static), 1, [1], refine=False)
    model.fit(X, y, experiment=labels)
    display = RegimeDisplay.from_estimator(model, X, y, experiment=labels)
    rows = pd.concat([y, X], axis=1).groupby(labels).shift().dropna()
    rows.columns = model.lagged_names_
    scaler, fitted = model.estimator_
    expected = regime(fitted, scaler.transform(rows))
    assert np.flatnonzero(display.active < 0).tolist() == [0, 41, 150]
    assert_array_equal(display.active[rows.index], expected)
    assert_allclose(display.ax_.collections[0].get_offsets(), rows)
    assert [display.ax_.get_xlabel(), display.ax_.get_ylabel()] == model.lagged_names_

    ticks = display.plot(kind="timeline").ax_[-1].lines
    drawn = sorted(map(tuple, np.vstack([each.get_xydata() for each in ticks])))
    assert drawn == list(zip(rows.index, expected, strict=True))


def test_memberships_are_the_printed_sets():
    X, y = curved_table()
    model = GaussianMixtureRegressor(3, covariance_type="diag").fit(X, y)
    ax = RegimeDisplay.from_estimator(model, X, kind="membership", features="x1").ax_
    for rule, line in zip(model.rules_, ax.lines, strict=True):
        at, degree = line.get_data()
        assert_allclose(
            degree, np.exp(-(((at - rule.center[1]) / rule.widths[1]) ** 2) / 2)
        )


@pytest.mark.parametrize("features", [[0, 1], [1, 0]])
def test_each_triangle_bears_its_regions_number(features):
    X, y = curved_table()
    X = X * [100, 1] + [500, 0]
    model = make_pipeline(StandardScaler(), PiecewiseAffineRegressor([2, 3], noise=0))
    display = RegimeDisplay.from_estimator(model.fit(X, y), X, features=features)
    places = np.array([text.get_position() for text in display.ax_.texts])[:, features]
    numbers = [int(text.get_text()) for text in display.ax_.texts]
    assert (
        numbers == model[-1].apply(model[0].transform(places)).tolist() == [*range(12)]
    )
    hats = display.plot(kind="membership").ax_[1].lines
    assert len(hats) == 4
    assert_allclose(sum(hat.get_ydata() for hat in hats), 1)


@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.parametrize("static", STATIC, ids=lambda static: type(static).__name__)
def test_fewer_or_more_than_two_premise_variables(static, columns):
    X, y = curved_table(columns=columns)
    display = RegimeDisplay.from_estimator(static.fit(X, y), X)
    assert (display.ax_.get_ylabel() == "y (predicted)") == (columns == 1)
    assert_array_equal(display.active, regime(static, X))
    assert np.size(display.plot(kind="membership").ax_) == columns


def test_the_map_shows_the_variables_that_part_the_rules():
    X, y = curved_table(columns=4)
    model = TakagiSugenoRegressor([1, 2, 1, 2], partition="grid").fit(X, y)
    ax = RegimeDisplay.from_estimator(model, X).ax_
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x1", "x3")


def test_pipelines_and_searches_are_seen_through():
    X, y = named(*bent_record())
    record = X.assign(level=y)
    lagged = make_pipeline(
        NARXLags([2], [1]), StandardScaler(), TakagiSugenoRegressor()
    )
    rotated = NARXRegressor(make_pipeline(PCA(2), TakagiSugenoRegressor()))
    search = NARXRegressorCV([1], [[1]], [2], penalty=[10], effort=0)
    for model, table, names in [
        (lagged, record, ("level[t-2]", "valve[t-1]")),
        (rotated, X, ("pca0", "pca1")),
        (search, X, ("valve[t-1]", "level[t]")),
    ]:
        ax = RegimeDisplay.from_estimator(model.fit(table, y), table, y).ax_
        assert (ax.get_xlabel(), ax.get_ylabel()) == names


def test_bad_requests_are_explained(exact):
    with pytest.raises(TypeError, match="LinearRegression has no rules or regions"):
        RegimeDisplay.from_estimator(exact, *named(*linear_record()))
    X, y = curved_table()
    model = TakagiSugenoRegressor(premise=[0]).fit(X, y)
    for options, message in [
        ({"kind": "pie"}, "kind must be one of"),
        ({"features": [0]}, "two features"),
        ({"features": [1], "kind": "membership"}, r"the model's are \['x0'\]"),
        ({"features": ["x0", "z"]}, "not a column"),
        ({"experiment": np.zeros(300)}, "for dynamic models"),
    ]:
        with pytest.raises(ValueError, match=message):
            RegimeDisplay.from_estimator(model, X, y, **options)
    assert not plt.get_fignums()
