"""The soft sensor with a sample every 10 rows, 5 rows late; and the cost of an update."""

import warnings
from itertools import cycle, islice, product
from time import process_time

import numpy as np
import pandas as pd
import psutil
from scipy.signal import lfilter
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_predict

from skfuzzyid import DataWarning, DynamicRegressorCV, ProcessRegressor, SoftSensor
from skfuzzyid.datasets import make_isothermal_reactor

from .records import data_path
from .stepper import MODELS
from .tables import write_table

EVERY, DELAY = 10, 5
N_FIT, N_RUN, N_SEEDS = 2000, 4000, 3


def lag(values, pole):
    return lfilter([0, 1 - pole], [1, -pole], values)


#: From two inputs, the gain that fouls and white noise, to the true output.
PLANTS = {
    "First order": lambda u, gain, w: lag(2 * gain * u[0], 0.85),
    "Two inputs, dead time": lambda u, gain, w: (
        lag(2 * gain * u[0], 0.85) - lag(lag(np.append([0] * 4, u[1][:-4]), 0.7), 0.7)
    ),
    "Saturating": lambda u, gain, w: lag(2 * gain * np.tanh(1.5 * u[0] + 0.5), 0.85),
    "Disturbed": lambda u, gain, w: lag(2 * gain * u[0], 0.85) + lag(1.5 * w, 0.99),
}


def thinned(y):
    return np.where(np.arange(len(y)) % EVERY == 0, y, np.nan)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def simulate(plant, seed, final_gain):
    """The inputs, the true output, and readings with noise of 0.05."""
    rng, rows = np.random.default_rng(seed), np.arange(N_FIT + N_RUN)
    moves = np.where(rng.random((2, len(rows))) < 0.04, rows, 0)
    levels = rng.uniform(-1, 1, moves.shape)
    u = np.take_along_axis(levels, np.maximum.accumulate(moves, axis=1), axis=1)
    gain = np.interp(rows, [N_FIT, rows[-1]], [1, final_gain])
    true = 10 + plant(u, gain, rng.normal(size=len(rows)))
    return u.T, true, true + 0.05 * rng.normal(size=len(rows))


