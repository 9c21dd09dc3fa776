"""How the time and memory of DynamicRegressorCV grow with the rows and the inputs."""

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
    # The first fit may compile, and tracing would slow a timed one.
    (seconds,) = fastest([fit], 2)
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def main():
    sizes = sorted({size for pair in PAIRS for size in pair})
    with threadpool_limits(1):
        costs = {size: cost(*size) for size in sizes}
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
