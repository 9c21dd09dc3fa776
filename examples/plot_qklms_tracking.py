"""
Tracking a reactor whose cooling coil fouls
===========================================

A model is fitted while the coil is clean. Then the heat transfer falls, to a quarter
in five hours. One copy of the model is frozen; the other learns from each sample after
it has predicted it.
"""

# %%
from copy import deepcopy

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

from skfuzzyid import NARXRegressor, QKLMSRegressor
from skfuzzyid.datasets import make_exothermic_reactor

clean = 2000
plant = make_exothermic_reactor(
    5000, noise=1e-4, fouling=0.01, fouling_start=clean, random_state=0
)
X, y = plant.data, plant.target[:, 0]

kernels = make_pipeline(
    MinMaxScaler(), QKLMSRegressor(max_centers=200, baseline="first")
)
frozen, linear = (
    NARXRegressor(estimator, y_lags=3, x_lags=[1, 2, 3]).fit(X[:clean], y[:clean])
    for estimator in (kernels, LinearRegression())
)

# %%
# Learn as the samples arrive
# ---------------------------
# ``partial_fit`` carries the lags from call to call. The learning curve holds the
# squared error on each sample before it was learned.
online, curves = deepcopy(frozen), []
for start in range(clean, len(y), 50):
    online.partial_fit(X[start : start + 50], y[start : start + 50])
    curves.append(online.estimator_[-1].learning_curve_)

squared = pd.DataFrame(
    {
        "QKLMS, online": np.concatenate(curves),
        "QKLMS, frozen": (frozen.predict_ahead(X, y) - y)[clean:] ** 2,
        "Linear, frozen": (linear.predict_ahead(X, y) - y)[clean:] ** 2,
    },
    index=pd.Index(np.arange(clean, len(y)) * plant.dt, name="time (min)"),
)
rmse = np.sqrt(squared.mean())
table = pd.DataFrame({"mol/l": rmse, "scaled": rmse / np.ptp(y[:clean])})
print("One-step root mean squared error while the coil fouls")
print(table.to_string(float_format="{:.2g}".format))

# %%
# What the models make of the plant now
# -------------------------------------
# One step ahead, any model can lean on the last measurement. The steady state shows
# which model knows that the plant has changed.
flow = 102.0
now = make_exothermic_reactor(inputs=[flow] * 3000, fouling=0.01).target[-1, 0]
print(f"\nSteady concentration at {flow} l/min: the fouled plant, {now:.4f} mol/l")
for name, model in zip(squared, (online, frozen, linear), strict=True):
    print(f"{name:<16}{model.steady_state(flow):.4f}")

fig, (top, bottom) = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
top.plot(np.arange(len(y)) * plant.dt, y, color="0.3", linewidth=0.6)
top.axvline(clean * plant.dt, color="C3", linestyle=":", label="fouling begins")
top.set_ylabel("concentration (mol/l)")
top.legend()
np.sqrt(squared.rolling(200).mean()).plot(ax=bottom, logy=True)
bottom.set(ylabel="one-step RMSE over 20 min (mol/l)", xlim=(0, len(y) * plant.dt))
plt.show()
