"""ProcessRegressor on random step tests: its gains, its speed, and how its cost grows."""

import time
import tracemalloc
import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.optimize import curve_fit
from scipy.signal import fftconvolve, lfilter
from threadpoolctl import threadpool_limits

from skfuzzyid import ProcessRegressor, summarize

from .baseline import BASELINE, run_baseline
from .tables import write_table

N_TESTS, N_TIMED = 200, 16
#: Rows and inputs, before and after a tenfold growth in one of them.
PAIRS = [
    ((1_000, 2), (10_000, 2)),
    ((10_000, 2), (100_000, 2)),
    ((2_000, 2), (2_000, 20)),
]


class StepTest(NamedTuple):
    """`paths` has each input's gain, dead time and lags; `noise` is its autocovariance."""

    X: np.ndarray
    y: np.ndarray
    paths: list
    noise: np.ndarray


def respond(u, gain, dead_time, lag, second=0.0):
    """As a sum of step responses, which shares no code with the estimator."""
    t = np.maximum(np.arange(len(u)) - dead_time, 0)
    left = lag * np.exp(-t / lag) - (second and second * np.exp(-t / second))
    step = gain * (1 - left / (lag - second))
    return fftconvolve(np.diff(u, prepend=u[0]), step)[: len(u)]


def step_test(seed, n_rows=None, n_inputs=None):
    rng = np.random.default_rng(seed)
    m, pace = n_inputs or rng.choice([1, 1, 2, 3, 4, 5]), rng.uniform(8, 25)
    n = n_rows or int(pace * rng.uniform(12, 20) * (1 + 0.6 * m))
    X, paths = np.empty((n, m)), []
    for j in range(m):
        levels = np.resize(rng.permutation([1, -1]), n) * rng.uniform(0.4, 1, n)
        ends = np.cumsum(pace * rng.uniform(1.5, 5, n))
        X[:, j] = np.append(0, levels)[np.searchsorted(ends, np.arange(n))]
        acts = j == 0 or n_inputs is not None or rng.random() > 0.25
        gain = acts * rng.choice([1, -1]) * rng.uniform(0.5, 2)
        times = pace * rng.uniform([0, 0.4, 0.1], [0.9, 1.6, 0.35])
        paths.append((gain, *times[: rng.choice([2, 3])]))
    clean = sum(respond(u, *path) for u, path in zip(X.T, paths, strict=True))
    slow, white = clean.std() * rng.uniform([0.05, 0.03], [0.3, 0.12])
    pole, shocks = np.exp(-1 / (3 * pace)), rng.normal(size=n)
    shocks[1:] *= np.sqrt(1 - pole**2)
    y = clean + slow * lfilter([1], [1, -pole], shocks) + white * rng.normal(size=n)
    rows = np.arange(n)
    return StepTest(X, y, paths, slow**2 * pole**rows + white**2 * (rows == 0))


def true_form(test):
    """The output as a function of an offset and the true paths' values, and those."""
    present = [(u, p) for u, p in zip(test.X.T, test.paths, strict=True) if p[0]]
    starts = np.cumsum([1, *(len(path) for _, path in present)])

    def output(_, *values):
        each = zip(present, np.split(values, starts)[1:], strict=False)
        return values[0] + sum(respond(u, *own) for (u, _), own in each)

    return output, np.concatenate([[0], *(path for _, path in present)]), starts[:-1]


def least_squares_gains(test):
    """Given the true form, and the true values to start from."""
    output, values, gains = true_form(test)
    low = np.zeros(len(values))
    low[[0, *gains]] = -np.inf
    return curve_fit(output, None, test.y, values, bounds=(low, np.inf))[0][gains]


def cramer_rao(test):
    """The least standard deviation of each gain, given the true form and disturbance."""
    output, values, gains = true_form(test)
    nudged = values + 1e-6 * np.eye(len(values))
    slopes = np.transpose([output(0, *v) - output(0, *values) for v in nudged]) / 1e-6
    information = slopes.T @ solve_toeplitz(test.noise, slopes)
    return np.sqrt(np.diag(np.linalg.inv(information)))[gains]


def timed(call, *arguments):
    start = time.process_time()
    return call(*arguments), time.process_time() - start


def accuracy():
    tests = [step_test(seed) for seed in range(N_TESTS)]
    ProcessRegressor().fit(*tests[0][:2])
    models, ours = zip(
        *(timed(ProcessRegressor().fit, *t[:2]) for t in tests), strict=True
    )
    plain, theirs = zip(*(timed(least_squares_gains, t) for t in tests), strict=True)
    released = run_baseline([(test[:2], None) for test in tests[:N_TIMED]])
    search = np.mean([seconds for seconds, _ in released])
    true = np.array([path[0] for test in tests for path in test.paths])
    tables = [summarize(model).responses.query("point == 1") for model in models]
    gain, low, high = (
        np.concatenate([table[name] for table in tables])
        for name in ("gain", "gain_low", "gain_high")
    )
    real = true != 0
    bound = np.concatenate([cramer_rao(test) for test in tests])
    normal = np.random.default_rng(0).normal(size=(1000, len(bound)))

    def errors(misses):
        return [
            f"{q:.1%}" for q in np.quantile(np.abs(misses / true[real]), [0.5, 0.9])
        ]

    def cost(seconds):
        mean = np.mean(seconds[:N_TIMED])
        return f"{mean:.2f} ({mean / search:.3f})"

    shares = np.mean(gain[~real] == 0), np.mean(((low <= true) & (true <= high))[real])
    rows = [
        [
            *("`ProcessRegressor()`", *errors((gain - true)[real])),
            *(*(f"{share:.0%}" for share in shares), cost(ours)),
        ],
        [
            "`curve_fit`",
            *errors(np.concatenate(plain) - true[real]),
            "",
            "",
            cost(theirs),
        ],
        ["Cramér–Rao bound", *errors(bound * normal), "", "", ""],
        [f"The search at {BASELINE}", "", "", "", "", cost([search])],
    ]
    header = ["Method", "Median error", "90th percentile", "Absent found", "Covered"]
    write_table("process", [*header, "Seconds (ratio)"], rows)


def cost_at(n_rows, n_inputs):
    """Seconds, and the peak of the traced allocations in MB."""
    X, y = step_test(0, n_rows, n_inputs)[:2]
    seconds = min(timed(ProcessRegressor().fit, X, y)[1] for _ in range(2))
    tracemalloc.start()
    ProcessRegressor().fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def growth():
    costs = {size: cost_at(*size) for size in {s for pair in PAIRS for s in pair}}
    rows = [
        [
            *(f"{n:,} × {m}" for n, m in pair),
            *(
                f"{b:.1f} / {a:.1f} = {b / a:.1f}"
                for a, b in zip(*(costs[size] for size in pair), strict=True)
            ),
        ]
        for pair in PAIRS
    ]
    header = ["From rows × inputs", "To", "Time (s)", "Allocated (MB)"]
    write_table("process_growth", header, rows)


def main():
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        accuracy()
        growth()
