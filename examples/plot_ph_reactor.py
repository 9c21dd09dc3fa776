"""
Four readable rules for a pH reactor
====================================

Sodium hydroxide neutralises acetic acid in a stirred tank, and the pH responds to its flow far
more steeply in the middle of the range than at the ends. Abonyi, Chován and Szeifert
(2001) model this with four rules from a Gaussian mixture. This example repeats their
study, and then refines the rules on free-run error. The paper does not give its input
signal, so the record here is not theirs, and the comparison is a rough one.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, export_text
from skfuzzyid.datasets import make_ph_reactor
from skfuzzyid.plotting import FreeRunDisplay, RegimeDisplay, SteadyStateDisplay

reactor = make_ph_reactor(4000, random_state=0, as_frame=True)
record = reactor.frame.set_index(
    pd.Index(reactor.dt * np.arange(4000), name="time (min)")
)
train, test = record.iloc[:2000], record.iloc[2000:]
X_test, y_test = test[["flow"]], test["pH"]

# %%
# The rules
# ---------
# ``refine=False`` is the paper's estimate, which is fitted one step ahead.
models = {}
for name, refine in [("unrefined", False), ("refined", True)]:
    model = NARXRegressor(
        GaussianMixtureRegressor(4), y_lags=1, x_lags=[1], refine=refine
    )
    models[name] = model.fit(train[["flow"]], train["pH"])
    print(f"The {name} rules\n{export_text(model)}\n")

# %%
# The errors
# ----------
# One step ahead the model is given the last measured pH. In a free run it gets the first
# one only, and its errors can build up.
errors = {"paper": {"one step": 0.009, "free run": 0.0956}}
for name, model in models.items():
    runs = {
        "one step": model.predict_ahead(X_test, y_test),
        "free run": model.predict(X_test, y_init=y_test.iloc[:1]),
    }
    errors[name] = {k: ((y_test - run).iloc[1:] ** 2).mean() for k, run in runs.items()}
print("Mean squared error of the pH on the test rows")
print(pd.DataFrame(errors).T.to_string(float_format="%.4f"))

# %%
# The free run, the regimes and the titration curve
# -------------------------------------------------
# The curve is not fitted as such: it is where the dynamic model settles.
figure = plt.figure(figsize=(9, 7.5), layout="constrained")
top, bottom = figure.subfigures(2, 1, height_ratios=[1.1, 1])
run_axes = top.subplots(2, 1, sharex=True, height_ratios=[2.5, 1])
left, right = bottom.subplots(1, 2)

flows = np.linspace(515, 525, 11)
settled = [make_ph_reactor(inputs=[flow] * 200).target[-1] for flow in flows]
right.plot(flows, settled, "k.", zorder=3, label="plant")
for name, model in models.items():
    FreeRunDisplay.from_estimator(
        model,
        X_test.iloc[:500],
        y_test.iloc[:500],
        coverage=None,
        name=name,
        ax=run_axes,
    )
    SteadyStateDisplay.from_estimator(model, margin=0, name=name, ax=right)
RegimeDisplay.from_estimator(models["refined"], X_test, y_test, ax=left)

figure.savefig("ph_reactor.png", dpi=120)
print("\nSaved the figure as ph_reactor.png")
if figure.canvas.required_interactive_framework:
    plt.show()
