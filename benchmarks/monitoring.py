"""One-step bands and fault detection, on the waste-water and Tennessee Eastman records.

The waste-water model has the structure of Škrjanc (2009): three rules on the last outlet ammonia,
and every signal at lag 1. It is fitted on rows 0:15000, and rows 15000:23040 are the
normal test rows. The plant's own fault, a halved growth rate, fills the next 720.

The bands are those of `TakagiSugenoRegressor` at 95 %. `BandMonitor` has its default
settings. Each sensor fault is added to the outlet ammonia of the normal test rows, once
for each start row, and lasts 720 rows. A delay counts the rows from the first faulty one
to the first alarm. A start at which the monitor is already in alarm would pass for an
instant detection, so it is left out.

On Tennessee Eastman, ``BandMonitor(NARXRegressor())`` and PCA learn the 500 normal rows,
and fault 5 starts at test row 160. PCA takes all 52 standardised signals and keeps 90 %
of their variance. Its limits are Fisher's F for T², and Box's scaled chi-squared for Q,
each at the monitor's default rate of 0.1 %.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.decomposition import PCA

from skfuzzyid import (
    BandMonitor,
    DataWarning,
    NARXLags,
    NARXRegressor,
    TakagiSugenoRegressor,
)
from skfuzzyid.metrics import interval_coverage, interval_width

from .records import data_path
from .tables import write_table

INPUTS, OUTPUT = ["nh4_in", "do_1", "do_2"], "nh4_out"
N_TRAIN, N_NORMAL, N_FAULTY = 15_000, 8040, 720
# Out of step with the daily cycle of 720 rows, so the faults meet all loads.
STARTS = range(300, N_NORMAL - N_FAULTY, 350)
FAULT_5_START = 160
SENSOR_FAULTS = {
    "Bias of +0.5 mg/l": lambda y: y + 0.5,
    "Bias of +2 mg/l": lambda y: y + 2,
    "Drift of +2 mg/l a day": lambda y: y + np.linspace(0, 2, len(y)),
    "Drift of +8 mg/l a day": lambda y: y + np.linspace(0, 8, len(y)),
    "Stuck at one reading": lambda y: np.full_like(y, y[0]),
}


def rules(band="local"):
    return TakagiSugenoRegressor(3, [f"{OUTPUT}[t-1]"], band=band)


def band_rows(record):
    lags = NARXLags(1, [1], OUTPUT).set_output(transform="pandas")
    rows, y = lags.fit_transform(record[[*INPUTS, OUTPUT]]), record[OUTPUT]
    train, test = slice(1, N_TRAIN), slice(N_TRAIN, N_TRAIN + N_NORMAL)
    for name in ("local", "conformal", "paper"):
        band = rules(name).fit(rows[train], y[train]).predict_interval(rows[test])
        coverage = interval_coverage(y[test], band)
        yield [f"`{name}`", f"{100 * coverage:.1f}", f"{interval_width(band):.3f}"]


def delay(alarms, start):
    """Infinite if the fault ends unnoticed."""
    during = alarms[start : start + N_FAULTY]
    return during.argmax() if during.any() else np.inf


def summary(name, delays):
    caught = f"{np.isfinite(delays).sum()} of {len(delays)}"
    figures = (np.median(delays), np.max(delays))
    return [name, caught, *(f"{d:g}" if d < np.inf else "missed" for d in figures)]


def monitor_rows(record):
    X, y = record[INPUTS], record[OUTPUT]
    monitor = BandMonitor(NARXRegressor(rules(), 1, [1])).fit(X[:N_TRAIN], y[:N_TRAIN])
    X, y = X[N_TRAIN:], y[N_TRAIN:].to_numpy()
    alarms = monitor.detect(X, y)
    yield [f"None: {100 * alarms[:N_NORMAL].mean():.2f} % of rows in alarm", "", "", ""]
    yield summary("Halved growth rate", [delay(alarms, N_NORMAL)])
    for name, spoil in SENSOR_FAULTS.items():
        delays = []
        for start in (row for row in STARTS if not alarms[row - 1]):
            stop = start + N_FAULTY
            faulty = np.append(y[:start], spoil(y[start:stop]))
            delays.append(delay(monitor.detect(X[:stop], faulty), start))
        yield summary(name, delays)


def tennessee_eastman():
    """The (X, y) of normal operation, and those of the run with fault 5."""
    table = pd.read_csv(data_path("plants/tennessee_eastman.csv.gz"))
    parts = (table[table["part"] == name] for name in ("fit", "test"))
    parts = (part.reset_index(drop=True) for part in parts)
    return [(part.filter(like="XMV"), part.filter(like="XMEAS")) for part in parts]


def pca_alarms(train, test, rate):
    """For T² and for Q, the alarms in both records."""
    train, test = np.hstack(train), np.hstack(test)
    tables = [(each - train.mean(axis=0)) / train.std(axis=0) for each in (train, test)]
    pca = PCA(0.9).fit(tables[0])
    t2 = [(pca.transform(t) ** 2 / pca.explained_variance_).sum(axis=1) for t in tables]
    q = [((t - pca.inverse_transform(pca.transform(t))) ** 2).sum(1) for t in tables]
    n, k = len(train), pca.n_components_
    t2_limit = k * (n**2 - 1) / (n * (n - k)) * stats.f.isf(rate, k, n - k)
    scale = q[0].var() / (2 * q[0].mean())
    q_limit = scale * stats.chi2.isf(rate, q[0].mean() / scale)
    return {"PCA, T²": [v > t2_limit for v in t2], "PCA, Q": [v > q_limit for v in q]}


def plant_rows():
    train, test = tennessee_eastman()
    # The plant runs under feedback, which misleads a gain but not a monitor.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        monitor = BandMonitor(NARXRegressor()).fit(*train)
    found = {"`BandMonitor`": [monitor.detect(*train), monitor.detect(*test)]}
    found |= pca_alarms(train, test, monitor.false_alarm_rate)
    for name, (fitted, alarms) in found.items():
        parts = fitted, *np.split(alarms, [FAULT_5_START])
        shares = [f"{100 * part.mean():.1f}" for part in parts]
        yield [name, *shares, f"{delay(alarms, FAULT_5_START):g}"]


def main():
    record = pd.read_csv(data_path("wastewater.csv"))
    write_table(
        "bands", ["Band", "Coverage (%)", "Mean width (mg/l)"], band_rows(record)
    )
    header = ["Fault", "Caught", "Median delay (rows)", "Worst delay (rows)"]
    write_table("monitoring", header, monitor_rows(record))
    shares = [f"{rows} rows in alarm (%)" for rows in ("Training", "Normal", "Faulty")]
    write_table("tennessee_eastman", ["", *shares, "Delay (rows)"], plant_rows())


if __name__ == "__main__":
    main()
