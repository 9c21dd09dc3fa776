"""
Confidence bands and fault monitoring in a wastewater plant
===========================================================

Škrjanc (2009) puts a confidence band round a Takagi–Sugeno model of a treatment plant.
This example compares that band with one that follows the local noise, and then watches
for a fault. The plant is a simplification, not a model of a real works: an ammonia balance
of two aerated tanks, whose sensor is noisier at high levels.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skfuzzyid import BandMonitor, NARXLags, NARXRegressor, TakagiSugenoRegressor
from skfuzzyid.datasets import make_wastewater
from skfuzzyid.metrics import interval_coverage, interval_width
from skfuzzyid.plotting import MonitorDisplay

plant = make_wastewater(9000, fault=(8000, 8300), random_state=0, as_frame=True)
record = plant.frame.set_index(pd.date_range("2024-05-01", periods=9000, freq="2min"))
inputs, output = plant.feature_names, "nh4_out"

# %%
# Two one-step bands
# ------------------
# The band is fitted on the first 5,000 rows and judged on the next 2,500, all before the
# fault. The paper's band adds up the noise of all the rules wherever a row lies, so it has
# nearly one width, and is wider than it need be.
lags = NARXLags(y_lags=2, x_lags=[1, 2], output=output).set_output(transform="pandas")
rows, target = lags.fit_transform(record), record[output]
train, test = slice(2, 5000), slice(5000, 7500)
measured = target.iloc[test]
levels = pd.qcut(rows["nh4_out[t-1]"].iloc[test], 3, labels=["low", "middle", "high"])

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
table = {}
for kind, ax in zip(["paper", "local"], axes, strict=True):
    model = TakagiSugenoRegressor(4, premise=["nh4_out[t-1]"], band=kind)
    model.fit(rows.iloc[train], target.iloc[train])
    predicted = model.predict(rows.iloc[test])
    band = model.predict_interval(rows.iloc[test], coverage=0.95)
    for level in levels.cat.categories:
        own = (levels == level).to_numpy()
        table[kind, level] = {
            "coverage": interval_coverage(measured[own], band[own]),
            "width (mg/l)": interval_width(band[own]),
        }
    order = np.argsort(predicted)
    limits = (band - predicted[:, None])[order].T
    ax.fill_between(predicted[order], *limits, alpha=0.3, label="95 % band")
    ax.plot(predicted, measured - predicted, "k.", markersize=1.5, label="test rows")
    ax.set(title=f'band="{kind}"', xlabel="predicted nh4_out (mg/l)")
axes[0].set_ylabel("measured - predicted (mg/l)")
axes[1].legend(loc="upper left")
print(pd.DataFrame(table).T.rename_axis(["band", "ammonia"]).round(3))

# %%
# A fault
# -------
# Inhibition halves the nitrification for ten hours. The monitor learns from normal
# operation alone.
model = NARXRegressor(TakagiSugenoRegressor(4), y_lags=2, x_lags=[1, 2])
normal, watched = record.iloc[:7000], record.iloc[7000:]
monitor = BandMonitor(model).fit(normal[inputs], normal[output])
start, end = record.index[plant.fault][[0, -1]]
print(f"\nThe fault lasts from {start} to {end}. The alarms:")
print(monitor.report(watched[inputs], watched[output]).to_string(float_format="%.2f"))

display = MonitorDisplay.from_estimator(monitor, watched[inputs], watched[output])
for ax in display.ax_:
    ax.axvspan(start, end, color="0.9", zorder=0)
display.ax_[0].set_title("The fault is shaded", loc="left", fontsize="medium")
plt.show()
