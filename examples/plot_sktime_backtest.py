"""
Backtesting with sktime
=======================

``NARXForecaster`` beside sktime's ``make_reduction``, on a simulated pH reactor and on
the Canadian lynx trappings that sktime ships. Every model is refitted at each cutoff,
and all get the same number of lags.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression
from sktime.datasets import load_lynx
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor
from skfuzzyid.datasets import make_ph_reactor
from skfuzzyid.forecasting import NARXForecaster


def contenders(n_rules):
    rules = GaussianMixtureRegressor(n_rules)
    return {
        "NARXForecaster, rules": NARXForecaster(NARXRegressor(rules, 2, [1, 2])),
        "NARXForecaster, rules, unrefined": NARXForecaster(
            NARXRegressor(rules, 2, [1, 2], refine=False)
        ),
        "make_reduction, rules": make_reduction(rules, window_length=2),
        "make_reduction, linear": make_reduction(LinearRegression(), window_length=2),
        "make_reduction, boosting": make_reduction(
            HistGradientBoostingRegressor(), window_length=2
        ),
    }


def backtest(forecasters, cv, y, X=None):
    """The error over all folds, and the median times, which leave out compilation."""
    rows = {}
    for name, forecaster in forecasters.items():
        folds = evaluate(
            forecaster, cv, y, X, scoring=MeanSquaredError(), error_score="raise"
        )
        rows[name] = {
            "RMSE": np.sqrt(folds["test_MeanSquaredError"].mean()),
            "fit (ms)": 1000 * folds["fit_time"].median(),
            "predict (ms)": 1000 * folds["pred_time"].median(),
        }
    return pd.DataFrame(rows).T.round({"RMSE": 3, "fit (ms)": 0, "predict (ms)": 0})


def draw(ax, forecasters, y, X, horizon):
    """The forecasts from the last cutoff."""
    fh, past = np.arange(1, horizon + 1), y.iloc[:-horizon]
    X_past, X_next = (None, None) if X is None else (X[:-horizon], X[-horizon:])
    ax.plot(y.iloc[-3 * horizon :], "k.", markersize=4, label="measured")
    for name in ("NARXForecaster, rules", "make_reduction, linear"):
        ax.plot(forecasters[name].fit(past, X_past).predict(fh, X_next), label=name)
    band = forecasters["NARXForecaster, rules"].predict_interval(fh, X_next, 0.9)
    ax.fill_between(band.index, *band.to_numpy().T, alpha=0.2, label="90 % interval")


# %%
# A plant with a known future input
# ---------------------------------
# Five forecasts of 100 samples, each given the flow of NaOH over its horizon.
flow, ph = make_ph_reactor(
    1500, noise=0.05, random_state=0, return_X_y=True, as_frame=True
)
flow, ph = flow.reset_index(drop=True), ph.reset_index(drop=True)
cv = ExpandingWindowSplitter(np.arange(1, 101), initial_window=1000, step_length=100)
print(backtest(contenders(4), cv, ph, flow).to_string())

# %%
# A series with no input
# ----------------------
# Seven forecasts of ten years, on the logarithm of the yearly count.
lynx = np.log10(load_lynx())
lynx.index = lynx.index.year
cv = ExpandingWindowSplitter(np.arange(1, 11), initial_window=74, step_length=5)
print(backtest(contenders(2), cv, lynx).to_string())

# %%
_, (upper, lower) = plt.subplots(2, figsize=(8, 6), layout="constrained")
draw(upper, contenders(4), ph, flow, 100)
upper.set(xlabel="sample", ylabel="pH")
draw(lower, contenders(2), lynx, None, 10)
lower.set(xlabel="year", ylabel="log10 of lynx trapped")
upper.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize="small")
plt.show()
