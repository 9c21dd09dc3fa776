from copy import deepcopy

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, minmax_scale

from skfuzzyid import NARXRegressor, QKLMSRegressor
from skfuzzyid.datasets import make_exothermic_reactor


@pytest.mark.measured
def test_one_step_error_on_the_stirred_tank(data_folder):
    signals = minmax_scale(np.loadtxt(data_folder / "cstr.dat")[:4000, 1:3])
    X, y = np.hstack([signals[3 - lag : -lag] for lag in (1, 2, 3)]), signals[3:, 1]
    grid = {
        "sigma": [0.25, 0.5, 1, 2],
        "epsilon": [0.02, 0.05, 0.1, 0.2],
        "learning_rate": [0.05, 0.1, 0.2, 0.45, 0.9],
    }
    search = GridSearchCV(
        QKLMSRegressor(), grid, cv=TimeSeriesSplit(4), scoring="neg_mean_squared_error"
    )
    assert -search.fit(X[:-2000], y[:-2000]).score(X[-2000:], y[-2000:]) <= 0.0015


@pytest.mark.parametrize("seed", range(3))
def test_online_error_is_under_a_third_of_the_frozen_one_after_fouling(seed):
    X, Y = make_exothermic_reactor(
        5000,
        noise=1e-4,
        fouling=0.01,
        fouling_start=2000,
        random_state=seed,
        return_X_y=True,
    )
    y = Y[:, 0]
    kernels = make_pipeline(
        MinMaxScaler(), QKLMSRegressor(max_centers=200, baseline="first")
    )
    frozen = NARXRegressor(kernels, 3, [1, 2, 3]).fit(X[:2000], y[:2000])
    online = deepcopy(frozen).partial_fit(X[2000:], y[2000:])
    online_error = np.sqrt(online.estimator_[-1].learning_curve_.mean())
    frozen_error = np.sqrt(np.mean((frozen.predict_ahead(X, y) - y)[2000:] ** 2))
    assert online_error <= frozen_error / 3
