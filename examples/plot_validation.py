"""
Validating a model
==================

A good score is not enough to trust a model. This example asks five questions of a model of
a noisy pH reactor, on a record that it was not fitted on.
"""

# %%
import matplotlib.pyplot as plt
import pandas as pd
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor
from skfuzzyid.datasets import make_ph_reactor
from skfuzzyid.metrics import interval_coverage, simulation_scorer
from skfuzzyid.plotting import (
    FreeRunDisplay,
    RegimeDisplay,
    ResidualCorrelationDisplay,
    SteadyStateDisplay,
    StepResponseDisplay,
)

record = make_ph_reactor(3000, noise=0.1, random_state=0, as_frame=True).frame
record.index = pd.date_range("2024-05-01 06:00", periods=3000, freq="12s")
train, test = record.iloc[:2200], record.iloc[2200:]
X, y = test[["flow"]], test["pH"]

# %%
# The default penalty can underfit a plant as nonlinear and noisy as this one, so
# cross-validation on the training rows chooses it.
search = GridSearchCV(
    NARXRegressor(GaussianMixtureRegressor(4), 1, [1], criterion="output_error"),
    {"penalty": [1, 100]},
    scoring=simulation_scorer,
    cv=TimeSeriesSplit(2),
)
linear = NARXRegressor(LinearRegression(), y_lags=1, x_lags=[1])
for each in (search, linear):
    each.fit(train[["flow"]], train["pH"])
model = search.best_estimator_
print(search.best_params_)

# %%
# Does it follow the plant from the inputs alone?
# -----------------------------------------------
run = FreeRunDisplay.from_estimator(model, X, y)
print(
    f"Free-run R²: {model.score(X, y):.3f}, against {linear.score(X, y):.3f} if linear"
)
print(f"The 95 % band holds {interval_coverage(y, run.band[:, 0]):.1%} of the rows")

# %%
# Is anything left in the residuals?
# ----------------------------------
# The noise here is in the sensor, so the free-run errors of a perfect model would be white
# and unrelated to the input. Red stems lie outside the limits of chance. The tests are
# strict: a model with a high score can fail them, which says that it could be better still.
figure = plt.figure(figsize=(9, 6), layout="constrained")
p_values = {}
for part, name, each in zip(
    figure.subfigures(2), ["four rules", "linear"], [model, linear], strict=True
):
    display = ResidualCorrelationDisplay.from_estimator(
        each, X, y, residuals="free-run", ax=part.subplots(1, 2)
    )
    part.suptitle(name)
    p_values[name] = [result.p_value for result in display.tests[0]]
print(pd.DataFrame(p_values, index=["p, white", "p, unrelated to flow"]).round(3))

# %%
# Does it settle where it should, and how fast?
# ---------------------------------------------
# The titration curve should rise throughout the shaded range; outside it the model is
# guessing. The same step has a very different effect at each operating point.
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
SteadyStateDisplay.from_estimator(model, ax=left)
StepResponseDisplay.from_estimator(model, operating_points=[515, 518, 522], ax=right)

# %%
# Do the rules match the plant's regimes?
# ---------------------------------------
# Each row has the colour of its strongest rule.
regimes = RegimeDisplay.from_estimator(model, X, y, kind="map")
regimes.plot(kind="membership")
regimes.plot(kind="timeline")
plt.show()
