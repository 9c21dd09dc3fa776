"""Free-run error and search time on every record: NARXRegressorCV against its peers."""

import time

import numpy as np

from skfuzzyid import NARXRegressorCV

from . import peers
from .records import RECORDS, silverbox
from .tables import write_table

SEEDS = range(5)
PEERS = {
    "ARX": peers.fit_arx,
    "SysIdentPy": peers.fit_sysidentpy,
    "fastcan, one-step": peers.fit_fastcan,
    "fastcan, multi-step": peers.fit_fastcan_multi_step,
}


def ours(benchmark, seed, n_jobs=2):
    """The errors, the seconds and the choice."""
    start = time.perf_counter()
    search = NARXRegressorCV(random_state=seed, n_jobs=n_jobs).fit(*benchmark.train)
    return (
        benchmark.errors(search.predict),
        time.perf_counter() - start,
        search.best_params_,
    )


def structure(params):
    x_lags = params["x_lags"]
    first, last = (0, x_lags) if isinstance(x_lags, int) else (x_lags[0], x_lags[-1])
    bounded = "" if params["output_bounds"] is None else ", bounded"
    return f"{params['n_rules']} rule(s), y 1–{params['y_lags']}, x {first}–{last}{bounded}"


def main(limit):
    worker, errors, times, ratios = peers.Worker(limit), [], [], []
    for load in RECORDS.values():
        benchmark = load()
        candidates = (
            peers.FEW_CANDIDATES
            if len(benchmark.train[1]) > 20_000
            else peers.CANDIDATES
        )
        orders = [(lag,) for lag in (1, 2, 3, 5, 8)]
        theirs = [
            peers.search(
                fit, orders if name == "ARX" else candidates, benchmark, worker
            )
            for name, fit in PEERS.items()
        ]
        # The default seed goes last, when joblib's workers have started.
        runs = [ours(benchmark, seed) for seed in reversed(SEEDS)][::-1]
        serial = ours(benchmark, SEEDS[0], n_jobs=1)
        if serial[0] != runs[0][0]:
            raise SystemExit("The result depends on n_jobs.")
        for test in benchmark.tests:
            own, others = (
                [run[0][test] for run in runs],
                [each[test] for each, _ in theirs],
            )
            figures = [
                f"{value:.3g}" if np.isfinite(value) else "failed" for value in others
            ]
            seeds = f"{min(own):.3g} to {max(own):.3g}"
            if load is not silverbox:
                ratios.append(np.divide(own, min(others[1:])))
            errors.append(
                [
                    test,
                    *figures,
                    f"**{own[0]:.3g}**",
                    f"{own[0] / min(others[1:]):.2f}",
                    seeds,
                    structure(runs[0][2]),
                ]
            )
            print(errors[-1], flush=True)
        seconds = [spent for _, spent in theirs[1:]] + [serial[1], runs[0][1]]
        name = load.__name__.replace("_", " ").capitalize()
        times.append(
            [
                name,
                *(f"{value:.1f}" for value in seconds),
                f"{seconds[-1] / seconds[2]:.2f}",
            ]
        )
    worker.close()
    summary = {
        "Geometric mean": np.exp(np.log(ratios).mean(axis=0)),
        "Worst record": np.max(ratios, axis=0),
    }
    write_table(
        "ratios",
        ["Ours / best peer", *(f"Seed {seed}" for seed in SEEDS)],
        [[name, *(f"{r:.3f}" for r in each)] for name, each in summary.items()],
    )
    write_table(
        "accuracy",
        ["Record", *PEERS, "Ours", "Ours / best peer", "Five seeds", "Our choice"],
        errors,
    )
    write_table(
        "search_time",
        [
            "Record",
            *list(PEERS)[1:],
            "Ours, one core",
            "Ours, two cores",
            "Two cores / multi-step",
        ],
        times,
    )
