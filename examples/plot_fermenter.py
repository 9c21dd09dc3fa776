"""
Piecewise affine model of a fermenter with noisy sensors
========================================================

A valve sets the pressure in a fermenter, and both are measured with noise. This example
finds the plant's order, estimates each sensor's noise, and tabulates the free-run error
by regions and order, after Simani and Fantuzzi (2005). Their measurements are not public,
so the plant is a simulated stand-in with the same noise levels and record length.
"""

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from skfuzzyid import (
    NARXRegressor,
    NoiseAssumptionWarning,
    PiecewiseAffineRegressor,
    export_text,
    select_order,
    singularity_curves,
)
from skfuzzyid.datasets import make_fermenter

train = make_fermenter(380, random_state=0, as_frame=True)
test = make_fermenter(380, noise=0, random_state=1, as_frame=True)

# %%
# The order and the model
# -----------------------
# The order is the first whose gap is within the tolerance.
choice = select_order(train.data, train.target, max_order=3)
print(f"Gaps {choice.gaps.round(2)}, tolerance {choice.tol:.2f}: order {choice.order}")


def identify(estimator, order):
    model = NARXRegressor(estimator, y_lags=order, x_lags=range(1, order + 1))
    return model.fit(train.data, train.target)


model = identify(PiecewiseAffineRegressor(n_intervals=2), choice.order)
print(export_text(model, digits=3))

# %%
# So short a record pins down the output's noise far better than the input's.
true_noise = [0.21 * train.noise_free_target.std(), 0.14 * train.noise_free_data.std()]
estimated = model.estimator_.noise_std_[[0, -1]]
levels = {"true": true_noise, "estimated": estimated}
print(pd.DataFrame(levels, index=["pressure (bar)", "valve (%)"]).round(3))

# %%
# Error by regions and order
# --------------------------
# Each entry is the mean squared error, in bar², of a free run on a second, noise-free
# record. The grid spans the first lags of the pressure and the valve, and each of its
# cells holds two regions.


def free_run(model):
    return np.asarray(model.predict(test.data, y_init=test.target[:3]))


grids = {1: [], 2: [1, 1], 4: [1, 2], 8: [2, 2], 18: [3, 3]}
methods = {
    "joint": {},
    "regional": {"method": "regional"},
    "least squares": {"noise": 0},
}
errors = {}
with warnings.catch_warnings():
    # With one region the regional method has nothing to compare, and says so.
    warnings.simplefilter("ignore", NoiseAssumptionWarning)
    for name, params in methods.items():
        for order in (1, 2, 3):
            column = errors[name, f"k={order}"] = {}
            for n_regions, counts in grids.items():
                premise = ["pressure[t-1]", "valve[t-1]"] if counts else []
                estimator = PiecewiseAffineRegressor(counts, premise, **params)
                run = free_run(identify(estimator, order))
                column[n_regions] = np.mean((run - test.target) ** 2)
print(pd.DataFrame(errors).rename_axis("regions").to_string(float_format="%.4f"))

# %%
# The free run, the regions and the singularity curves
# ----------------------------------------------------
_, axes = plt.subplot_mosaic("AA;BC", figsize=(9, 7), layout="constrained")
time = test.dt * np.arange(380)
axes["A"].plot(time, test.target, "k", label="plant")
axes["A"].plot(time, free_run(model), label="piecewise affine")
axes["A"].plot(
    time, free_run(identify(LinearRegression(), 1)), label="one affine model"
)
axes["A"].set(xlabel="time (s)", ylabel="pressure (bar)", title="Free run")
axes["A"].legend()

axes["B"].plot(train.target, train.data, ".", markersize=3)
for region in model.estimator_.regions_:
    axes["B"].fill(*region.vertices.T, fill=False)
    axes["B"].text(*region.vertices.mean(axis=0), region.n_samples, ha="center")
axes["B"].set(xlabel="pressure (bar)", ylabel="valve (%)", title="Rows in each region")

curves = singularity_curves(train.data, train.target)
for order, *curve in zip(
    curves.order, curves.input_variance, curves.output_variance, strict=True
):
    axes["C"].plot(*curve, label=f"order {order}")
axes["C"].plot(true_noise[1] ** 2, true_noise[0] ** 2, "ko", label="true noise")
axes["C"].set(
    xlabel="input variance (%²)",
    ylabel="output variance (bar²)",
    title="Singularity curves",
)
axes["C"].legend()
plt.show()
