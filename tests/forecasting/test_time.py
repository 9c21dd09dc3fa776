import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, load, save
from skfuzzyid.forecasting import NARXForecaster

N, FH = 60, list(range(1, 13))
MODEL = NARXRegressor(GaussianMixtureRegressor(1), y_lags=1, refine=False)
SIX_DAYS = pd.offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat")


def decay(index):
    return pd.Series(1 + 4 * 0.95 ** np.arange(len(index)), index, name="level")


def dates(freq, start="2025-01-25 06:00", tz="Europe/Berlin"):
    """With daily steps, the clock changes within the horizon."""
    return pd.date_range(start, periods=N + len(FH), freq=freq, tz=tz)


CALENDARS = {
    **{f: dates(f) for f in ("D", "2D", "B", "W-WED", "MS", "ME", "BME", "QS", "YE")},
    "days with a clock change behind": dates("D", "2025-03-01"),
    "fixed days": dates("D", "2025-03-01", "UTC").tz_convert("Europe/Berlin"),
    "hours with one repeated": dates("h", "2025-10-25"),
    "office hours": dates("bh", "2025-01-06 09:00", None),
    "six days a week": dates(SIX_DAYS),
}


@pytest.mark.parametrize("index", CALENDARS.values(), ids=CALENDARS)
def test_the_calendar_is_found_through_gaps(index):
    y = decay(index)
    kept = np.delete(np.arange(N), [1, 17, 30, 31, N - 2])
    forecast = NARXForecaster(MODEL).fit(y.iloc[kept]).predict(FH)
    assert list(forecast.index) == list(index[N:])
    assert_allclose(forecast, y[N:], rtol=1e-4)


def test_one_day_left_out_of_a_fortnight_is_no_day_off():
    y = decay(dates("D"))[:13]
    forecast = NARXForecaster(MODEL).fit(y.drop(y.index[6])).predict(FH)
    assert list(forecast.index) == list(dates("D")[13:25])


def test_a_working_week_is_saved(tmp_path):
    y = decay(pd.DatetimeIndex(dates(SIX_DAYS), freq=None))
    save(NARXForecaster(MODEL).fit(y[:N]), tmp_path / "model.json")
    assert list(load(tmp_path / "model.json").predict(FH).index) == list(y.index[N:])


@pytest.mark.parametrize(
    ("index", "dt"),
    [
        (dates("12s"), 12),
        (dates("250ms"), 0.25),
        (dates("B"), 86400),
        (dates("YE"), 365 * 86400),
        (pd.timedelta_range(0, periods=N, freq="5min"), 300),
        (pd.period_range("2025", periods=N, freq="12s"), 12),
        (pd.RangeIndex(N), 1),
    ],
)
def test_the_regressor_knows_the_sample_time(index, dt):
    y = decay(index)
    forecaster = NARXForecaster(MODEL).fit(y.iloc[:40].drop(index[5]))
    assert forecaster.estimator_.linearize().dt == dt
    assert forecaster.update(y.iloc[40:]).estimator_.linearize().dt == dt
    assert NARXRegressor(refine=False).fit(None, y).linearize().dt == dt
