"""Fitting one candidate, and screening it for stability."""

import time
from typing import Any, NamedTuple

import numpy as np

from .._data.limits import Limits
from .._data.record import Record
from .._dynamic.recursive import RecursiveRegressor
from .._estimation.held_out import Verdict
from .._estimation.hints import Hints
from .._estimation.stress import simulate_runs, stress_runs
from .._utils.threads import muted, single_thread
from .._utils.typing import FloatArray

#: A model passes the screen if it stays within this many spans of the training range.
MAX_OVERSHOOT = 3.0
_SCREEN_RUNS, _SCREEN_LENGTH = 90, 600


class Trial(NamedTuple):
    """A fitted candidate; `failure` says why there is no model.

    Attributes
    ----------
    overshoots : how many spans past the training range it goes in each run of the screen
    """

    model: Any
    seconds: float
    overshoots: FloatArray = np.full(1, np.inf)
    failure: str = ""

    @property
    def verdict(self) -> Verdict:
        return self.model._verdict

    @property
    def stable(self) -> bool:
        return bool(self.overshoots.max() <= MAX_OVERSHOOT)

    def runs_away(self, linear: "Trial") -> bool:
        """Whether it fails where a linear model, and so the plant too, stays well inside."""
        calm = linear.stable | (linear.overshoots < MAX_OVERSHOOT / 2)
        return bool((calm & (self.overshoots > MAX_OVERSHOOT)).any())


def screen_runs(record: Record, n_seed: int) -> FloatArray:
    """(runs, rows, signals) of inputs that are new and larger than the record's."""
    table, m = record.table, record.outputs.shape[1]
    # Another seed than refinement's, which the models are taught to pass.
    runs = stress_runs(table, m, _SCREEN_RUNS, n_seed + _SCREEN_LENGTH, seed=1)
    runs[..., :m] = np.clip(runs[..., :m], *Limits.around(record.outputs).seen)
    return runs


def _overshoots(model: RecursiveRegressor, runs: FloatArray) -> FloatArray:
    m, (low, high) = model.n_outputs_, model._limits.seen
    runs = np.insert(runs, [m] * (model._columns.n_outputs - m), 0.0, axis=2)
    reached = simulate_runs(model._simulator(), runs)[..., :m]
    return (np.maximum(reached - high, low - reached) / model._limits.spans).max(
        axis=(1, 2)
    )


def run_trial(
    model: RecursiveRegressor, record: Record, hints: Hints, screen: FloatArray
) -> Trial:
    start = time.perf_counter()
    try:
        with muted(), single_thread():
            overshoots = _overshoots(model._fit_record(record, hints=hints), screen)
    except (ValueError, np.linalg.LinAlgError) as failure:
        return Trial(None, time.perf_counter() - start, failure=str(failure))
    return Trial(model, time.perf_counter() - start, overshoots)
