"""
Rules on a hidden state
=======================

A cooled reactor rings after each step of its coolant, and only its concentration is
measured. :class:`~skfuzzyid.StateSpaceRegressor` finds how many states that takes, and
lets their dynamics change with the operating point.
"""

# %%
import matplotlib.pyplot as plt

from skfuzzyid import StateSpaceRegressor, export_text
from skfuzzyid.datasets import make_exothermic_reactor
from skfuzzyid.plotting import FreeRunDisplay

plant = make_exothermic_reactor(1500, noise=0.0005, random_state=0, as_frame=True)
X, y = plant.data, plant.target.iloc[:, 0]
X_train, y_train, X_test, y_test = X[:1000], y[:1000], X[1000:], y[1000:]

# %%
# The order
# ---------
# Each singular value is what one more state adds to the prediction. The order is the
# number that stand above the floor. The reactor has two: concentration and temperature.
values = StateSpaceRegressor(refine=False).fit(X_train, y_train).singular_values_[:8]

_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.semilogy(range(1, len(values) + 1), values, "o")
ax.set(xlabel="state", ylabel="singular value")

# %%
# The rules
# ---------
# One rule is a linear model. More rules let the gain and the damping vary.
for n_states, n_rules in [(1, 1), (2, 1), (3, 1), (2, 2)]:
    model = StateSpaceRegressor(n_states, n_rules).fit(X_train, y_train)
    print(f"{n_states=}, {n_rules=}: free-run R² {model.score(X_test, y_test):.4f}")

print(f"\n{export_text(model, digits=3)}")
FreeRunDisplay.from_estimator(model, X_test, y_test, coverage=None)
plt.show()
