import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, PowerTransformer, StandardScaler

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, export_text

X = pd.DataFrame({"flow": np.random.default_rng(0).normal(size=60)})
Y = pd.Series(6 + lfilter([2], [1, -0.5], X["flow"]), name="level")
SKIPPING = make_pipeline("passthrough", LinearRegression())
LINE = GaussianMixtureRegressor(1)


@pytest.mark.parametrize(
    "static",
    [
        SKIPPING,
        make_pipeline(None, "passthrough", StandardScaler(), LinearRegression()),
        make_pipeline(make_pipeline("passthrough", MinMaxScaler()), LinearRegression()),
        TransformedTargetRegressor(SKIPPING),
        MultiOutputRegressor(SKIPPING),
    ],
)
@pytest.mark.parametrize("named", [True, False])
def test_skipped_steps_raise_no_warning(static, named):
    y = pd.DataFrame({"level": Y, "other": -Y})
    inputs = X if named else X.to_numpy()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = NARXRegressor(static, 1, 0).fit(inputs, y)
        assert_allclose(model.predict(inputs[:5], y[:1]), y[:5])


def test_names_survive_a_skipped_first_step():
    model = make_pipeline("passthrough", StandardScaler(), LINE).fit(
        X, 3 * X["flow"] + 1
    )
    assert export_text(model, output_names="y", digits=3).endswith("y = 3 * flow + 1")


def test_a_transformed_target_is_printed_by_its_function():
    inner = TransformedTargetRegressor(
        make_pipeline(MinMaxScaler(), LINE), func=np.log, inverse_func=np.exp
    )
    y = np.exp(2 * X["flow"] + 1).rename("level")
    text = export_text(NARXRegressor(inner, [], 0).fit(X, y), digits=3)
    assert text.endswith("log(level[t]) = 2 * flow[t] + 1")
    assert export_text(inner.fit(X, y), digits=3).endswith("log(y) = 2 * flow + 1")


def test_a_scaled_target_is_defined():
    inner = TransformedTargetRegressor(LINE, transformer=StandardScaler())
    text = export_text(NARXRegressor(inner, 1, 0).fit(X, Y), digits=3)
    mean, std = Y[1:].mean(), Y[1:].std(ddof=0)
    slopes = f"{0.5 / std:.3g} * level[t-1] + {2 / std:.3g} * flow[t]"
    assert f"scaled(level[t]) = {slopes} - {(mean - 3) / std:.3g}" in text
    assert text.endswith(f"scaled(level[t]) = (level[t] - {mean:.3g}) / {std:.3g}")


def test_any_other_transform_of_the_target_is_named():
    inner = TransformedTargetRegressor(LINE, transformer=PowerTransformer())
    text = export_text(NARXRegressor(inner, 1, 0).fit(X, Y))
    assert "THEN f(level[t]) = " in text
    assert text.endswith("f is the fitted PowerTransformer.")
