"""
Choosing the model automatically
================================

:class:`~skfuzzyid.DynamicRegressorCV` needs no arguments. It compares kinds of model,
their sizes and their dead times on held-out stretches. Here it gets a noisy pH reactor
whose sensor reads five samples late, and is not told so.
"""

# %%
import matplotlib.pyplot as plt
import pandas as pd

from skfuzzyid import DynamicRegressorCV, export_text, summarize
from skfuzzyid.datasets import make_ph_reactor
from skfuzzyid.plotting import FreeRunDisplay

record = make_ph_reactor(1200, noise=0.05, random_state=0, as_frame=True).frame
record = record.assign(pH=record["pH"].shift(5)).dropna()
train, test = record.iloc[:800], record.iloc[800:]

search = DynamicRegressorCV().fit(train[["flow"]], train["pH"])
print(summarize(search))
print(f"\n{export_text(search, digits=4)}")

# %%
# The candidates
# --------------
# A score is minus the free-run error over the output's standard deviation. The rank also
# counts the parameters, so that the simpler of two equals wins.
results = pd.DataFrame(search.cv_results_)
shown = ["param_family", "param_x_lags", "n_parameters", "mean_test_score", "stability"]
leaders = results.sort_values("rank_test_score").drop_duplicates("param_family")
print(f"\nThe best of each family, out of {len(results)} candidates")
print(leaders[shown].to_string(index=False, float_format="%.4g"))

_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for family, rows in results.groupby("param_family"):
    ax.plot(rows["n_parameters"], -rows["mean_test_score"], "o", label=family)
best = results.loc[search.best_index_]
ax.plot(best["n_parameters"], -best["mean_test_score"], "k*", ms=15, label="chosen")
ax.set(xlabel="parameters", ylabel="held-out error / standard deviation", yscale="log")
ax.legend()

# %%
# On new rows
# -----------
X, y = test[["flow"]], test["pH"]
print(f"\nFree-run R²: {search.score(X, y):.4f}")
FreeRunDisplay.from_estimator(search, X, y)
plt.show()
