"""
Pipelines and grid searches
===========================

There are two ways to tune a model with scikit-learn's own tools. A plain pipeline that
starts with :class:`~skfuzzyid.NARXLags` predicts one step ahead.
:class:`~skfuzzyid.NARXRegressor` simulates, and is scored on its free run. Both need a
splitter that keeps the rows in time order.
"""

# %%
import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skfuzzyid import (
    GaussianMixtureRegressor,
    NARXLags,
    NARXRegressor,
    TakagiSugenoRegressor,
)
from skfuzzyid.datasets import make_ph_reactor
from skfuzzyid.metrics import simulation_scorer
from skfuzzyid.plotting import FreeRunDisplay

record = make_ph_reactor(2000, noise=0.05, random_state=0, as_frame=True).frame
train, test = record.iloc[:1500], record.iloc[1500:]
folds = TimeSeriesSplit(3)


def error_table(search):
    """The mean held-out error, by the grid's two parameters."""
    results = pd.DataFrame(search.cv_results_["params"])
    index, columns = search.param_grid
    results["error"] = -search.cv_results_["mean_test_score"]
    return results.pivot(index=index, columns=columns, values="error")


# %%
# One step ahead
# --------------
# The pipeline's ``X`` holds the measured output too. ``NARXLags`` passes on only its
# earlier values, so the target cannot leak. Rule bases need no scaler, but a kernel method
# in their place would.
pipeline = Pipeline(
    [
        ("lags", NARXLags(x_lags=[1], output="pH")),
        ("scale", StandardScaler()),
        ("rules", TakagiSugenoRegressor()),
    ]
)
one_step = GridSearchCV(
    pipeline,
    {"rules__n_rules": [1, 2, 4, 6], "lags__y_lags": [1, 2]},
    scoring="neg_root_mean_squared_error",
    cv=folds,
).fit(train, train["pH"])
print(error_table(one_step).round(3))
print(f"One-step error on the test rows: {-one_step.score(test, test['pH']):.3f}\n")

# %%
# In free run
# -----------
# Here ``X`` holds the inputs alone. ``n_seed`` starts every candidate from the same
# measured rows, whatever its lags. Naming the ``criterion`` spares each fit that choice.
free_run = GridSearchCV(
    NARXRegressor(
        GaussianMixtureRegressor(), x_lags=[1], n_starts=1, criterion="output_error"
    ),
    {"estimator__n_rules": [1, 2, 4], "y_lags": [1, 2]},
    scoring=simulation_scorer(n_seed=2),
    cv=folds,
).fit(train[["flow"]], train["pH"])
X, y = test[["flow"]], test["pH"]
print(error_table(free_run).round(3))
print(f"Free-run error on the test rows: {-free_run.score(X, y):.3f}")

# %%
# The two errors answer different questions, and should not be compared with each other.
_, axes = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
searches = {"One step ahead": one_step, "Free run": free_run}
for ax, (title, search) in zip(axes, searches.items(), strict=True):
    table = error_table(search)
    table.plot(ax=ax, marker="o", xticks=table.index, title=title)
    ax.set_ylabel("held-out RMS error (pH)")

FreeRunDisplay.from_estimator(free_run, X, y)
plt.show()
