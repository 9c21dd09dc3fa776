"""
Predictive control of the pH reactor
====================================

Rules are identified from a noisy record and exported to CasADi. Nonlinear model
predictive control (MPC) on them then steers the true reactor across its titration curve,
and through a step in the acid load that the record never showed. The baselines are the
same MPC on the one-rule model, which is linear, and a PI controller that is tuned on the
true reactor for this very test. It needs the ``control`` extra.
"""

# %%
import casadi as ca
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor
from skfuzzyid.datasets import make_ph_reactor
from skfuzzyid.export import to_casadi

NOISE, LOW, HIGH, START, HORIZON = 0.03, 515.0, 525.0, 517.0, 8

X, y = make_ph_reactor(3000, noise=NOISE, random_state=0, return_X_y=True)
rules, one_rule = (
    NARXRegressor(
        GaussianMixtureRegressor(n), y_lags=1, x_lags=[1], disturbance=False
    ).fit(X, y)
    for n in (6, 1)
)

# %%
# The test
# --------
# The plant has the equations of ``make_ph_reactor``, with the acid flow set free. A
# controller gets the measured pH and the present target, and returns the flow of NaOH.
HOLD = 60
targets = np.repeat([7.2, 8.0, 9.0, 10.0, 10.5, 9.5, 9.5, 7.5], HOLD)
acid = np.where(np.arange(len(targets)) < 6 * HOLD, 81.0, 81.25)


def charge(ph, acetate, sodium):
    hydrogen = 10**-ph
    return sodium + hydrogen - 1e-14 / hydrogen - acetate / (1 + hydrogen / 1.753e-5)


def closed_loop(controller):
    noise = np.random.default_rng(1).normal(0, NOISE, len(targets))
    tank, log = np.array([0.32 * acid[0], 0.05 * START]) / (acid[0] + START), []
    for target, load, error in zip(targets, acid, noise, strict=True):
        ph = brentq(charge, 0, 14, args=tuple(tank))
        flow = controller(ph + error, target)
        log.append((ph, flow))
        settled = np.array([0.32 * load, 0.05 * flow]) / (load + flow)
        tank = settled + (tank - settled) * np.exp(-0.2 * (load + flow) / 1000)
    return pd.DataFrame(log, columns=["pH", "flow"])


def tracking_error(run):
    """A flow first shows in the next row's pH, so that is held against its target."""
    return np.sqrt(np.mean((run["pH"].to_numpy()[1:] - targets[:-1]) ** 2))


# %%
# The controllers
# ---------------
# The MPC minimises the predicted errors and the moves of the flow. To leave no offset, it
# takes any lasting mismatch as an unknown extra flow. An extended Kalman filter estimates
# that beside the model's state, with the exported function's exact derivatives.
def mpc(model, move_cost):
    step, rest = to_casadi(model), model.stepper([[START]]).state
    state, flow = ca.SX.sym("state", len(rest) + 1), ca.SX.sym("flow")
    following, ph = step(state[:-1], flow + state[-1])
    following = ca.vertcat(following, state[-1])
    slopes = [ca.jacobian(each, state) for each in (following, ph)]
    advance = ca.Function("advance", [state, flow], [following, ph, *slopes])

    flows, target = ca.SX.sym("flows", HORIZON), ca.SX.sym("target")
    cost, ahead = move_cost * ca.sumsqr(ca.diff(ca.vertcat(flow, flows))), state
    for k in range(HORIZON + 1):
        ahead, ph, *_ = advance(ahead, flows[min(k, HORIZON - 1)])
        cost += (ph - target) ** 2
    problem = {"x": flows, "p": ca.vertcat(state, flow, target), "f": cost}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solve = ca.nlpsol("solve", "ipopt", problem, quiet)

    # The variance that each row adds to the last pH, the last flow and the extra flow.
    drift = np.diag([NOISE**2, 0.0, 0.1**2])
    estimate, spread, plan = np.append(rest, 0), drift, np.full(HORIZON, START)

    def controller(measured, target):
        nonlocal estimate, spread, plan
        _, predicted, _, C = (part.full() for part in advance(estimate, plan[0]))
        gain = spread @ C.T / (C @ spread @ C.T + NOISE**2)
        estimate = estimate + (gain @ (measured - predicted)).ravel()
        spread = spread - gain @ C @ spread
        best = solve(x0=plan, p=[*estimate, plan[0], target], lbx=LOW, ubx=HIGH)
        plan = best["x"].full().ravel()
        following, _, A, _ = (part.full() for part in advance(estimate, plan[0]))
        estimate, spread = following.ravel(), A @ spread @ A.T + drift
        return plan[0]

    return controller


def pi(gain, reset_rows):
    integral = START

    def controller(measured, target):
        nonlocal integral
        push = gain * (target - measured)
        integral = min(max(integral + push / reset_rows, LOW), HIGH)
        return min(max(integral + push, LOW), HIGH)

    return controller


def best_of(controllers):
    return min(map(closed_loop, controllers), key=tracking_error)


runs = {
    "MPC, six rules": closed_loop(mpc(rules, 0.01)),
    "MPC, one rule": best_of(mpc(one_rule, cost) for cost in (0.01, 0.1, 1)),
    "PI": best_of(
        pi(gain, rows)
        for gain in np.geomspace(0.25, 8, 11)
        for rows in (2, 4, 8, 16, 32)
    ),
}

# %%
# The results
# -----------
# Each baseline is shown at the best of its settings. The offset is the largest mean error
# over the last third of a hold.
for name, run in runs.items():
    settled = (run["pH"] - targets).to_numpy().reshape(-1, HOLD)[:, -HOLD // 3 :]
    offset = np.abs(settled.mean(axis=1)).max()
    print(f"{name:15} RMS error {tracking_error(run):.3f} pH, offset {offset:.3f} pH")

minutes = 0.2 * np.arange(len(targets))
figure, axes = plt.subplots(2, 1, figsize=(9, 6), sharex=True, layout="constrained")
for ax, column, unit in zip(
    axes, ["pH", "flow"], ["", " of NaOH (l/min)"], strict=True
):
    for name, run in reversed(runs.items()):
        ax.plot(minutes, run[column], linewidth=1.2, label=name)
    ax.axvline(minutes[6 * HOLD], color="grey", linestyle=":", label="load step")
    ax.set_ylabel(column + unit)
axes[0].step(minutes, targets, "k--", where="post", linewidth=0.8, label="target")
axes[0].legend()
axes[1].set_xlabel("time (min)")
if figure.canvas.required_interactive_framework:
    plt.show()
