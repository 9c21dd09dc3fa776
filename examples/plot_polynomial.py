"""
Finding the equation of a stiffening spring
===========================================

A mass hangs on a spring that stiffens with the cube of its stretch. Of the 55 products of
up to three lagged signals, :class:`~skfuzzyid.PolynomialRegressor` finds the four that
matter.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skfuzzyid import NARXRegressor, PolynomialRegressor, export_text
from skfuzzyid.plotting import FreeRunDisplay

rng = np.random.default_rng(0)
force, stretch = rng.uniform(-1, 1, 1200), np.zeros(1200)
for t in range(2, 1200):
    spring = 1.3 * stretch[t - 1] - 0.3 * stretch[t - 1] ** 3
    stretch[t] = spring - 0.7 * stretch[t - 2] + 0.4 * force[t - 1]
X = pd.DataFrame({"force": force})
y = pd.Series(stretch + rng.normal(0, 0.01, 1200), name="stretch")

model = NARXRegressor(PolynomialRegressor(degree=3), y_lags=2, x_lags=2)
print(export_text(model.fit(X[:1000], y[:1000]), digits=3))

# %%
# On new rows
# -----------
# The spring's frequency changes with its amplitude, which a linear model cannot follow.
X_new, y_new = X[1000:], y[1000:]
linear = NARXRegressor(PolynomialRegressor(degree=1), 2, 2).fit(X[:1000], y[:1000])
print(f"Free-run R², cubic: {model.score(X_new, y_new):.4f}")
print(f"Free-run R², linear: {linear.score(X_new, y_new):.4f}")
FreeRunDisplay.from_estimator(model, X_new, y_new)
plt.show()
