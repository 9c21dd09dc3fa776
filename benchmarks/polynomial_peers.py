"""Free-run error of the tuned polynomial peers on the records of one input and output."""

import numpy as np

from . import peers
from .records import RECORDS
from .tables import write_table

PEERS = {
    "ARX": peers.fit_arx,
    "SysIdentPy": peers.fit_sysidentpy,
    "fastcan, one-step": peers.fit_fastcan,
    "fastcan, multi-step": peers.fit_fastcan_multi_step,
}


def main(limit):
    worker, rows, orders = peers.Worker(limit), [], [(lag,) for lag in (1, 2, 3, 5, 8)]
    for load in RECORDS.values():
        benchmark = load()
        long = len(benchmark.train[1]) > 20_000
        candidates = peers.FEW_CANDIDATES if long else peers.CANDIDATES
        found = [
            peers.search(
                fit, orders if name == "ARX" else candidates, benchmark, worker
            )[0]
            for name, fit in PEERS.items()
        ]
        for test in benchmark.tests:
            errors = [each[test] for each in found]
            rows.append(
                [test, *(f"{e:.3g}" if np.isfinite(e) else "failed" for e in errors)]
            )
    worker.close()
    write_table("polynomial_peers", ["Record", *PEERS], rows)
