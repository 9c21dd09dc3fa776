"""How many bad readings a fit can bear.

Each record of eight random plants is damaged in its first output or first input. The
figure is the test error of the default NARXRegressor over that of its fit to the clean
record, as the median over the plants. Spikes are 4 to 12 standard deviations high, a
burst is four in a row, and a sentinel lies 100 ranges below the signal. Sentinels and
frozen readings come in three stretches.
"""

import warnings
from functools import partial
from itertools import islice

import numpy as np

from skfuzzyid import NARXRegressor

from .random_plants import random_plant
from .tables import write_table

SHARES = (0.01, 0.05, 0.1, 0.2, 0.3, 0.5)
N_PLANTS, FIRST_SEED = 8, 1000


def plants():
    """Records that the default lags can describe, or else damage would not show."""
    for seed in range(FIRST_SEED, FIRST_SEED + 10_000):
        plant = random_plant(seed)
        X, _ = plant.benchmark.train
        simple = plant.dead_times.size <= 2 and plant.dead_times.max() <= 2
        if simple and plant.paths[0, 0] and 500 <= len(X) <= 2000:
            yield plant.benchmark


def spikes(rng, values, share, burst=1):
    n_bursts = len(values) // burst
    starts = burst * rng.choice(n_bursts, round(share * n_bursts), replace=False)
    rows = starts[:, None] + np.arange(burst)
    signs = rng.choice([-1, 1], (len(rows), 1))
    values[rows] += signs * rng.uniform(4, 12, rows.shape) * values.std()


def stretches(rng, n_rows, share):
    third, length = n_rows // 3, round(share * n_rows / 3)
    starts = third * np.arange(3) + rng.integers(1, third - length, 3)
    return starts[:, None] + np.arange(length)


def sentinels(rng, values, share):
    values[stretches(rng, len(values), share)] = values.min() - 100 * np.ptp(values)


def frozen(rng, values, share):
    rows = stretches(rng, len(values), share)
    values[rows] = values[rows[:, :1] - 1]


DAMAGE = {
    "Output spikes": (1, spikes),
    "Output bursts": (1, partial(spikes, burst=4)),
    "Output sentinels": (1, sentinels),
    "Frozen output": (1, frozen),
    "Input spikes": (0, spikes),
    "Input sentinels": (0, sentinels),
}


def error(benchmark, record, robust=True):
    with warnings.catch_warnings(action="ignore"):
        model = NARXRegressor(random_state=0, robust=robust).fit(*record)
        (found,) = benchmark.errors(model.predict).values()
    return found


def damaged(benchmark, kind, share, seed):
    side, damage = DAMAGE[kind]
    record = [table.copy() for table in benchmark.train]
    column = record[side] if record[side].ndim == 1 else record[side][:, 0]
    damage(np.random.default_rng(seed), column, share)
    return record


def main():
    benchmarks = list(islice(plants(), N_PLANTS))
    clean = np.array([error(each, each.train) for each in benchmarks])

    def ratio(kind, share, robust=True):
        errors = [
            error(each, damaged(each, kind, share, seed), robust)
            for seed, each in enumerate(benchmarks)
        ]
        return f"{np.median(errors / clean):.1f}"

    rows = [
        [kind, ratio(kind, SHARES[1], False), *(ratio(kind, s) for s in SHARES)]
        for kind in DAMAGE
    ]
    shares = [f"{100 * share:g} %" for share in SHARES]
    write_table("damage", ["Bad rows", f"{shares[1]}, `robust=False`", *shares], rows)
