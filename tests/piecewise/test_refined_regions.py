import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyid import NARXRegressor, PiecewiseAffineRegressor, export_text, load, save
from tests.derivatives import check_refinable
from tests.plants import bent_record, coupled_record, curved_table, rms, seeds


def narx(refine, **params):
    return NARXRegressor(PiecewiseAffineRegressor(noise=0, **params), 1, [1], refine)


@given(seeds, st.sampled_from([[], [1], [2, 0], None]))
def test_derivatives_match_finite_differences(seed, premise):
    X, y = curved_table(100, seed, columns=3)
    X, y = X * [1, 10, 0.1] + 2, np.column_stack([y, X.prod(axis=1) + 3])
    model = PiecewiseAffineRegressor(premise=premise, noise=0).fit(X, y)
    check_refinable(model, X, y, seed)


def test_only_refine_true_leaves_the_papers_estimate():
    (X, y), (X_new, y_new) = bent_record(1500, noise=0.2), bent_record(seed=1, noise=0)
    plain, auto, refined = (
        narx(refine, n_intervals=4).fit(X, y).predict(X_new, y_new[:2])
        for refine in (False, "auto", True)
    )
    assert_array_equal(auto, plain)
    assert rms(refined, y_new) < 0.8 * rms(plain, y_new)


def test_refined_model_ignores_units_and_survives_a_file(tmp_path):
    X, y = coupled_record(300)
    model, units = narx(True).fit(X, y), [1e-4, 300]
    moved = narx(True).fit(1e5 * X + 7, (y + 2) * units)
    run = moved.predict(1e5 * X + 7, (y[:1] + 2) * units)
    assert_allclose(run / units - 2, model.predict(X, y[:1]), atol=1e-4)
    save(model, tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert_array_equal(loaded.predict(X), model.predict(X))
    assert export_text(loaded) == export_text(model)


def test_too_fine_a_grid_is_refused():
    with pytest.raises(ValueError, match="refinement takes at most"):
        narx(True, n_intervals=45).fit(*bent_record())
