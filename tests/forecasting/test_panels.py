import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter

from skfuzzyid import DataWarning, NARXRegressor
from skfuzzyid.forecasting import NARXForecaster

N, FH = 60, [1, 2, 3]
LINEAR = NARXRegressor(LinearRegression(), y_lags=2, x_lags=1)


def arrays():
    """Two exact linear plants, as (series, columns, rows)."""
    X = np.random.default_rng(0).normal(size=(2, 2, N + 8))
    y = lfilter([0.5, 1], [1, -1.1, 0.3], X[:, :1] - X[:, 1:]) * [[[1]], [[-3]]]
    return y, X


def frames(labels=("west", "east")):
    def frame(values, columns):
        parts = [pd.DataFrame(each.T, columns=columns) for each in values]
        return pd.concat(parts, keys=labels)

    y, X = arrays()
    return frame(y, ["level"]), frame(X, ["pump", "valve"])


def rows(panel, start, stop):
    time = panel.index.get_level_values(-1)
    return panel[(time >= start) & (time < stop)]


@pytest.mark.parametrize("labels", [("west", "east"), (("b", 2), ("a", 1))])
def test_series_are_matched_by_label(labels):
    y, X = frames(labels)
    other = X.sort_index()
    forecaster = NARXForecaster(LINEAR).fit(rows(y, 0, N), rows(other, 0, N))
    pd.testing.assert_frame_equal(forecaster.predict(FH, other), rows(y, N, N + 3))
    band = forecaster.predict_interval(FH, other)
    assert_allclose(band, rows(y, N, N + 3).to_numpy().repeat(2, 1), atol=1e-6)
    forecaster.update(rows(y, N, N + 5).sort_index(), X)
    pd.testing.assert_frame_equal(forecaster.predict(FH, other), rows(y, N + 5, N + 8))


def test_a_series_without_inputs_is_refused():
    y, X = frames()
    forecaster = NARXForecaster(LINEAR).fit(rows(y, 0, N), X)
    for spoilt in (X.loc[["west"]], X.rename(index={"east": "north"})):
        with pytest.raises(ValueError, match="X has no rows for the series 'east'"):
            forecaster.predict(FH, spoilt)
        with pytest.raises(ValueError, match="X has no rows for the series 'east'"):
            NARXForecaster(LINEAR).fit(y, spoilt)
    with pytest.raises(ValueError, match="y has no rows for the series 'east'"):
        forecaster.update(rows(y, N, N + 5).rename(index={"east": "north"}), X)
    with pytest.raises(ValueError, match="X holds 1 series"):
        forecaster.predict(FH, arrays()[1][:1])


def test_a_panel_of_arrays_takes_inputs():
    y, X = arrays()
    forecaster = NARXForecaster(LINEAR).fit(y[..., :N], X[..., :N])
    for future in (X[..., N : N + 3], X):
        assert_allclose(forecaster.predict(FH, future), y[..., N : N + 3])
    with pytest.raises(ValueError, match=f"no row for {N}"):
        forecaster.predict(FH, X[..., :N])
    with pytest.raises(ValueError, match="an array does not say when"):
        forecaster.update(y[..., N:], X[..., N:])


def test_a_search_over_a_horizon_with_gaps_runs_and_its_advice_is_exact():
    y, X = (panel.loc["west"] for panel in frames())

    def search(fh):
        splitter = ExpandingWindowSplitter(fh, initial_window=40, step_length=10)
        grid = {"estimator__y_lags": [1, 2]}
        return ForecastingGridSearchCV(
            NARXForecaster(LINEAR), splitter, grid, backend=None
        ).fit(y, X)

    with pytest.warns(DataWarning, match=r"held between.*fh=list\(range\(1, 6\)\)"):
        assert np.isfinite(search([1, 5]).best_score_)
    exact = search(list(range(1, 6)))
    assert exact.best_params_ == {"estimator__y_lags": 2}
    assert exact.best_score_ < 1e-9
