"""One fitted model of every kind that can be stepped, with a record that is new to it."""

from functools import cache

import numpy as np
import pandas as pd
from hypothesis import Phase, settings
from scipy.signal import lfilter
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, PowerTransformer, StandardScaler

from skfuzzyid import (
    GaussianMixtureRegressor,
    NARXRegressor,
    NARXRegressorCV,
    PiecewiseAffineRegressor,
    PolynomialRegressor,
    ProcessRegressor,
    QKLMSRegressor,
    QuadraticODERegressor,
    StateSpaceRegressor,
    TakagiSugenoRegressor,
    TransformedOutputRegressor,
)
from skfuzzyid.selection._committee import CommitteeRegressor
from skfuzzyid.selection._per_output import PerOutputRegressor
from tests.plants import bent_record, coupled_record, named, steps


def single(seed):
    X, y = bent_record(200, seed)
    return named(40 + 7 * X, 3 + y)


def coupled(seed):
    X, y = coupled_record(200, seed)
    return X * [5, 0.01] + [20, 1], y * [1, 300] + [4, 1000]


def drifting(seed):
    X, y = coupled(seed)
    drift = lfilter(
        [0.02], [1, -0.95], np.random.default_rng(seed).normal(size=y.T.shape)
    )
    return X, y + drift.T * [1, 300]


def series(seed):
    return None, lfilter(
        [1], [1, -1.2, 0.5], np.random.default_rng(seed).normal(size=200)
    )


def labelled(seed):
    X, y = single(seed)
    grade = np.digitize(steps(np.random.default_rng(seed + 1), 200)[:, 0], [-0.3, 0.3])
    return X.assign(
        grade=pd.Categorical.from_codes(grade, list("ABC"))
    ), y + 0.2 * grade


def narx(estimator, y_lags=2, x_lags=2, **params):
    return NARXRegressor(estimator, y_lags, x_lags, False, robust=False, **params)


def rules(**params):
    return narx(TakagiSugenoRegressor(2), **params)


def kernels(kernel, rate):
    static = QKLMSRegressor(kernel=kernel, epsilon=0.2, learning_rate=rate)
    return narx(make_pipeline(MinMaxScaler(), static), 1, [1])


# Shrinking a failure would take minutes.
quick = settings(max_examples=3, phases=[Phase.generate])

EXPORTED = {
    "mixture": (narx(GaussianMixtureRegressor(3, covariance_type="full")), coupled),
    "takagi_sugeno": (rules(y_lags=[1, 3], x_lags=[1, 4]), single),
    "refined": (NARXRegressor(GaussianMixtureRegressor(2), 1, [1], n_starts=1), single),
    "static": (rules(y_lags=[], x_lags=0), single),
    "piecewise": (
        narx(PiecewiseAffineRegressor(3, premise=[0, 1, 2], noise=0), 1, [1]),
        coupled,
    ),
    "polynomial": (
        narx(make_pipeline(MinMaxScaler(), PolynomialRegressor(3, 6))),
        coupled,
    ),
    "gaussian_kernel": (kernels("gaussian", 0.5), coupled),
    "polynomial_kernel": (kernels("polynomial", 0.1), single),
    "sigmoid_kernel": (kernels("sigmoid", 0.1), single),
    "bounded": (rules(output_bounds=(2.5, 3.6)), single),
    "disturbed": (rules(disturbance=True, x_lags=[1, 3]), drifting),
    "state_space": (StateSpaceRegressor(2, 2, False, disturbance=True), drifting),
    "linear_state_space": (StateSpaceRegressor(1, disturbance=False), single),
    "process": (ProcessRegressor(n_rules=3), drifting),
    "equation": (
        QuadraticODERegressor(0.5, window=4, terms=["phi0", "phi1", "phi2", "gamma0"]),
        coupled,
    ),
    "no_inputs": (rules(), series),
    "labelled": (rules(y_lags=1, x_lags=1), labelled),
    "search": (NARXRegressorCV(y_lags=[1], x_lags=[1], n_rules=[1]), single),
    "per_output": (PerOutputRegressor([rules(), rules(disturbance=True)]), drifting),
    "committee": (
        CommitteeRegressor([rules(disturbance=True), ProcessRegressor()]),
        drifting,
    ),
    "logarithm": (TransformedOutputRegressor(rules(), None, np.log, np.exp), coupled),
    "scaled": (TransformedOutputRegressor(rules(), StandardScaler()), coupled),
}
FOREIGN = {
    "ridge": (narx(Ridge(1e-6), [1, 3], [0, 2]), coupled),
    "power": (TransformedOutputRegressor(rules(), PowerTransformer()), single),
}


@cache
def fitted(name):
    """The model, and the `X` and `y` of another run of its plant."""
    model, record = (EXPORTED | FOREIGN)[name]
    X, y = record(7)
    return (
        model.fit(*record(0)),
        pd.DataFrame(index=range(len(y))) if X is None else X,
        y,
    )


def rows(table):
    return list(table.to_numpy() if hasattr(table, "to_numpy") else table)


def numbers(X):
    """The inputs as the exports take them."""
    if not isinstance(X, pd.DataFrame):
        return X
    X = pd.get_dummies(X, drop_first=True) if "grade" in X else X
    return np.array(X, float, order="C")


def assert_agree(actual, expected, y):
    """To 1e-8 of each output's spread."""
    gap = np.reshape(actual, np.shape(expected)) - expected
    assert np.abs(gap / np.std(np.asarray(y), axis=0)).max() < 1e-8
