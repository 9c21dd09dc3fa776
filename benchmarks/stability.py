"""Whether the model that DynamicRegressorCV chooses on a short record stays bounded.

Each model is run, with no measurement, under signals other than the search's own:
binary sequences, multisines and a chirp, which span 1.3 times the recorded range of the
inputs. Its overshoot is how far it then goes past the recorded range of the output, in
spans of that range. The divergence guard would step in at 5. Inferred output bounds are
turned off, so nothing else holds a run.
"""

import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import chirp

from skfuzzyid import DynamicRegressorCV, datasets

from .intervals import PLANTS
from .records import RECORDS
from .tables import write_table

LENGTHS, SEEDS = (150, 300, 600), range(100, 104)
N_STEPS, STRETCH, GUARD = 3000, 1.3, 5


def probes(n_inputs):
    """(steps, inputs) signals between -1 and 1."""
    shapes = [
        *(
            [datasets.prbs(N_STEPS, hold=hold, random_state=c) for c in range(n_inputs)]
            for hold in (1, 5, 40)
        ),
        *(
            [
                datasets.multisine(N_STEPS, max_frequency=top, random_state=c)
                for c in range(n_inputs)
            ]
            for top in (0.02, 0.3)
        ),
        [chirp(np.arange(N_STEPS), 0, N_STEPS, 0.25)] * n_inputs,
    ]
    return [np.transpose(shape) / np.abs(shape).max() for shape in shapes]


def overshoot(X, y):
    """The worst overshoot, and whether the fit gave a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model = DynamicRegressorCV(output_bounds=None).fit(X, y)
        warned = bool(caught)
        middle, half = (X.min(axis=0) + X.max(axis=0)) / 2, np.ptp(X, axis=0) / 2
        run = np.concatenate(
            [model.predict(middle + STRETCH * half * u) for u in probes(X.shape[1])]
        )
    beyond = np.maximum(run - y.max(axis=0), y.min(axis=0) - run) / np.ptp(y, axis=0)
    return max(beyond.max(), 0), warned


def simulated(make, options):
    return [
        make(n, random_state=seed + n, return_X_y=True, **options)
        for n in LENGTHS
        for seed in SEEDS
    ]


def other_splits(benchmark):
    """The start, the middle and the end of the fitting rows and of the test."""
    parts = []
    for X, y in (benchmark.train, next(iter(benchmark.tests.values()))):
        n = min(len(y) * 2 // 3, 500)
        for start in np.linspace(0, len(y) - n, 3).astype(int):
            parts.append((X[start : start + n], y[start : start + n]))
    return parts


def groups():
    found = {name: simulated(*plant) for name, plant in PLANTS.items()}
    for name, load in RECORDS.items():
        found[name.replace("_", " ").capitalize()] = other_splits(load())
    return found


def write(results):
    rows = []
    for name, pairs in results.items():
        found, warned = np.transpose(pairs)
        guarded = found > GUARD - 1e-6
        counts = warned.sum(), guarded.sum(), np.sum(guarded & (warned == 0))
        rows.append([name, len(pairs), f"{np.median(found):.1f}", *map(int, counts)])
    header = ["Plant", "Records", "Median overshoot", "Warned at fit"]
    write_table("stability", [*header, "Reached the guard", "Of those, unwarned"], rows)


def main():
    with Parallel(2) as parallel:
        write(
            {
                name: parallel(delayed(overshoot)(*record) for record in records)
                for name, records in groups().items()
            }
        )


if __name__ == "__main__":
    main()
