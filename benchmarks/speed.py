"""One fit and one free run beside fastcan's, and how a fit grows with the record."""

import os
import subprocess
import sys
import tempfile
import timeit
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor

from .peers import fit_fastcan_multi_step
from .records import silverbox
from .tables import write_table

# Run in a process of its own, so that its peak memory and compile time are its own.
FIT = """
import resource, sys, time
import numpy as np
from scipy.signal import lfilter
from skfuzzyid import GaussianMixtureRegressor, NARXRegressor
from skfuzzyid.datasets import random_steps

n = int(sys.argv[1])
X = random_steps(n, random_state=0)[:, None]
y = np.tanh(lfilter([0, 0.2, 0.1], [1, -1.5, 0.7], X[:, 0]))
y += 0.01 * np.random.default_rng(0).normal(size=n)
model = NARXRegressor(GaussianMixtureRegressor(4), 3, 3)
start = time.perf_counter()
model.fit(X[:200], y[:200])
middle = time.perf_counter()
model.fit(X, y)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
print(middle - start, time.perf_counter() - middle, megabytes)
"""


def fastest(calls, rounds):
    """The least seconds of each call. They take turns, so that both meet the same load."""
    return np.min(
        [[timeit.timeit(call, number=1) for call in calls] for _ in range(rounds)],
        axis=0,
    )


def fit_ours(X, y):
    return NARXRegressor(GaussianMixtureRegressor(4), 3, 3).fit(X, y).predict


def fit_theirs(X, y):
    simulate = fit_fastcan_multi_step(X / X.std(), y / y.std(), 3, 3, 14)
    return lambda U, seed: simulate(U / X.std(), seed / y.std()) * y.std()


def against_fastcan():
    benchmark, fits = silverbox(), (fit_theirs, fit_ours)
    X, y = benchmark.tests["Silverbox arrow (mV)"]
    with threadpool_limits(1):
        models = [fit(*benchmark.train) for fit in fits]
        fitting = fastest([partial(fit, *benchmark.train) for fit in fits], 3)
        running = fastest([partial(model, X, y[:50]) for model in models], 60)
    figures = [
        [fit, run / len(X) * 1e6, *benchmark.errors(model).values()]
        for model, fit, run in zip(models, fitting, running, strict=True)
    ]
    names = ["Fit (s)", "Free run (µs a step)", *benchmark.tests]
    rows = [
        [name, f"{a:.3g}", f"{b:.3g}", f"{a / b:.3g}"]
        for name, a, b in zip(names, *figures, strict=True)
    ]
    write_table("speed", ["", "fastcan", "Ours", "fastcan / ours"], rows)


def growth():
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        small, large = (
            [
                float(v)
                for v in subprocess.check_output(
                    [sys.executable, "-c", FIT, str(n)], env=env
                ).split()
            ]
            for n in (100_000, 1_000_000)
        )
    rows = [
        [
            "First fit of 200 rows (s): compiling, then from the cache",
            *(f"{run[0]:.1f}" for run in (small, large)),
        ],
        [
            "Fit (s): 100,000 rows, then 1,000,000",
            *(f"{run[1]:.1f}" for run in (small, large)),
        ],
        [
            "Peak memory of the process (MB)",
            *(f"{run[2]:.0f}" for run in (small, large)),
        ],
    ]
    write_table("growth", ["", "First process", "Second process"], rows)


def main():
    # A child starts with its parent's peak memory, so this comes while that is small.
    growth()
    against_fastcan()
