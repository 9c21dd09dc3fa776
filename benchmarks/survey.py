"""How often the survey of a record is right, on the random plants.

Run it with ``python -m benchmarks.survey``.
"""

import warnings
from time import process_time

import numpy as np

from skfuzzyid import NARXRegressor
from skfuzzyid._data.survey import fed_back, find_paths, input_faults
from skfuzzyid._dynamic.reading import read_training_record

from .random_plants import random_plant

#: The thresholds were chosen on the seeds below 400.
SEEDS = range(1000, 1200)


def timed(call, *arguments):
    start = process_time()
    return call(*arguments), process_time() - start


def main():
    hits, costs = {}, []
    for seed in SEEDS:
        plant = random_plant(seed)
        X, y = plant.benchmark.train
        record = read_training_record(NARXRegressor(), X, y, None, np.inf)
        paths, path_time = timed(find_paths, record)
        faults, fault_time = timed(input_faults, record)
        closed = fed_back(record)
        looped = (np.arange(len(closed)) == 0) & plant.feedback
        late = (paths.dead_times - plant.dead_times)[plant.paths & paths.used]
        for name, outcomes in {
            "True paths kept": paths.used[plant.paths],
            "Absent paths dropped": ~paths.used[~plant.paths],
            "Dead time exact": late == 0,
            "Dead time exact, or short by 1 or 2": (late <= 0) & (late >= -2),
            "Dead time too long": late > 0,
            "Dead time too long by over 2": late > 2,
            "Closed loops found": closed[looped],
            "Open loops taken as open": ~closed[~looped],
            "Records without a warning": [not faults],
        }.items():
            hits.setdefault(name, []).extend(outcomes)
        if y.ndim == 1 and seed % 10 == 0:
            with warnings.catch_warnings(action="ignore"):
                _, fit_time = timed(NARXRegressor(random_state=0).fit, X, y)
            costs.append([path_time / fit_time, fault_time / fit_time])
    for name, outcomes in hits.items():
        print(f"{name}: {np.mean(outcomes):.1%} of {len(outcomes)}")
    for name, share in zip(("Paths", "Faults"), np.transpose(costs), strict=True):
        print(
            f"{name}, over the time of a default NARXRegressor fit: "
            f"median {np.median(share):.1%}, at most {share.max():.1%}"
        )


if __name__ == "__main__":
    main()
