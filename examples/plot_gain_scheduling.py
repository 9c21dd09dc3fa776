"""
Gain scheduling on the pH reactor
=================================

The reactor's gain changes more than tenfold across its titration curve. A fixed PI
controller must be gentle enough for the steep part, and so is slow everywhere else.
``tune_pid`` gives settings for each operating point of a model, which is identified from
a noisy record. They are tried on the true reactor, beside the model's fixed settings and
the fixed PI that does best on the true reactor in this very test.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, tune_pid
from skfuzzyid.datasets import make_ph_reactor
from skfuzzyid.plotting import ClosedLoopDisplay

NOISE = 0.01
X, y = make_ph_reactor(
    3000, noise=NOISE, random_state=0, return_X_y=True, as_frame=True
)
model = NARXRegressor(GaussianMixtureRegressor(6), y_lags=1, x_lags=[1]).fit(X, y)
flows = [516, 517, 517.5, 518, 518.4, 518.8, 519.5, 521, 523]
tuning = tune_pid(model, operating_points=flows)
print(tuning)

# %%
# On the model, the fixed settings are quick at the steep part alone.
ClosedLoopDisplay.from_estimator(model, tuning, relative_step=0.005, n_steps=100)

# %%
# The test
# --------
# The plant has the equations of ``make_ph_reactor``. The target climbs the curve, and at
# each level a load is added to the flow and taken away again. Many controllers run side
# by side. Each is a function from the measured pH to `kp` and `ti`.
#
# Settings that are made for loads overshoot a set-point step, and on this curve that is
# costly. So their proportional action is on the measurement alone: the set point has a
# weight of 0. The best fixed controller may choose its weight, and need keep no margin.
HOLD = 50
targets = np.repeat([7.0, 7.5, 8.0, 8.7, 9.4, 10.0, 10.4], 3 * HOLD)
loads = np.resize(np.repeat([0, -0.5, 0], HOLD), len(targets))


def ph_of(acetate, sodium):
    """The pH of each tank, from its charge balance."""
    low, high = np.full_like(sodium, 4.0), np.full_like(sodium, 12.0)
    for _ in range(24):
        ph = (low + high) / 2
        hydrogen = 10**-ph
        acid = sodium + hydrogen > 1e-14 / hydrogen + acetate / (
            1 + hydrogen / 1.753e-5
        )
        low, high = np.where(acid, ph, low), np.where(acid, high, ph)
    return ph


def closed_loop(settings, weight=0):
    """The true pH, with a column for each controller."""
    noise = np.random.default_rng(1).normal(0, NOISE, len(targets))
    flow = np.full(np.broadcast(*settings(np.zeros(1))).size, 515.5)
    tank = np.array([0.32 * 81 + 0 * flow, 0.05 * flow]) / (81 + flow)
    log, last_error, last_push = [], 0, (weight - 1) * targets[0]
    for target, load, slip in zip(targets, loads, noise, strict=True):
        log.append(ph_of(*tank))
        kp, ti = settings(ph := log[-1] + slip)
        error, push = target - ph, weight * target - ph
        # In this form a change of the settings does not bump the flow.
        move = kp * (push - last_push + (error + last_error) / (2 * ti))
        flow, last_error, last_push = np.clip(flow + move, 510, 530), error, push
        fed = flow + load
        settled = np.array([0.32 * 81 + 0 * fed, 0.05 * fed]) / (81 + fed)
        tank = settled + (tank - settled) * np.exp(-0.2 * (81 + fed) / 1000)
    return np.array(log)


def scheduled(ph):
    """The plant's gain, and so 1 / kp, changes smoothly between the points."""
    table = tuning.schedule
    kp = 1 / np.interp(ph, table["pH"], 1 / table["kp"])
    return kp, np.interp(ph, table["pH"], table["ti"])


def mean_error(runs):
    return np.abs(runs[1:] - targets[:-1, None]).mean(axis=0)


grid = np.meshgrid(np.geomspace(0.5, 8, 20), np.geomspace(0.5, 16, 16), [0, 0.5, 1])
kps, tis, weights = (each.ravel() for each in grid)
fixed = closed_loop(lambda _: (kps, tis), weights)
runs = {
    "fixed, from the model": closed_loop(lambda _: (tuning.kp, tuning.ti)),
    "fixed, the best of 960": fixed[:, [mean_error(fixed).argmin()]],
    "scheduled": closed_loop(scheduled),
}

# %%
# The results
# -----------
minutes = 0.2 * np.arange(len(targets))
figure, (above, below) = plt.subplots(
    2, figsize=(9, 6), sharex=True, layout="constrained"
)
for name, run in runs.items():
    print(f"{name:24} mean absolute error {mean_error(run)[0]:.4f} pH")
    above.plot(minutes, run, linewidth=1, label=name)
    below.plot(minutes[1:], np.abs(run[1:, 0] - targets[:-1]).cumsum() * 0.2)
above.set_ylabel("pH")
above.legend()
below.set(xlabel="time (min)", ylabel="integrated absolute error (pH min)")
if figure.canvas.required_interactive_framework:
    plt.show()
