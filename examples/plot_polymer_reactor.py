"""
Six coefficients for a polymerisation reactor
=============================================

The second example of Ogunnaike, Pearson, Samardzija and Bomberger (1994). The plant has
four states and is not of the model's form. Its output is a million times its input,
and both go in as they are.
"""

# %%
# Fit the equation with each estimator. The linear ones know nothing of stability, and
# may warn that they have lost the steady state.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skfuzzyid import QuadraticODERegressor, export_text
from skfuzzyid.datasets import make_polymer_reactor

train = make_polymer_reactor(noise=0.05, random_state=0, as_frame=True)
test = make_polymer_reactor(random_state=1000, as_frame=True)
methods = ["continuous", "integral", "velocity", "modulating"]
settings = {name: {"method": name, "refine": False} for name in methods} | {
    "refined": {}
}
models = {
    name: QuadraticODERegressor(train.dt, **params).fit(train.data, train.target)
    for name, params in settings.items()
}
model = models["refined"]
print(export_text(model))

# %%
# The paper's Table 3 is for signals divided by their nominal values, so convert ours.
# The coefficients differ widely between methods, there as here, while the responses
# differ little.
flow, weight = 0.016783, 25000.5
units = np.outer([1, flow], [1 / weight, 1, weight]).ravel()
ours = {name: fitted.coef_ * units for name, fitted in models.items()}
paper = {
    "paper: continuous": [0.4459, 0.7065, -0.4672, 0.1261, -0.3625, -0.4353],
    "paper: integral": [0.8200, 1.2282, -0.6574, -0.3070, 1.2242, -2.2757],
    "paper: velocity": [-0.1640, 2.8761, -1.2592, -0.3707, 1.7379, -2.7817],
}
print(pd.DataFrame(ours | paper, model.term_names_).T.round(3))

# %%
# The free-run error on fresh steps, and the flows with a stable steady state.
rows = {
    name: [
        np.sqrt(
            np.mean((fitted.predict(test.data, test.target[:1]) - test.target) ** 2)
        ),
        *fitted.input_range(),
    ]
    for name, fitted in models.items()
}
print(pd.DataFrame(rows, ["RMSE (kg/kmol)", "lowest flow", "highest flow"]).T.round(4))
print(
    f"At 0.2 m³/h the refined equation escapes in {model.escape_time(0.2, weight):.2f} h."
)

# %%
# A small step down in the flow moves the weight as far as a large step up.
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
hours = np.arange(len(train.target)) * train.dt
left.plot(hours, train.target, ".", color="0.7", markersize=3, label="measured")
left.plot(hours, model.predict(train.data), "C4", label="free run, refined")
left.set(title="Training record", xlabel="time (h)", ylabel="weight (kg/kmol)")
left.legend()

for level in (0.1164, 0.0046):
    step = make_polymer_reactor(inputs=[level] * 25, as_frame=True)
    right.set_prop_cycle(None)
    right.plot(hours[:25], step.target, "k", linewidth=3, label="plant")
    for name, fitted in models.items():
        right.plot(hours[:25], fitted.predict(step.data, step.target[:1]), label=name)
right.set(title="Steps to 0.0046 and 0.1164 m³/h", xlabel="time (h)", ylim=(5e3, 45e3))
right.legend(handles=right.lines[: 1 + len(models)])
plt.show()
