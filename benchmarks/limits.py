"""How often the search's 90 % limits hold the true gain, at the middle operating point."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.linalg import block_diag
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from skfuzzyid import DynamicRegressorCV, summarize
from skfuzzyid.datasets import random_steps

from .process import respond, step_test
from .tables import write_table
from .tasks import closed_loop

FIRST_SEED = 1000


def steps(seed):
    """The record, and its true gains as a function of the held inputs."""
    test = step_test(seed)
    return test.X, test.y, lambda _: np.array([path[0] for path in test.paths])


def in_turn(seed):
    """Each input makes two to six moves while the others rest."""
    rng = np.random.default_rng(seed)
    m, pace, columns = rng.integers(2, 6), rng.uniform(5, 12), []
    for n_moves in rng.integers(2, 7, m):
        levels = np.resize([1, -1], n_moves - 1) * rng.uniform(0.4, 1, n_moves - 1)
        holds = (pace * rng.uniform(2, 5, n_moves + 1)).astype(int)
        columns.append(np.pad(levels, 1).repeat(holds)[:, None])
    X, gains = block_diag(*columns), rng.choice([1, -1], m) * rng.uniform(0.5, 2, m)
    times = pace * rng.uniform([0, 0.4], [0.9, 1.6], (m, 2))
    y = sum(map(respond, X.T, gains, *times.T))
    drift = lfilter([0.03], [1, -0.97], rng.normal(size=len(y)))
    return X, y + y.std() * (drift + 0.08 * rng.normal(size=len(y))), lambda _: gains


def saturating(seed):
    rng = np.random.default_rng(seed)
    u = random_steps(800, random_state=seed)
    u = 2 * (u - u.mean()) / np.ptp(u)
    gain, bend = rng.uniform(0.5, 2), rng.uniform(1, 2)
    path = gain, rng.uniform(0, 4), rng.uniform(3, 10)
    curved_after = seed % 2
    line = u[0] * gain + respond(u, *path)
    y = np.tanh(bend * line) if curved_after else respond(np.tanh(bend * u), *path)
    drift = lfilter([0.01], [1, -0.97], rng.normal(size=len(u)))
    inner = gain if curved_after else 1
    y = y + drift + 0.04 * rng.normal(size=len(u))
    return u[:, None], y, lambda x: gain * bend / np.cosh(bend * inner * x) ** 2


def feedback(seed):
    rng, n = np.random.default_rng(seed), 1000
    gain, pole = rng.uniform(1, 3), rng.uniform(0.8, 0.95)
    target = np.repeat(rng.uniform(-1, 1, n // 50), 50)
    u, y = closed_loop(rng, target, gain, pole, noise=0.02)
    return u[:, None], y, lambda _: np.array([gain])


#: Each kind of plant, and its share of the count asked for.
KINDS = {
    "Step tests with drift": (steps, 1),
    "Inputs stepped in turn": (in_turn, 0.2),
    "A curve before or after the lag": (saturating, 0.2),
    "Under PI control": (feedback, 0.1),
}


def run(kind, seed):
    X, y, gains = KINDS[kind][0](FIRST_SEED + seed)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        search = DynamicRegressorCV().fit(X, y)
        summary = summarize(search)
    held = summary.points.iloc[1, : X.shape[1]].to_numpy(float)
    table = summary.responses.query("point == 1")
    return table.assign(
        true=gains(held), seed=seed, family=search.best_params_["family"]
    )


def write(results):
    (first, tests), *others = results.items()
    rest = [table for table in tests if (table.family != "process").all()]
    groups = [(first, tests), ("Of those, where no process model wins", rest), *others]
    rows = []
    for kind, tables in (group for group in groups if group[1]):
        paths = pd.concat(tables).query("true != 0")
        errors = (paths.gain / paths.true - 1).abs().fillna(np.inf)
        widths = ((paths.gain_high - paths.gain_low) / 2 / paths.true).abs()
        covered = paths.true.between(paths.gain_low, paths.gain_high)
        wrong = paths.grade.isin(["A", "B"]) & (paths.gain * paths.true < 0)
        shares = covered.mean(), widths.median(), errors.median()
        rows.append([kind, len(tables), len(paths), *(f"{s:.1%}" for s in shares)])
        rows[-1].append(wrong.sum())
    header = ["Plants", "Records", "Paths", "Covered", "Median half-width"]
    write_table("limits", [*header, "Median error", "A or B of the wrong sign"], rows)


def main(n_plants=200):
    with Parallel(2) as parallel:
        write(
            {
                kind: parallel(
                    delayed(run)(kind, seed)
                    for seed in range(max(int(share * n_plants), 1))
                )
                for kind, (_, share) in KINDS.items()
            }
        )
