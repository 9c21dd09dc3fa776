"""Free-run error, band and time of DynamicRegressorCV on the thirty records."""

import time
import warnings

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from skfuzzyid import DynamicRegressorCV

from .baseline import BASELINE, run_baseline
from .peers import fit_arx
from .records import ALL, BEST_PEER
from .tables import write_table

COVERAGE = 0.9


def structure(params):
    family = params["family"]
    if family == "per_output":
        return "One model an output"
    if family == "committee":
        members = params["committee"]
        return f"{structure(members[0])}, and {len(members) - 1} more"
    if family == "polynomial":
        return f"Polynomial, {params['n_terms']} terms"
    size = "linear" if params["n_rules"] == 1 else f"{params['n_rules']} rules"
    kind = {"rules": "NARX", "process": "Process"}.get(family)
    return f"{kind or str(params['n_states']) + ' states'}, {size}"


def band_arguments(benchmark):
    X, y = next(iter(benchmark.tests.values()))
    return X, y[: benchmark.n_seed], COVERAGE


def judge_band(band, benchmark):
    """Its coverage, and its interval score over the fitting rows' deviation."""
    (_, y), n = next(iter(benchmark.tests.values())), benchmark.n_seed
    low, high = np.moveaxis(band[n:], -1, 0)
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
        band = search.predict_interval(*band_arguments(benchmark))
        found |= {"band": judge_band(band, benchmark), "arx": arx_error(benchmark)}
    found["choice"] = structure(search.best_params_)
    print(key, seed, found, flush=True)
    return found


def released(keys):
    """The baseline's seconds and interval score on each of these records."""
    loaded = [ALL[key]() for key in keys]
    found = run_baseline([(each.train, band_arguments(each)) for each in loaded])
    return {
        key: (seconds, judge_band(band, benchmark)[1])
        for key, benchmark, (seconds, band) in zip(keys, loaded, found, strict=True)
    }


def geometric_mean(values):
    return np.exp(np.mean(np.log(values)))


def write_tables(results, earlier):
    """From each record's runs, of which the first has the default seed, and `released`."""
    rows, columns = [], []
    for key, runs in results.items():
        first, peer = runs[0], BEST_PEER[key]
        errors = [each["error"] for each in runs]
        seconds = np.median([each["seconds"] for each in runs])
        (coverage, score), (old_seconds, old_score) = first["band"], earlier[key]
        arx, ours = first["arx"] / peer, errors[0] / peer
        columns.append([arx, ours, score / old_score, seconds, seconds / old_seconds])
        spread = f" ({min(errors):.3g} to {max(errors):.3g})" if len(runs) > 1 else ""
        own = first["title"], f"{peer:.3g}", f"{errors[0]:.3g}{spread}"
        rows.append([*own, *cells(f"{coverage:.0%}", *columns[-1]), first["choice"]])
    means = map(geometric_mean, np.transpose(columns))
    rows.append(["Geometric mean", "", "", *cells("", *means), ""])
    header = ["Record", "Best peer", "Ours", "ARX / peer", "Ours / peer", "Band covers"]
    header += [f"Interval score / {BASELINE}", f"Seconds (/ {BASELINE})", "Our choice"]
    write_table("accuracy", header, rows)


def cells(coverage, arx, ours, score, seconds, slower):
    cost = f"{seconds:.0f} ({slower:.2f})"
    return f"{arx:.2f}", f"**{ours:.2f}**", coverage, f"{score:.2f}", cost


def main(n_seeds=1):
    seeds, keys = range(n_seeds), list(ALL)
    with Parallel(2) as parallel:
        runs = iter(parallel(delayed(run)(key, seed) for key in keys for seed in seeds))
        odd, even = parallel(delayed(released)(keys[half::2]) for half in (0, 1))
    write_tables({key: [next(runs) for _ in seeds] for key in keys}, odd | even)
