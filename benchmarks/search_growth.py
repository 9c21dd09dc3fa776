"""How the time and memory of DynamicRegressorCV grow with the record and the effort."""

import time
import tracemalloc
from functools import partial

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from skfuzzyid import DynamicRegressorCV
from skfuzzyid.datasets import random_steps

from .speed import fastest
from .tables import write_table

#: Rows and inputs, before and after a tenfold growth in one of them.
PAIRS = [
    ((500, 2), (5_000, 2)),
    ((5_000, 2), (50_000, 2)),
    ((500, 2), (500, 20)),
    ((5_000, 2), (5_000, 20)),
]


def wiener_record(n_rows, n_inputs):
    """Every input matters, each through a lag of its own."""
    X = np.column_stack([random_steps(n_rows, random_state=i) for i in range(n_inputs)])
    poles = np.linspace(0.6, 0.9, n_inputs)
    level = sum(
        lfilter([0, 1 - p], [1, -p], x) for p, x in zip(poles, X.T, strict=True)
    )
    noise = 0.02 * np.random.default_rng(0).normal(size=n_rows)
    return X, np.tanh((level - level.mean()) / level.std()) + noise


def cost(n_rows, n_inputs):
    """Seconds, and the peak of the traced allocations in MB."""
    fit = partial(DynamicRegressorCV().fit, *wiener_record(n_rows, n_inputs))
    # Tracing would slow a timed fit.
    (seconds,) = fastest([fit], 1)
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def by_effort(effort):
    """Seconds and the R² on new rows, for 30 inputs of which three move each of 10 outputs."""
    rng, n = np.random.default_rng(0), 1000
    X = np.column_stack([random_steps(2 * n, random_state=i) for i in range(30)])
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    lags = zip(rng.uniform(0.6, 0.9, 30), rng.integers(1, 6, 30), X.T, strict=True)
    paths = [lfilter([0] * wait + [1 - p], [1, -p], x) for p, wait, x in lags]
    y = np.reshape(paths, (10, 3, -1)).sum(axis=1).T + 0.1 * rng.normal(
        size=(2 * n, 10)
    )
    start = time.process_time()
    search = DynamicRegressorCV(effort=effort).fit(X[:n], y[:n])
    return (
        effort,
        f"{time.process_time() - start:.0f}",
        f"{search.score(X[n:], y[n:]):.3f}",
    )


def main():
    # The first fit may compile.
    DynamicRegressorCV(effort=0.3).fit(*wiener_record(200, 2))
    sizes = sorted({size for pair in PAIRS for size in pair})
    with threadpool_limits(1):
        costs = {size: cost(*size) for size in sizes}
        write_table("effort", ["`effort`", "Seconds", "R²"], [*map(by_effort, (0, 1))])
    rows = [
        [
            *(f"{n:,} × {m}" for n, m in (small, large)),
            *(
                f"{b:.0f} / {a:.0f} = {b / a:.1f}"
                for a, b in zip(costs[small], costs[large], strict=True)
            ),
        ]
        for small, large in PAIRS
    ]
    header = ["From rows × inputs", "To", "Time (s)", "Allocated (MB)"]
    write_table("search_growth", header, rows)
