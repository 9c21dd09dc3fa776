import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import ForecastingPipeline, TransformedTargetForecaster
from sktime.transformations.detrend import Detrender
from sktime.transformations.difference import Differencer

from skfuzzyid import NARXRegressor
from skfuzzyid.forecasting import NARXForecaster

N, FH = 80, [1, 2, 3, 4]
MODEL = NARXRegressor(LinearRegression(), y_lags=1, x_lags=0, robust=False)
_random = np.random.default_rng(0)
X = pd.DataFrame({"feed": _random.normal(size=N + 4)})
NOISE = 0.1 * _random.normal(size=N + 4)
RISES = 10 + lfilter([1], [1, -0.6], X["feed"] + NOISE)


def levels(lag):
    return pd.Series(lfilter([1], [1, *[0] * (lag - 1), -1], RISES), name="stock")


def least_squares_run(values, first):
    """The forecast of values[t] = a values[t-1] + b feed[t] + c, fitted from `first`."""
    feed = X["feed"].to_numpy()
    rows = np.column_stack(
        [values[:-1], feed[1 : len(values)], np.ones(len(values) - 1)]
    )
    a, b, c = np.linalg.lstsq(rows[first : N - 1], values[first + 1 : N], None)[0]
    drive = b * feed[N : N + 4] + c
    return lfilter([1], [1, -a], drive, zi=[a * values[N - 1]])[0]


@pytest.mark.parametrize("na_handling", ["fill_zero", "keep_na", "drop_na"])
@pytest.mark.parametrize("lag", [1, 4])
def test_differenced_forecasts_rest_on_real_rows_alone(lag, na_handling):
    y = levels(lag)
    steps = [Differencer(lag, na_handling), NARXForecaster(MODEL)]
    pipeline = TransformedTargetForecaster(steps).fit(y[:N], X[:N])
    expected = list(y[:N])
    for rise in least_squares_run(RISES, lag):
        expected.append(expected[-lag] + rise)
    assert_allclose(pipeline.predict(FH, X[N:]), expected[N:])


def test_differenced_bands_sum_the_limits_of_the_differences():
    y = levels(1)
    pipeline = (Differencer() * NARXForecaster(MODEL)).fit(y[:N], X[:N])
    rises = y.diff()[:N]
    band = clone(MODEL).fit(X[:N], rises).predict_interval(X, rises, 0.8)[N : N + 4]
    expected = y[N - 1] + band.cumsum(axis=0)
    assert_allclose(pipeline.predict_interval(FH, X[N:], 0.8), expected)
    assert_allclose(pipeline.predict_quantiles(FH, X[N:], [0.1, 0.9]), expected)


def test_differenced_inputs_rest_on_real_rows_alone():
    meter, y = (X + 10).cumsum(), pd.Series(np.roll(RISES, 1))
    model = clone(MODEL).set_params(x_lags=1)
    pipeline = ForecastingPipeline([Differencer(), NARXForecaster(model)])
    forecast = pipeline.fit(y[:N], meter[:N]).predict(FH, meter[N:])
    expected = model.fit(meter.diff()[:N], y[:N]).predict(X[N - 1 :] + 10, y[N - 1 : N])
    assert_allclose(forecast, expected[1:5])


def test_detrended_forecasts():
    time = np.arange(N + 4)
    y = pd.Series(RISES + 0.5 * time)
    trend = np.polyval(np.polyfit(time[:N], y[:N], 1), time)
    pipeline = (Detrender() * NARXForecaster(MODEL)).fit(y[:N], X[:N])
    expected = trend[N : N + 4] + least_squares_run(y.to_numpy() - trend, 0)
    assert_allclose(pipeline.predict(FH, X[N:]), expected)


@pytest.mark.parametrize("rest", [1, 30])
def test_zeros_that_were_measured_are_kept(rest):
    feed = pd.DataFrame({"feed": np.arange(N) >= rest}) * 1.0
    if rest == 1:
        feed *= X[:N]
    y = pd.Series(
        lfilter([1], [1, -0.6], feed["feed"] + NOISE[:N] * (feed["feed"] != 0))
    )
    fitted = NARXForecaster(MODEL).fit(y, feed).estimator_
    assert_allclose(fitted.estimator_.coef_, clone(MODEL).fit(feed, y).estimator_.coef_)
