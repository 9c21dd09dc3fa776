import numpy as np
import pytest
from scipy.signal import lfilter
from sktime.datasets import load_airline

from skfuzzyid._data.survey import find_seasons
from tests.data.survey.records import record


def noise(n, poles=(1,), seed=1):
    return lfilter([1], poles, np.random.default_rng(seed).normal(size=n))


def pattern(n, period):
    return np.resize(noise(period, seed=period), n)


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)


def seasons(y, experiment=None):
    return find_seasons(record(None, y, experiment))


@pytest.mark.parametrize("scale", [1e-150, 1.0, -1e150])
def test_airline_passengers_repeat_yearly_in_any_units(scale):
    assert seasons((load_airline().to_numpy()[:120] + 1e6) * scale) == [12]


@pytest.mark.parametrize("period", [2, 4, 7, 12, 96])
def test_pattern_is_found_under_trend_and_drift(period):
    y = pattern(800, period) + 0.05 * np.arange(800) + 0.2 * noise(800, [1, -1])
    assert seasons(y + 0.2 * noise(800, seed=2)) == [period]


def test_clean_wave_and_changing_pattern_are_seasons():
    assert seasons(wave(200, 12)) == [12]
    assert seasons(wave(600, 52.18) + 0.1 * noise(600)) == [52]
    assert seasons(noise(1000, [1, *[0] * 11, -0.8])) == [12]


@pytest.mark.parametrize(("daily", "expected"), [(3, [24, 168]), (0.2, [168])])
def test_strongest_season_comes_first(daily, expected):
    weekend = np.arange(2000) % 168 > 120
    found = seasons(daily * wave(2000, 24) + weekend + 0.1 * noise(2000))
    assert found[: len(expected)] == expected


def test_every_output_experiment_and_known_row_counts():
    y = np.c_[pattern(400, 7), 0.3 * wave(400, 12)] + 0.1 * noise(800).reshape(-1, 2)
    y[noise(400, seed=3) > 1.3] = np.nan
    kept = np.r_[:200, 203:400]
    assert seasons(y[kept], kept > 200) == [7, 12]


@pytest.mark.parametrize(
    "poles", [[1], [1, -0.9], [1, -1], [1, -2, 1], [1, -1.4, 0.8], [1, 0.7]], ids=str
)
def test_noise_has_no_season(poles):
    assert sum(bool(seasons(noise(200, poles, seed))) for seed in range(8)) <= 1


@pytest.mark.parametrize(
    "y",
    [
        np.ones(100),
        np.arange(100.0),
        np.exp(np.arange(100) / 30),
        np.arange(100.0) // 60,
        np.arange(5.0) % 2,
        np.where(np.arange(1000) % 10, np.nan, noise(1000, [1, -0.95])),
    ],
    ids=["constant", "line", "growth", "step", "short", "regular gaps"],
)
def test_other_shapes_have_no_season(y):
    assert seasons(y) == []


@pytest.mark.parametrize("weeks", [4, 26])
def test_day_and_week_of_a_load_are_found_beside_the_weather(weeks):
    n = 168 * weeks
    hour, weekend = np.arange(n) % 24, np.arange(n) % 168 >= 120
    day = np.exp(-(((hour - 9) / 3) ** 2)) + np.exp(-(((hour - 18) / 3) ** 2))
    weather = 4 * wave(n, 24) + 0.4 * noise(n, [1, -0.98])
    y = day * (3 - weekend) - 0.5 * weekend - 0.3 * weather + 0.1 * noise(n, seed=2)
    assert find_seasons(record(weather[:, None], y)) == [24, 168]


def test_season_that_the_inputs_explain_is_none():
    u = wave(1000, 24) + 0.3 * noise(1000, [1, -0.9])
    assert find_seasons(record(u[:, None], 2 * u + 0.1 * noise(1000, seed=2))) == []
    repeated = pattern(1000, 50)
    assert find_seasons(record(repeated[:, None], repeated**2)) == []


def test_noise_on_an_input_does_not_hide_that_it_repeats():
    u = wave(3000, 500) + 0.5 * wave(3000, 125)
    measured = u + 0.02 * noise(3000)
    assert find_seasons(record(measured[:, None], u**2)) == []
