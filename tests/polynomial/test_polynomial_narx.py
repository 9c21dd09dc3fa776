import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks import records
from skfuzzyid import NARXRegressor, PolynomialRegressor, export_text
from tests.derivatives import check_refinable
from tests.fitting import without_refits
from tests.plants import (
    bent_record,
    coupled_record,
    curved_table,
    named,
    rms,
    seeds,
    steps,
)


def polynomial_record(n=600, seed=0, hold=1):
    u, y = steps(np.random.default_rng(seed), n, hold=hold)[:, 0], np.zeros(n)
    for t in range(2, n):
        y[t] = (
            0.8 * y[t - 1]
            + 0.4 * u[t - 1]
            - 0.2 * y[t - 2] ** 3
            + 0.3 * y[t - 1] * u[t - 2]
        )
    return u[:, None], y


@given(seeds, st.integers(1, 4), st.sampled_from([0, 2]))
def test_derivatives_match_finite_differences(seed, degree, offset):
    X, y = curved_table(100, seed, columns=3)
    X, y = X * [1, 10, 0.1] + offset, np.column_stack([y, X.prod(axis=1) + 3])
    check_refinable(PolynomialRegressor(degree, 6).fit(X, y), X, y, seed)


@pytest.mark.parametrize("hold", [1, 5])
@pytest.mark.parametrize("refine", [False, True])
@without_refits
def test_finds_the_equation_of_a_known_plant(hold, refine):
    model = NARXRegressor(PolynomialRegressor(3), 3, 3, refine)
    model.fit(*named(*polynomial_record(hold=hold)))
    assert export_text(model).splitlines()[0] == (
        "level[t] = 0.8 * level[t-1] + 0.4 * valve[t-1] + 0.3 * level[t-1] * valve[t-2] "
        "- 0.2 * level[t-2]^3"
    )


def test_refinement_removes_the_bias_of_output_noise():
    (X, y), (X_new, y_new) = bent_record(1500, noise=0.2), bent_record(seed=1, noise=0)
    plain, refined = (
        NARXRegressor(PolynomialRegressor(3, 3), 1, [1], refine)
        .fit(X, y)
        .predict(X_new, y_new[:2])
        for refine in (False, True)
    )
    assert rms(refined, y_new) < 0.8 * rms(plain, y_new)


def test_free_run_of_two_outputs_does_not_depend_on_scales():
    X, y = coupled_record()
    model, units = NARXRegressor(PolynomialRegressor(3), 1, [1]), [1e-5, 300]
    plain = model.fit(X, y).predict(X, y[:1])
    assert model.score(X, y) > 0.98
    scaled = model.fit(X * 1e6, y * units).predict(X * 1e6, y[:1] * units)
    assert_allclose(scaled / units, plain, atol=1e-5)


@pytest.mark.measured
def test_silverbox():
    record = records.silverbox()
    model = NARXRegressor(PolynomialRegressor(3, 14), 3, 3).fit(*record.train)
    assert record.errors(model.predict)["Silverbox multisine (mV)"] < 0.28
