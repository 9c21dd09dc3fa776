"""
A differential equation for an isothermal reactor
=================================================

The first example of Ogunnaike, Pearson, Samardzija and Bomberger (1994). The plant has
exactly the form of the model, so the estimates can be set against the truth:

.. math:: dy/dt = -1.5033 y^2 + (0.3333 - 0.0951 y) u
"""

# %%
# Fit three terms, and all six, to random steps with 5 % noise.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skfuzzyid import QuadraticODERegressor, export_text
from skfuzzyid.datasets import make_isothermal_reactor

train = make_isothermal_reactor(noise=0.05, random_state=0, as_frame=True)
test = make_isothermal_reactor(random_state=1000, as_frame=True)
terms = ["phi2", "gamma0", "gamma1"]
methods = ["continuous", "integral", "velocity", "modulating"]
settings = {name: {"method": name, "refine": False} for name in methods} | {
    "refined": {}
}


def fit_each(terms):
    return {
        name: QuadraticODERegressor(train.dt, terms=terms, **params).fit(
            train.data, train.target
        )
        for name, params in settings.items()
    }


three, six = fit_each(terms), fit_each(None)
model = three["refined"]
print(export_text(model))
print("Standard errors:", model.standard_errors_[2:5].round(4))
print("Valid flows:", model.input_range().round(3) + 0)

# %%
# The estimates, beside the paper's Table 1. Each is a single run, on different noise.
ours = {name: fitted.coef_[2:5] for name, fitted in three.items()}
paper = {
    "paper: continuous": [-1.2692, 0.2866, -0.0899],
    "paper: integral": [-1.4573, 0.3413, -0.1271],
    "paper: velocity": [-1.4114, 0.3199, -0.0975],
}
print(
    pd.DataFrame({"true": [-1.5033, 0.3333, -0.0951]} | ours | paper, terms).T.round(4)
)


# %%
# The variance of the free-run error on fresh steps, over the mean square of the
# output, beside the paper's Table 2.
def relative_variance(fitted):
    error = fitted.predict(test.data, test.target[:1]) - test.target
    return error.var() / np.mean(test.target**2)


ours = {name: [relative_variance(f[name]) for f in (three, six)] for name in settings}
paper = {
    "paper: continuous": [9.09e-5, 2.11e-4],
    "paper: integral": [3.18e-5, 1.22e-4],
    "paper: velocity": [3.39e-5, 1.81e-4],
}
table = pd.DataFrame(ours | paper, ["three terms", "six terms"]).T
print(table.to_string(float_format="{:.1e}".format))

# %%
# The record, and steps from the nominal flow of 1.3 l/h to either limit.
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
hours = np.arange(len(train.target)) * train.dt
left.plot(hours, train.target, ".", color="0.7", markersize=3, label="measured")
left.plot(hours, model.predict(train.data), "C4", label="free run, refined")
left.set(title="Training record", xlabel="time (h)", ylabel="concentration (mol/l)")
left.legend()

for flow in (1.0, 3.0):
    step = make_isothermal_reactor(inputs=[flow] * 40, as_frame=True)
    right.set_prop_cycle(None)
    right.plot(hours[:40], step.target, "k", linewidth=3, label="plant")
    for name, fitted in three.items():
        right.plot(hours[:40], fitted.predict(step.data, step.target[:1]), label=name)
right.set(title="Steps to 1 and 3 l/h", xlabel="time (h)")
right.legend(handles=right.lines[: 1 + len(three)])
plt.show()
