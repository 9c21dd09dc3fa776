"""Records that come from no plant, as scikit-learn's and sktime's checks give them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skfuzzyid import QuadraticODERegressor

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::skfuzzyid.DivergenceWarning"
)

METHODS = ["continuous", "integral", "velocity", "modulating"]


@settings(max_examples=60)
@given(
    st.lists(
        st.integers(-3, 3) | st.floats(-1e6, 1e6, width=32), min_size=2, max_size=15
    ),
    st.sampled_from(METHODS),
    st.booleans(),
)
def test_any_short_series_gives_a_finite_model(y, method, refine):
    model = QuadraticODERegressor(method=method, refine=refine, robust=False).fit(
        np.zeros((len(y), 1)), y
    )
    assert np.isfinite(model.coef_).all()
    assert not np.isnan(model.standard_errors_).any()
    assert np.isfinite(model.predict(np.zeros((30, 1)), y)).all()
