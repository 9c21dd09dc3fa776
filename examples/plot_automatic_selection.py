"""
Choosing the lags and rules automatically
=========================================

:class:`~skfuzzyid.NARXRegressorCV` needs no arguments. It compares lags, dead times,
numbers of rules and penalties by their free-run error on held-out stretches. Here it gets
a noisy pH reactor whose sensor reads five samples late, and is not told so.
"""

# %%
import matplotlib.pyplot as plt
import pandas as pd

from skfuzzyid import NARXRegressor, NARXRegressorCV, export_text
from skfuzzyid.datasets import make_ph_reactor
from skfuzzyid.plotting import FreeRunDisplay

record = make_ph_reactor(1500, noise=0.05, random_state=0, as_frame=True).frame
record = record.assign(pH=record["pH"].shift(5)).dropna()
train, test = record.iloc[:1000], record.iloc[1000:]

search = NARXRegressorCV().fit(train[["flow"]], train["pH"])
print(search.best_params_)
print(export_text(search, digits=4))

# %%
# The candidates
# --------------
# A score is minus the free-run error over the output's standard deviation. The rank also
# counts the parameters, so that the simpler of two equals wins.
results = pd.DataFrame(search.cv_results_).sort_values("rank_test_score")
shown = ["param_y_lags", "param_x_lags", "param_n_rules", "param_penalty"]
shown += ["n_parameters", "mean_test_score", "stability"]
print(f"\nThe best of {len(results)} candidates")
print(results[shown].head(8).to_string(index=False, float_format="%.4g"))

_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.plot(results["n_parameters"], -results["mean_test_score"], "o", alpha=0.5)
best = results.loc[search.best_index_]
ax.plot(best["n_parameters"], -best["mean_test_score"], "*", ms=15, label="chosen")
ax.set(xlabel="parameters", ylabel="held-out error / standard deviation")
ax.legend()

# %%
# On new rows
# -----------
# The default lags of :class:`~skfuzzyid.NARXRegressor` do not reach back past the delay.
X, y = test[["flow"]], test["pH"]
default = NARXRegressor().fit(train[["flow"]], train["pH"])
print(
    f"\nFree-run R²: {search.score(X, y):.4f} chosen, {default.score(X, y):.4f} default"
)
FreeRunDisplay.from_estimator(search, X, y)
plt.show()
