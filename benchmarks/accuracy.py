"""Free-run error, band and time of DynamicRegressorCV on the thirty records."""

import time
import warnings

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from skfuzzyid import DynamicRegressorCV

from .peers import fit_arx
from .records import ALL, BEST_PEER
from .tables import write_table

COVERAGE = 0.9


def structure(params):
    family = params["family"]
    if family == "per_output":
        return "One model an output"
    if family == "committee":
        return " + ".join(map(structure, params["committee"]))
    if family == "polynomial":
        return f"Polynomial, {params['n_terms']} terms"
    size = "linear" if params["n_rules"] == 1 else f"{params['n_rules']} rules"
    kind = {"rules": "NARX", "process": "Process"}.get(family)
    return f"{kind or str(params['n_states']) + ' states'}, {size}"


def band(search, benchmark):
    """The band's coverage, and its interval score over the fitting rows' deviation."""
    (X, y), n = next(iter(benchmark.tests.values())), benchmark.n_seed
    low, high = np.moveaxis(search.predict_interval(X, y[:n], COVERAGE)[n:], -1, 0)
    misses = np.maximum(low - y[n:], 0) + np.maximum(y[n:] - high, 0)
    scores = high - low + 2 / (1 - COVERAGE) * misses
    return np.mean(misses == 0), np.mean(scores / benchmark.train[1].std(axis=0))


def arx_error(benchmark):
    """Least squares for each output, with the order that best simulates its fitting rows."""
    X, y = benchmark.train
    n, chosen = benchmark.n_seed, []
    with np.errstate(all="ignore"):
        for own in y.reshape(len(y), -1).T:
            fits = [fit_arx(X, own, lag) for lag in range(1, min(n, 20) + 1)]
            errors = [np.mean((fit(X, own[:n]) - own) ** 2) for fit in fits]
            chosen.append(fits[np.nanargmin(errors)])

    def simulate(X, y_init):
        seeds = y_init.reshape(n, -1).T
        runs = [fit(X, own) for fit, own in zip(chosen, seeds, strict=True)]
        return np.column_stack(runs).reshape(len(X), *y.shape[1:])

    return next(iter(benchmark.errors(simulate).values()))


def run(key, seed):
    benchmark = ALL[key]()
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always")
        start = time.process_time()
        search = DynamicRegressorCV(random_state=seed).fit(*benchmark.train)
        found = {"seconds": time.process_time() - start}
        found["warned"] = sorted({each.category.__name__ for each in caught})
        found["title"], found["error"] = next(
            iter(benchmark.errors(search.predict).items())
        )
        found |= {"band": band(search, benchmark), "arx": arx_error(benchmark)}
    found["choice"] = structure(search.best_params_)
    print(key, seed, found, flush=True)
    return found


def geometric_mean(values):
    return np.exp(np.mean(np.log(values)))


def write_tables(results):
    """From each record's runs, of which the first has the default seed."""
    rows, columns = [], []
    for key, runs in results.items():
        first, peer = runs[0], BEST_PEER[key]
        errors = [each["error"] for each in runs]
        seconds = np.median([each["seconds"] for each in runs])
        coverage, score = first["band"]
        columns.append([first["arx"] / peer, errors[0] / peer, score, seconds])
        spread = f" ({min(errors):.3g} to {max(errors):.3g})" if len(runs) > 1 else ""
        rows.append(
            [
                *(first["title"], f"{peer:.3g}", f"{errors[0]:.3g}{spread}"),
                *(f"{columns[-1][0]:.2f}", f"**{columns[-1][1]:.2f}**"),
                *(f"{coverage:.0%}", f"{score:.2g}", f"{seconds:.0f}", first["choice"]),
            ]
        )
    arx, ours, score, seconds = map(geometric_mean, np.transpose(columns))
    means = f"{arx:.2f}", f"**{ours:.2f}**", "", f"{score:.2g}", f"{seconds:.0f}"
    rows.append(["Geometric mean", "", "", *means, ""])
    header = ["Record", "Best peer", "Ours", "ARX / peer", "Ours / peer", "Band covers"]
    write_table("accuracy", [*header, "Interval score", "Seconds", "Our choice"], rows)


def main(n_seeds=1):
    seeds = range(n_seeds)
    runs = iter(Parallel(2)(delayed(run)(key, seed) for key in ALL for seed in seeds))
    write_tables({key: [next(runs) for _ in seeds] for key in ALL})
