"""Tasks to develop the search on, simulated or cut from the records' fitting rows alone."""

import numpy as np
from scipy.signal import lfilter

from tests.plants import under_control

from .random_plants import random_plant
from .records import ALL, Benchmark

MOST_ROWS, SHORT, PLANT_ROWS = 2500, 800, 1500


def _task(X, y, fit, test, n_seed):
    return Benchmark((X[fit], y[fit]), {"rest": (X[test], y[test])}, n_seed)


def cut(benchmark):
    """The first 70 % against the rest, the last 70 %, and a short window, an output each.

    A record of several outputs also gives a task with them all.
    """
    (X, y), n_seed = benchmark.train, benchmark.n_seed
    n, each = len(y), y.reshape(len(y), -1).T
    k = min(int(0.7 * n), MOST_ROWS)
    rest, start, width = min(n - k, MOST_ROWS), int(0.2 * n), min(int(0.4 * n), SHORT)
    end = start + width
    cuts = {
        "a": (each[0], slice(k), slice(k, k + rest)),
        "b": (each[-1], slice(n - k, n), slice(n - k - rest, n - k)),
    }
    if n >= 500:
        cuts["c"] = (
            each[len(each) // 2],
            slice(start, end),
            slice(end, end + 3 * width // 2),
        )
    if len(each) > 1 and n < 6000:
        cuts["m"] = y, slice(int(0.7 * n)), slice(int(0.7 * n), n)
    return {key: _task(X, *given, n_seed) for key, given in cuts.items()}


def record_tasks():
    return {
        f"{name}:{key}": task
        for name, load in ALL.items()
        for key, task in cut(load()).items()
    }


def plant_task(seed):
    """The first output of a random plant, and the first rows of its record."""
    benchmark = random_plant(seed).benchmark
    (X, y), (U, z) = (
        (X, y.reshape(len(y), -1)[:, 0])
        for X, y in (benchmark.train, *benchmark.tests.values())
    )
    return Benchmark(
        (X[:PLANT_ROWS], y[:PLANT_ROWS]), {"new": (U, z)}, benchmark.n_seed
    )


def closed_loop(rng, target, gain, pole, noise):
    """The input and output of a lag that is held on `target` against a wandering load."""
    load = lfilter([0.05], [1, -0.98], rng.normal(size=len(target)))
    load += noise * rng.normal(size=len(target))
    return under_control(target, load, gain, pole, kp=1.2 / gain, ki=0.15 / gain)


def loop_task(seed):
    """A lag under PI control, whose load moves it more than its set point; tested open."""
    rng = np.random.default_rng(seed)
    gain, pole = rng.uniform(1, 3), rng.uniform(0.8, 0.95)
    target, U = rng.uniform(-0.3, 0.3, (2, PLANT_ROWS // 100)).repeat(100, axis=1)
    u, y = closed_loop(rng, target, gain, pole, noise=0.01)
    z = lfilter([0, gain * (1 - pole)], [1, -pole], U)
    return Benchmark((u[:, None], y), {"open": (U[:, None], z)}, 20)


def log_error(model, task):
    """The mean over two free runs, from the test's start and from its middle."""
    (X, y), n = next(iter(task.tests.values())), task.n_seed
    starts = [start for start in (0, len(y) // 2) if len(y) - start >= 2 * n]
    misses = [(model.predict(X[a:], y[a : a + n]) - y[a:])[n:] for a in starts]
    spread = task.train[1].std(axis=0)
    return np.mean([np.log(np.mean((each / spread) ** 2)) / 2 for each in misses])