def mistyped(samples, seed):
    """With 1 % of them wrong in the first or second digit, or in the decimal point."""
    rng, samples = np.random.default_rng(seed), samples.copy()
    drawn = np.flatnonzero(~np.isnan(samples))
    for row in rng.choice(drawn, len(drawn) // 100, replace=False):
        value = samples[row]
        samples[row] = rng.choice([value / 10, value + 3, value - 1, value + 0.3])
    return samples


def trial(plant, seed):
    """The mean squared errors of five runs against the true output, and their coverage."""
    X, *steady = simulate(plant, seed, 1.0)
    _, *fouling = simulate(plant, seed, 0.5)
    past = X[:N_FIT], thinned(steady[1][:N_FIT])
    model = DynamicRegressorCV().fit(*past)
    plain, adapting = (SoftSensor(model, DELAY, a).fit(*past) for a in (False, True))
    found = []
    for sensor, (true, y), typos in (
        (plain, steady, False),
        (plain, steady, True),
        (adapting, steady, False),
        (plain, fouling, False),
        (adapting, fouling, False),
    ):
        true, y = true[N_FIT:], y[N_FIT:]
        samples = mistyped(thinned(y), seed) if typos else thinned(y)
        run = sensor.replay(X[N_FIT:], samples, DELAY)
        inside = (run.interval[:, 0] <= y) & (y <= run.interval[:, 1])
        found.append([rms(run.estimate - true) ** 2, inside.mean()])
    return found


def simulated():
    rows = []
    for name, plant in PLANTS.items():
        squares, coverage = np.transpose([trial(plant, s) for s in range(N_SEEDS)])
        steady, typos, adapted, fouled, followed = np.sqrt(squares.mean(axis=1))
        ratios = typos / steady, adapted / steady, followed / fouled
        covered = f"{100 * coverage.min():.0f} to {100 * coverage.max():.0f}"
        rows.append([name, f"{steady:.3f}", *(f"{r:.2f}" for r in ratios), covered])
    header = ["Plant", "Error", "1 % mistyped", "Adapting, steady"]
    header += ["Adapting, gain halves", "90 % band holds (%)"]
    write_table("soft_sensor", header, rows)


def known(values):
    """In each row, the latest of these values at samples that has come in."""
    return pd.Series(values).shift(DELAY + 1).ffill().fillna(0).to_numpy()


def ridge_with_bias(X, samples, n_fit):
    """The lags, penalty and gain of the update that do best on held-out fitting rows."""
    drawn = np.flatnonzero(~np.isnan(samples[:n_fit]))
    frame, best = pd.DataFrame((X - X[:n_fit].mean(0)) / X[:n_fit].std(0)), (np.inf,)

    def bias(residuals, gain):
        return pd.Series(residuals).ewm(alpha=gain, adjust=False, ignore_na=True).mean()

    for depth, alpha in product((0, 5, 10, 20, 30), (0.1, 1, 10, 100, 1000)):
        table = np.hstack([frame.shift(lag).bfill() for lag in range(depth + 1)])
        fit = table[drawn], samples[drawn]
        residuals = fit[1] - cross_val_predict(Ridge(alpha), *fit, cv=KFold(5))
        for gain in (0.1, 0.3, 0.5, 0.7, 1.0):
            error = rms(residuals[1:] - bias(residuals, gain).to_numpy()[:-1])
            if error < best[0]:
                best = error, Ridge(alpha).fit(*fit).predict(table), gain
    _, static, gain = best
    return static + known(bias(samples - static, gain))


def debutanizer():
    table = pd.read_csv(data_path("plants/debutanizer.csv.gz"))
    n = int((table.pop("part") == "fit").sum())
    X, y = table.to_numpy()[:, :-1], table.to_numpy()[:, -1]
    samples = thinned(y)
    errors = {
        "The last sample": rms((known(samples) - y)[n:]),
        "Ridge with a bias update": rms((ridge_with_bias(X, samples, n) - y)[n:]),
    }
    baseline, model = min(errors.values()), DynamicRegressorCV().fit(X[:n], samples[:n])
    for adapt in (False, True):
        sensor = SoftSensor(model, DELAY, adapt).fit(X[:n], samples[:n])
        run = sensor.replay(X[n:], samples[n:], DELAY)
        errors[f"`SoftSensor`, `adapt={adapt}`"] = rms(run.estimate - y[n:])
    rows = [[name, f"{e:.4f}", f"{e / baseline:.2f}"] for name, e in errors.items()]
    write_table("debutanizer", ["Estimate", "Error", "Over the better baseline"], rows)


def seconds(call, X, n_rows):
    start = process_time()
    for x in islice(cycle(X), n_rows):
        call(x)
    return process_time() - start


def growth(sensor, X, y):
    """The kilobytes that the process gains in ten million rows, sampled every 1,000."""
    process = psutil.Process()
    for block in range(10_010):
        if block == 10:
            before = process.memory_info().rss
        seconds(sensor.update, X[:1000], 1000)
        sensor.measure(y[999 - DELAY], DELAY)
    return (process.memory_info().rss - before) // 1024


def speed(memory=True):
    X, y = make_isothermal_reactor(noise=0.01, random_state=0, return_X_y=True)
    rows = []
    for name, model in (MODELS | {"Process": ProcessRegressor()}).items():
        sensors = [SoftSensor(model.fit(X, y), DELAY).fit(X, thinned(y))]
        sensors.append(SoftSensor(model, DELAY, adapt=True).fit(X, thinned(y)))
        calls = [model.stepper(X, y).step, *(sensor.update for sensor in sensors)]
        rounds = [[seconds(call, X, 2000) for call in calls] for _ in range(5)]
        step, *updates = np.min(rounds, axis=0)
        gained = growth(sensors[1], X, y) if memory and not rows else ""
        rows.append([name, *(f"{each / step:.1f}" for each in updates), gained])
    header = ["Model", "`update` / step", "With `adapt`", "kB gained in 10⁷ rows"]
    write_table("soft_sensor_speed", header, rows)


def main():
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        speed()
        simulated()
        debutanizer()
