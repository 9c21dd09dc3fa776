"""Free-run error and time of DynamicRegressorCV on the sixteen records.

Each record is searched with several seeds, and once more after rounding to nine digits.
"""

import time
import warnings

import numpy as np
from joblib import Parallel, delayed

from skfuzzyid import DynamicRegressorCV, export_text

from .records import ALL, BEST_PEER
from .tables import write_table

COVERAGE = 0.9


def rounded(table):
    return np.array([float(f"{v:.9g}") for v in np.ravel(table)]).reshape(table.shape)


def structure(params):
    if params["family"] == "per_output":
        return "One model an output"
    if params["family"] == "polynomial":
        return f"Polynomial, {params['n_terms']} terms"
    size = "linear" if params["n_rules"] == 1 else f"{params['n_rules']} rules"
    return (
        f"{params['n_states']} states, {size}"
        if "n_states" in params
        else f"NARX, {size}"
    )


def band(search, benchmark):
    """The band's coverage, and its mean width over the fitting rows' deviation."""
    (X, y), n = next(iter(benchmark.tests.values())), benchmark.n_seed
    low, high = np.moveaxis(search.predict_interval(X, y[:n], COVERAGE)[n:], -1, 0)
    inside = (low <= y[n:]) & (y[n:] <= high)
    return inside.mean(), np.mean((high - low) / benchmark.train[1].std(axis=0))


def run(key, seed):
    """A seed of None is the default one, on rounded data."""
    benchmark = ALL[key]()
    train = benchmark.train if seed is not None else map(rounded, benchmark.train)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.process_time()
        search = DynamicRegressorCV(random_state=seed or 0).fit(*train)
        found = {"seconds": time.process_time() - start}
        found["title"], found["error"] = next(
            iter(benchmark.errors(search.predict).items())
        )
        if seed == 0:
            found |= {"band": band(search, benchmark), "text": export_text(search)}
    print(key, seed, found["error"], found["seconds"], flush=True)
    return found | {"choice": structure(search.best_params_)}


def write_tables(results):
    """From each record's runs: those of the seeds in order, and then the rounded one."""
    rows, bands, ratios, times = [], [], [], []
    for key, runs in results.items():
        first, errors = runs[0], np.array([each["error"] for each in runs])
        ratios.append(np.array([errors[0], np.median(errors[:-1])]) / BEST_PEER[key])
        # The median, since a worker's first run also compiles.
        times.append(np.median([each["seconds"] for each in runs]))
        rows.append(
            [
                *(first["title"], f"{BEST_PEER[key]:.3g}", f"**{errors[0]:.3g}**"),
                *(f"{ratio:.2f}" for ratio in ratios[-1]),
                f"{np.abs(errors / errors[0] - 1).max():.0%}",
                *(f"{times[-1]:.0f}", first["choice"]),
            ]
        )
        bands.append(
            [first["title"], f"{first['band'][0]:.0%}", f"{first['band'][1]:.2g}"]
        )
    means = (f"**{mean:.2f}**" for mean in np.exp(np.log(ratios).mean(axis=0)))
    seconds = np.exp(np.log(times).mean())
    rows.append(["Geometric mean", "", "", *means, "", f"{seconds:.0f}", ""])
    median = f"Median of {len(errors) - 1} seeds"
    header = ["Record", "Best peer", "Ours", "Ratio", median, "Largest change"]
    write_table("accuracy", [*header, "Seconds", "Our choice"], rows)
    write_table("search_bands", ["Record", "Coverage", "Width / spread"], bands)


def main(n_seeds=5):
    seeds = [*range(n_seeds), None]
    runs = iter(Parallel(2)(delayed(run)(key, seed) for key in ALL for seed in seeds))
    write_tables({key: [next(runs) for _ in seeds] for key in ALL})
