import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from skfuzzyid import PolynomialRegressor, export_text
from skfuzzyid.polynomial._terms import Candidates
from tests.plants import curved_table, scales, seeds


def products(X, powers):
    return np.prod(X[:, None, :] ** powers, axis=2)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_candidates_are_those_of_scikit_learn(degree):
    X, y = curved_table(50, columns=3)
    features, ours = PolynomialFeatures(degree).fit(X), Candidates(X, degree)
    table = features.transform(X)
    assert_allclose(ours.powers(list(range(table.shape[1]))), features.powers_)
    assert_allclose(ours.inner(y), y @ table, atol=1e-12)
    assert_allclose(ours.squares, (table**2).sum(axis=0))


@given(seeds, st.sampled_from([0, 1e-3]), st.sampled_from(["auto", 5]))
def test_finds_the_terms_of_a_known_polynomial(seed, noise, n_terms):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 2, (400, 5))
    powers = rng.permutation(PolynomialFeatures(3).fit(X).powers_[1:])[:5]
    coef = rng.uniform(0.5, 2, 5) * rng.choice([-1, 1], 5)
    y = products(X, powers) @ coef + 4 + noise * rng.normal(size=400)
    model = PolynomialRegressor(3, n_terms).fit(X, y)
    found = dict(zip(map(tuple, model.powers_), model.coef_, strict=True))
    true = [found.pop(tuple(term)) for term in powers]
    assert_allclose(true, coef, atol=1e-9 + noise)
    # Now and then noise resembles one more term.
    assert len(found) <= (noise > 0)
    assert model.intercept_ == pytest.approx(4, abs=1e-9 + noise)


def test_coefficients_are_least_squares_on_every_row():
    X, y = curved_table(25_000)
    model = PolynomialRegressor(3, 4).fit(X + 5, y)
    table = products(X + 5 - model.origin_, model.powers_)
    plain = LinearRegression().fit(table, y)
    assert len(model.terms_) == 4
    assert_allclose(model.coef_, plain.coef_)
    assert_allclose(model.intercept_, plain.intercept_)
    assert_allclose(model.predict(X + 5), plain.predict(table), atol=1e-10)


@given(seeds, scales, scales, scales)
def test_does_not_depend_on_scales(seed, first, second, unit):
    X, y = curved_table(150, seed)
    scaled = X * [first, second]
    plain = PolynomialRegressor(3).fit(X, y)
    other = PolynomialRegressor(3).fit(scaled, y * unit)
    assert_allclose(other.powers_, plain.powers_)
    assert_allclose(other.predict(scaled) / unit, plain.predict(X), atol=1e-9)


def test_prints_the_sparser_origin():
    grid = np.linspace(-1, 1, 21)
    X = pd.DataFrame({"T": 300 + np.repeat(grid, 21), "q": 5 + np.tile(grid, 21)})
    model = PolynomialRegressor().fit(X, 2 * (X["T"] - 300) * (X["q"] - 5) + 1)
    assert export_text(model) == (
        "y = 2 * (T - 300) * (q - 5) + 1\nOrigin: the mean of each column"
    )
    model.fit(X, 1 - 2 * X["T"] * X["q"])
    assert model.terms_ == ["T * q"]
    assert export_text(model) == "y = -2 * T * q + 1\nOrigin: zero"


@pytest.mark.parametrize("scalers", [[], [StandardScaler()]])
def test_the_text_is_the_model(scalers):
    X, y = curved_table(columns=3)
    X = X * [1, 30, 0.1] + [1000, -5, 0]
    model = make_pipeline(*scalers, PolynomialRegressor(4, 12)).fit(X, y)
    lines = export_text(model, digits=12).splitlines()
    assert max(map(len, lines)) <= 120
    formula = "".join(lines[:-1]).removeprefix("y =").replace("^", "**")
    columns = {f"x{i}": column for i, column in enumerate(X.T)}
    assert_allclose(eval(formula, columns), model.predict(X), atol=1e-6)


def test_each_output_gets_its_own_terms():
    X, _ = curved_table(columns=3)
    y = np.column_stack([3 * X[:, 0], X[:, 1] * X[:, 2] - X[:, 0], np.full(300, 7)])
    model = PolynomialRegressor().fit(X, y)
    assert model.terms_ == ["x0", "x1 * x2"]
    assert_allclose(model.coef_, [[3, 0], [-1, 1], [0, 0]])
    assert_allclose(model.intercept_, [0, 0, 7])


def test_noise_gets_no_terms():
    table = np.random.default_rng(0).normal(size=(500, 11))
    assert PolynomialRegressor(3).fit(table[:, 1:], table[:, 0]).terms_ == []


def test_dependent_candidates_are_left_out():
    valve = np.random.default_rng(0).integers(2, size=200).astype(float)
    X = np.column_stack([np.full(200, 4.0), valve, 2 * valve])
    model = PolynomialRegressor(3, 10).fit(X, valve + np.sin(np.arange(200)))
    assert model.terms_ == ["x1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"degree": 4}, "635,375 candidate terms.*lower degree"),
        ({"degree": 10**9}, "degree must be at most 10"),
        ({"degree": 0}, "degree"),
        ({"n_terms": 201}, "at most 200"),
        ({"n_terms": "all"}, "n_terms"),
    ],
)
def test_refuses_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        PolynomialRegressor(**arguments).fit(*curved_table(columns=60))


def test_overflow_is_an_error():
    model = PolynomialRegressor().fit(*curved_table())
    with pytest.raises(ValueError, match="overflows at row 1"):
        model.predict([[0, 0], [1e200, 1e200]])
