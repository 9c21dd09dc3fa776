"""DynamicRegressorCV on random plants whose truth is known, beside its least effort."""

import warnings

import numpy as np
from joblib import Parallel, delayed

from skfuzzyid import DivergenceWarning, DynamicRegressorCV

from .random_plants import KINDS, random_plant
from .tables import write_table

#: No choice in the search rests on the seeds from this one on.
FIRST_SEED = 1000


def error(model, benchmark):
    (X, y), n = next(iter(benchmark.tests.values())), benchmark.n_seed
    misses = (model.predict(X, y[:n]) - y)[n:] / benchmark.train[1].std(axis=0)
    return np.sqrt(np.mean(misses**2))


def run(seed):
    """The plant's kind, both errors, and whether it reached the guard with no warning."""
    plant = random_plant(seed)
    benchmark, (X, y) = plant.benchmark, plant.wide
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = DynamicRegressorCV().fit(*benchmark.train)
        warned = bool(caught)
        model.predict(X, y[: benchmark.n_seed])
        guarded = any(each.category is DivergenceWarning for each in caught)
        least = DynamicRegressorCV(effort=0).fit(*benchmark.train)
        errors = error(model, benchmark), error(least, benchmark)
    return plant.kind, *errors, guarded and not warned


def write(results):
    groups = {kind.capitalize(): [r for r in results if r[0] == kind] for kind in KINDS}
    rows = []
    for name, group in (groups | {"All": results}).items():
        if group:
            errors, least, guarded = np.transpose([r[1:] for r in group])
            figures = (f"{np.median(each):.3f}" for each in (errors, least))
            rows.append([name, len(group), *figures, int(guarded.sum())])
    header = ["Plants", "Count", "Median error / spread", "With `effort=0`"]
    write_table("search", [*header, "Reached the guard unwarned"], rows)


def main(n_plants=200):
    write(Parallel(2)(delayed(run)(FIRST_SEED + n) for n in range(n_plants)))
