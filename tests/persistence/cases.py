"""A small fitted model of each kind, and the writer of the files that are kept.

``python -m tests.persistence.cases`` writes the folder of the present format version.
Once a release has written that version, its folder must never change.
"""

import json
import warnings
from copy import deepcopy
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from skfuzzyid import (
    BandMonitor,
    DynamicRegressorCV,
    GaussianMixtureRegressor,
    GustafsonKessel,
    NARXLags,
    NARXRegressor,
    NARXRegressorCV,
    PiecewiseAffineRegressor,
    PolynomialRegressor,
    ProcessRegressor,
    QKLMSRegressor,
    QuadraticODERegressor,
    SoftSensor,
    StateSpaceRegressor,
    TakagiSugenoRegressor,
    TransformedOutputRegressor,
    save,
)
from skfuzzyid.forecasting import NARXForecaster
from skfuzzyid.persistence._file import UPGRADES
from skfuzzyid.selection._committee import CommitteeRegressor
from skfuzzyid.selection._per_output import PerOutputRegressor
from tests.plants import bent_record, named

FOLDER = Path(__file__).parent
N_TRAIN, N_NEW = 100, 12


def hourly(record, start=0):
    """(X, y) from rows of (valve, level), with stamps that begin `start` hours in."""
    record = np.asarray(record)
    index = pd.date_range("2024-03-27", periods=200, freq="h", tz="Europe/Oslo")
    return named(record[:, :1], record[:, 1], index[start : start + len(record)])


RECORD = np.column_stack(bent_record(N_TRAIN + N_NEW)).round(4)
X, y = hourly(RECORD[:N_TRAIN])
X_NEW, Y_NEW = hourly(RECORD[N_TRAIN:], N_TRAIN)


def table(X, y):
    return X.assign(before=y.shift(1).bfill())


def _graded(X, y):
    """With a column of labels, and a second output."""
    X = X.assign(grade=np.array(["A", "B", "C"])[X.index.hour // 2 % 3])
    return X, y.to_frame().assign(heat=y.cumsum() / 10 + (X.grade == "B"))


def _narx(estimator=None, **params):
    return NARXRegressor(estimator or GaussianMixtureRegressor(2), 1, [1], **params)


def _monitor_in_mid_stream():
    monitor = BandMonitor(_narx(), window=4).fit(X, y)
    for valve, level in RECORD[N_TRAIN - 6 : N_TRAIN]:
        monitor.update(valve, level + 0.3)
    return monitor


def _sensor_in_mid_stream():
    sensor = SoftSensor(_narx(), max_delay=3, adapt=True).fit(X, y)
    for valve, _ in RECORD[N_TRAIN - 6 : N_TRAIN]:
        estimate = sensor.update(valve)
    sensor.measure(estimate + 0.01)
    return sensor


_RECIPES = {
    "mixture": lambda: GaussianMixtureRegressor(2).fit(table(X, y), y),
    "takagi_sugeno": lambda: TakagiSugenoRegressor(2).fit(table(X, y), y),
    "piecewise": lambda: PiecewiseAffineRegressor(noise=0.01).fit(table(X, y), y),
    "polynomial": lambda: PolynomialRegressor(3).fit(table(X, y), y),
    "qklms": lambda: QKLMSRegressor(epsilon=0.3).fit(table(X, y), y),
    "clusters": lambda: GustafsonKessel(2).fit(table(X, y)),
    "lags": lambda: NARXLags(2, {"valve": range(1, 3)}).fit(X.join(y)),
    "pipeline": lambda: make_pipeline(
        NARXLags(1, [1]), MinMaxScaler(), TakagiSugenoRegressor(2)
    ).fit(X.join(y), y),
    "narx": lambda: _narx(output_bounds=(-2, np.inf), n_starts=1).fit(X, y),
    "narx_online": lambda: _narx(
        make_pipeline(StandardScaler(), QKLMSRegressor(epsilon=0.5))
    ).partial_fit(X, y),
    "narx_cv": lambda: NARXRegressorCV(
        [1],
        [[1]],
        [1, 2],
        penalty=[100.0],
        cv=TimeSeriesSplit(2),
        random_state=np.random.RandomState(0),
    ).fit(X, y),
    "state_space": lambda: StateSpaceRegressor(2, 2, disturbance=True).fit(X, y),
    "process": lambda: ProcessRegressor(
        n_rules=3, known={("valve", 0): {"gain": (0, None)}}
    ).fit(X, y),
    "search": lambda: DynamicRegressorCV([], cv=2).fit(X, y),
    "per_output": lambda: PerOutputRegressor(
        [
            _narx(PolynomialRegressor(), refine=False, disturbance=True),
            StateSpaceRegressor(1, refine=False, x_lags=[0]),
        ]
    ).fit(*_graded(X, y)),
    "committee": lambda: CommitteeRegressor(
        [_narx(refine=False), StateSpaceRegressor(1, refine=False)]
    ).fit(X, y),
    "quadratic": lambda: QuadraticODERegressor(refine=False).fit(X, y),
    "transformed": lambda: TransformedOutputRegressor(
        _narx(refine=False), func=np.arcsinh, inverse_func=np.sinh
    ).fit(X, y),
    "monitor": _monitor_in_mid_stream,
    "sensor": _sensor_in_mid_stream,
    "forecaster": lambda: NARXForecaster(_narx(refine=False)).fit(y, X, fh=[1, 3]),
}
NAMES = list(_RECIPES)


@cache
def _fitted(name):
    return _RECIPES[name]()


def fitted(name):
    return deepcopy(_fitted(name))


def answers(model, X=X_NEW, y=Y_NEW):
    """What `model` says of new rows, as lists. One that learns online is changed."""
    if isinstance(model, PerOutputRegressor):
        X, y = _graded(X, y)
    if isinstance(model, NARXForecaster):
        found = {
            "predict": model.predict(X=X),
            "interval": model.predict_interval(X=X),
            "updated": model.update(y[:4], X[:4], update_params=False).predict(X=X[4:]),
        }
    elif isinstance(model, BandMonitor):
        found = {
            "level": model.alarm_level(X, y),
            "stream": [model.update(*row) for row in zip(X.valve, y, strict=True)],
        }
    elif isinstance(model, SoftSensor):
        with warnings.catch_warnings(action="ignore"):
            found = model.replay(X, y, delay=2)
    elif isinstance(model, NARXLags):
        found = {"transform": model.transform(X.join(y))}
    elif hasattr(model, "steps"):
        found = {"predict": model.predict(X.join(y))}
    elif hasattr(model, "predict_ahead"):
        found = {
            "predict": model.predict(X),
            "ahead": model.predict_ahead(X, y, 2),
            "interval": model.predict_interval(X, y[:1]),
        }
    else:
        X = table(X, y)
        found = {"predict": model.predict(X)}
        for method in ("predict_interval", "memberships", "predict_proba"):
            if hasattr(model, method):
                found[method] = getattr(model, method)(X)
    if hasattr(model, "partial_fit"):
        found["learned"] = model.partial_fit(X, y).predict(X)
    return {key: np.asarray(value, float).tolist() for key, value in found.items()}


def write_kept_files():
    folder = FOLDER / f"version_{len(UPGRADES) + 1}"
    folder.mkdir(exist_ok=True)
    expected = {}
    for name in NAMES:
        model = fitted(name)
        save(model, folder / f"{name}.json")
        expected[name] = answers(model)
    kept = {"rows": RECORD[N_TRAIN:].tolist(), "answers": expected}
    (folder / "expected.json").write_text(json.dumps(kept) + "\n")


if __name__ == "__main__":
    write_kept_files()
