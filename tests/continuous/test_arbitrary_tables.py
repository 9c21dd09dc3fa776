"""Records that come from no plant, as scikit-learn's and sktime's checks give them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.utils.estimator_checks import parametrize_with_checks

from skfuzzyid import QuadraticODERegressor

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::skfuzzyid.DivergenceWarning"
)

METHODS = ["continuous", "integral", "velocity", "modulating"]


@parametrize_with_checks(
    [QuadraticODERegressor()],
    expected_failed_checks=lambda _: dict.fromkeys(
        ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
        "rows are in time order",
    ),
)
def test_scikit_learn(estimator, check):
    check(estimator)


@settings(max_examples=60)
@given(
    st.lists(
        st.integers(-3, 3) | st.floats(-1e6, 1e6, width=32), min_size=2, max_size=15
    ),
    st.sampled_from(METHODS),
    st.booleans(),
)
def test_any_short_series_gives_a_finite_model(y, method, refine):
    model = QuadraticODERegressor(method=method, refine=refine).fit(
        np.zeros((len(y), 1)), y
    )
    assert np.isfinite(model.coef_).all()
    assert not np.isnan(model.standard_errors_).any()
    assert np.isfinite(model.predict(np.zeros((30, 1)), y)).all()
