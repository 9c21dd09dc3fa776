"""A simulated hourly load, forecast a week ahead with and without the weather."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from skfuzzyid import DynamicRegressorCV

from .tables import write_table

DAY, WEEK = 24, 168


def hourly_load(seed, n_weeks):
    """The temperature, and a load with a daily shape, quiet weekends and a slow wander."""
    rng, hours = np.random.default_rng(seed), np.arange(n_weeks * WEEK)
    angles = 2 * np.pi * np.outer(hours, [1, 2, 3]) / DAY + rng.uniform(0, 7, 3)
    shape = np.sin(angles) @ [10, 5, 2]
    weekend = hours % WEEK >= 5 * DAY
    weather, wander = lfilter([1], [1, -0.98], rng.normal(size=(2, len(hours))))
    temperature = 10 + 3 * np.sin(2 * np.pi * hours / DAY) + 0.6 * weather
    heating = lfilter([0.3], [1, -0.7], 10 - temperature)
    load = 100 + shape - weekend * (12 + 0.4 * shape) + heating + 0.2 * wander
    return temperature[:, None], load + 1.5 * rng.normal(size=len(hours))


def run(seed, n_weeks):
    """The errors of last week repeated, and of the search without and with the weather."""
    X, y = hourly_load(seed, n_weeks + 4)
    origins = WEEK * np.arange(n_weeks, n_weeks + 4)
    forecasts = [[y[t - WEEK : t] for t in origins]]
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        blind = DynamicRegressorCV().fit(None, y[: origins[0]])
        told = DynamicRegressorCV().fit(X[: origins[0]], y[: origins[0]])
        forecasts.append([blind.predict(t + WEEK, y[:t])[t:] for t in origins])
        forecasts.append([told.predict(X[: t + WEEK], y[:t])[t:] for t in origins])
    return np.sqrt(np.mean((np.reshape(forecasts, (3, -1)) - y[origins[0] :]) ** 2, 1))


def main(n_seeds=3):
    rows = []
    for n_weeks in (8, 20):
        errors = Parallel(2)(delayed(run)(seed, n_weeks) for seed in range(n_seeds))
        rows.append([n_weeks, *(f"{each:.2f}" for each in np.mean(errors, axis=0))])
    header = ["Weeks to fit", "Last week repeated", "No inputs", "With the temperature"]
    write_table("seasons", header, rows)
