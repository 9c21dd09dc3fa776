"""Plants with known paths, and a quick model of them."""

import numpy as np
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, summarize


def steps(n=400, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, n // 8).repeat(8)


def noise(n, size, seed=9):
    return np.random.default_rng(seed).normal(0, size, n)


def lag(u, wait, rows, gain=1.0):
    pole = np.exp(-1 / rows)
    return lfilter([0] * wait + [gain * (1 - pole)], [1, -pole], u)


class Plane(LinearRegression):
    """A foreign estimator, without the checks that make each row slow."""

    def fit(self, X, y):
        return super().fit(np.asarray(X), y)

    def predict(self, X):
        return np.asarray(X) @ self.coef_.T + self.intercept_


def arx(y_lags=1, x_lags=4):
    return NARXRegressor(Plane(), y_lags, x_lags, robust=False)


def output_error(y_lags=1, x_lags=(1,)):
    return NARXRegressor(GaussianMixtureRegressor(1), y_lags, x_lags, robust=False)


def middle(model, **options):
    return summarize(model, **options).responses.query("point == 1")
