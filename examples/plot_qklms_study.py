"""
Choosing the kernel, ε, η and σ of QKLMS
========================================

This repeats the study in "Model identification of continuous stirred tank reactor
based on QKLMS algorithm": predict the concentration one step ahead from three lags of
itself and of the coolant flow, all scaled to [0, 1], with 2,000 samples to fit and
2,000 to test. As there, the tables show test errors; use a search on the fitting rows
to choose settings, as the comparison does.
"""

# %%
# Two records
# -----------
# The paper shakes the coolant flow by ±0.002 l/min, so the reactor barely moves. Steps
# between 97 and 107 l/min take it through its nonlinear range.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.dummy import DummyRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.preprocessing import minmax_scale

from skfuzzyid import QKLMSRegressor
from skfuzzyid.datasets import make_exothermic_reactor


def lagged(plant):
    """Scaled rows and targets from the last 4,003 samples, and the span in mol/l."""
    signals = np.column_stack([plant.data, plant.target[:, 0]])[-4003:]
    scaled = minmax_scale(signals)
    X = np.hstack([scaled[3 - lag : -lag] for lag in (1, 2, 3)])
    return X, scaled[3:, 1], np.ptp(signals[:, 1])


def error(model, record):
    X, y, _ = record
    model.fit(X[:2000], y[:2000])
    return np.mean((model.predict(X[2000:]) - y[2000:]) ** 2)


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.1e}'.format)}")


# The first 300 samples let the tank settle.
shaken = 103.4 + np.random.default_rng(0).uniform(-0.002, 0.002, 4303)
records = {
    "±0.002 l/min": lagged(make_exothermic_reactor(inputs=shaken)),
    "steps": lagged(make_exothermic_reactor(4003, random_state=0)),
}
steps = records["steps"]

# %%
# Kernel, ε, η and σ
# ------------------
# Here k(x, x) of the polynomial kernel reaches 49, so its learning rate must be below
# 2 / 49.
kernels = {"gaussian": 0.45, "polynomial": 0.02, "sigmoid": 0.45}
epsilons = pd.Index([0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.9], name="ε")
rates = pd.Index([0.01, 0.05, 0.15, 0.3, 0.45, 0.7, 0.85], name="η")
sigmas = pd.Index([0.25, 0.5, 1, 2, 6, 15], name="σ")


def sweep(name, values, **fixed):
    errors = [error(QKLMSRegressor(**fixed, **{name: v}), steps) for v in values]
    return pd.Series(errors, values)


tables = {
    "Kernel and ε": {
        kernel: sweep("epsilon", epsilons, kernel=kernel, learning_rate=rate)
        for kernel, rate in kernels.items()
    },
    "Learning rate, σ = 1": {
        f"ε = {e}": sweep("learning_rate", rates, epsilon=e) for e in (0, 0.1, 0.6)
    },
    "Width, η = 0.45": {
        f"ε = {e}": sweep("sigma", sigmas, epsilon=e, learning_rate=0.45)
        for e in (0, 0.1, 0.6)
    },
}
fig, axes = plt.subplots(1, 3, figsize=(11, 3.5), sharey=True, layout="constrained")
for ax, (title, columns) in zip(axes, tables.items(), strict=True):
    table = pd.DataFrame(columns)
    show(f"{title}: scaled mean squared error on the steps", table)
    table.plot(ax=ax, title=title, logy=True, marker="o", ylabel="scaled MSE")
print(f"\nMultiply by {steps[2] ** 2:.1e} for (mol/l)².")

# %%
# Beside other models
# -------------------
# Kernel ridge regression stands for the paper's LS-SVM and KELM, which solve nearly
# the same linear system.


def tuned(model, **grid):
    return GridSearchCV(
        model, grid, cv=TimeSeriesSplit(3), scoring="neg_mean_squared_error"
    )


grid = {"sigma": [0.5, 1, 2], "learning_rate": [0.05, 0.15, 0.45]}
models = {
    "Mean": DummyRegressor(),
    "QKLMS, paper's settings": QKLMSRegressor(sigma=6, epsilon=0.6, learning_rate=0.45),
    "QKLMS, tuned": tuned(QKLMSRegressor(), epsilon=[0.05, 0.1, 0.2], **grid),
    "KLMS, tuned": tuned(QKLMSRegressor(epsilon=0), **grid),
    "Kernel ridge, tuned": tuned(
        KernelRidge(kernel="rbf", gamma=0.5), alpha=[1e-6, 1e-3]
    ),
    "Linear": LinearRegression(),
}
for name, record in records.items():
    scaled = pd.Series({label: error(m, record) for label, m in models.items()})
    table = pd.DataFrame({"scaled": scaled, "(mol/l)²": scaled * record[2] ** 2})
    show(f"Mean squared error, {name}", table)

# %%
# The paper's 1.2e-14 does not reproduce on scaled data, where its settings give about
# 0.02. Figures within a few decades of it appear only in (mol/l)² under the tiny
# excitation, because the signal itself is tiny. On a plant that holds still, kernel
# ridge regression and even the linear model beat one pass of QKLMS. Its use is to
# follow a plant that changes: see :ref:`sphx_glr_auto_examples_plot_qklms_tracking.py`.
plt.show()
