"""StateSpaceRegressor beside N4SID (sippy-unipi) and jax-sysid.

jax-sysid pins an old JAX and SciPy, so the peers run in an environment of their own::

    python3.11 -m venv ../peers
    ../peers/bin/pip install -r benchmarks/state_space_peers.txt
    SKFUZZYID_PEERS=../peers/bin/python python -m benchmarks --only state_space

An error is that of a free run over the test rows, whose first state comes from the seed
rows. Where an order is chosen, it is the one from 1 to 12 that best simulates the last
30 % of the fitting rows after a fit on the others. The peers get standardised signals.

- Ours is fitted on all the fitting rows, with the states and rules of `CASES`. With
  several rules the error is the median over the seeds; one rule draws nothing at random.
- N4SID has its defaults, the first 3,500 rows at most, and a chosen order. Its first
  state is by least squares.
- jax-sysid has one untuned fit on the first 8,192 rows at most: a linear model plus eight
  tanh units in the state equation, 4 states (8 for several outputs), 300 steps of Adam
  and 1,500 of L-BFGS. Its penalties and its start follow the nonlinear example in its
  README, but the units start with small weights. Its first state is from its `learn_x0`.

Times are processor seconds of one fit on one thread, with seed 0, and count neither
side's compilation. Ours is compiled by an earlier fit. jax-sysid compiles anew in every
fit; the time of a fit of one step stands for that, and is subtracted and shown apart.

``--peer-cache FILE`` keeps the peers' results; delete the file when their settings
change. The timed fits are still repeated if SKFUZZYID_PEERS is set. If it is not, only
our side runs, and the table says that its times are not from the same run.
"""

import json
import os
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from skfuzzyid import StateSpaceRegressor

from .records import ALL
from .state_space_peers import choose_order, first_error
from .tables import write_table

#: (states, rules) by record. States of None are chosen on the fitting rows.
CASES = {
    "rlc": (2, 5),
    "bouc_wen": (4, 5),
    "f16": (6, 5),
    "cascaded_tanks": (2, 3),
    "glass_furnace": (8, 1),
    "evaporator": (None, 1),
}
TIMED = ("rlc", "bouc_wen")
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1",
}


class Peers:
    """Runs the peers in their own interpreter, and keeps their results in `cache`."""

    def __init__(self, cache):
        self.python, self.cache = os.environ.get("SKFUZZYID_PEERS"), cache
        self.results = json.loads(cache.read_text()) if cache and cache.exists() else {}

    def result(self, peer, key, again=False):
        name = f"{peer} {key}"
        if again or name not in self.results:
            self.results[name] = self._run(peer, key)
            if self.cache:
                self.cache.write_text(json.dumps(self.results, indent=1))
        return self.results[name]

    def _run(self, peer, key):
        if not self.python:
            raise SystemExit(
                f"{peer} has no cached result on {key}. Set SKFUZZYID_PEERS to the "
                "peers' Python; see benchmarks/state_space.py."
            )
        printed = subprocess.check_output(
            [self.python, "-m", "benchmarks.state_space_peers", peer, key],
            env=os.environ
            | ONE_THREAD
            | {"PYTHONPATH": str(Path(__file__).parents[1])},
            text=True,
        )
        return json.loads(printed.splitlines()[-1])


def fit_ours(X, y, n_states, n_rules=1, seed=0):
    return StateSpaceRegressor(n_states, n_rules, random_state=seed).fit(X, y).predict


def shown(error, record):
    """An error, or a word for one of ten times that of the fitting rows' mean."""
    mean = record.train[1].mean(axis=0)
    limit = 10 * first_error(record, lambda X, y_init: mean)
    return f"{error:#.3g}" if error < limit else "diverges"


def measure(key, peers, n_seeds):
    """A record's row of errors, and its row of times if it is one of `TIMED`."""
    record, (n_states, n_rules) = ALL[key](), CASES[key]
    linear = peers.result("n4sid", key)
    same_run = key in TIMED and bool(peers.python)
    neural = peers.result("jax_sysid", key, again=same_run)

    n_states = n_states or choose_order(fit_ours, record)
    if key in TIMED:
        # This compiles our loops.
        fit_ours(*(signal[:1000] for signal in record.train), n_states, n_rules)
    errors, seconds = [], []
    for seed in range(n_seeds if n_rules > 1 else 1):
        start = time.process_time()
        simulate = fit_ours(*record.train, n_states, n_rules, seed)
        seconds.append(time.process_time() - start)
        errors.append(first_error(record, simulate))

    title = next(iter(record.tests))
    compared = (np.median(errors), linear["error"], neural["error"])
    accuracy = [title, f"{n_states}, {n_rules}", len(errors)]
    accuracy += [shown(error, record) for error in compared]
    if key not in TIMED:
        return accuracy, None
    return accuracy, [
        title,
        *(shown(error, record) for error in (errors[0], neural["error"])),
        *(f"{s:.1f}" for s in (seconds[0], neural["seconds"], neural["compiling"])),
        f"{seconds[0] / neural['seconds']:.2f}"
        + ("" if same_run else " (separate runs)"),
    ]


def main(n_seeds=5, cache=None):
    peers = Peers(cache)
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        errors, times = zip(*(measure(k, peers, n_seeds) for k in CASES), strict=True)
    header = ["Record", "States, rules", "Seeds", "Ours", "N4SID", "jax-sysid"]
    write_table("state_space", header, errors)
    header = ["Record", "Our error", "jax-sysid's error", "Our fit (s)", "Its fit (s)"]
    header += ["Its compilation (s)", "Ratio of the fits"]
    write_table("state_space_time", header, filter(None, times))
