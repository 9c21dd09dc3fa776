"""
A soft sensor on a reactor that fouls
=====================================

The concentration is sampled every tenth row, and each result comes five rows late. After
the fit the cooling coil fouls, and one result is mistyped.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, SoftSensor
from skfuzzyid.datasets import make_exothermic_reactor

clean, delay = 3000, 5
plant = make_exothermic_reactor(
    6000, noise=5e-4, fouling=0.01, fouling_start=clean, random_state=0
)
X, y = plant.data, plant.target[:, 0]
lab = np.where(np.arange(len(y)) % 10 == 0, y, np.nan)
lab[5700] += 0.05

model = NARXRegressor(GaussianMixtureRegressor(2), y_lags=2, x_lags=[1, 2])
model.fit(X[:clean], lab[:clean])

# %%
# Judge it on the record
# ----------------------
# ``replay`` gives what the sensor would have shown at each row, and leaves it as it was.
trials = {}
for name, adapt in (("bias only", False), ("adapting", True)):
    sensor = SoftSensor(model, delay, adapt).fit(X[:clean], lab[:clean])
    trials[name] = trial = sensor.replay(X[clean:], lab[clean:], delay)
    low, high = trial.interval.T
    error = np.sqrt(np.mean((trial.estimate - y[clean:]) ** 2))
    covered = np.mean((low <= y[clean:]) & (y[clean:] <= high))
    print(f"{name:<10} error {error:.4f} mol/l; the 90 % band holds {covered:.0%}")

rows, shown = np.arange(clean, len(y)), slice(-500, None)
time, samples = rows[shown] * plant.dt, lab[shown]
fig, axes = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
for ax, (name, trial) in zip(axes, trials.items(), strict=True):
    ax.fill_between(time, *trial.interval[shown].T, alpha=0.3, label="90 % band")
    ax.plot(time, trial.estimate[shown], label="estimate")
    ax.plot(time, y[shown], color="0.3", linewidth=0.6, label="plant")
    ax.plot(time, samples, "k.", label="sample")
    rejected = trial.rejected[shown]
    ax.plot(time[rejected], samples[rejected], "x", color="C3", label="rejected")
    ax.set(title=name, ylabel="concentration (mol/l)")
fig.legend(*ax.get_legend_handles_labels(), ncols=5, loc="outside lower center")
axes[1].set_xlabel("time (min)")
plt.show()

# %%
# Run it live
# -----------
for row in range(clean, clean + 20):
    estimate, (low, high) = sensor.update(X[row]), sensor.interval()
    if not np.isnan(lab[row - delay]):
        accepted = sensor.measure(lab[row - delay], age=delay)
        print(f"Row {row}: {estimate:.4f} ({low:.4f} to {high:.4f}), {accepted=}")
