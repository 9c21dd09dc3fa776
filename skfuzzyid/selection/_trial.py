"""Fitting one candidate, and screening it for stability."""

import time
from typing import Any, NamedTuple

import numpy as np

from .._dynamic.record import Record
from .._fitting.held_out import Verdict
from .._fitting.hints import Hints
from .._fitting.recursive import RecursiveRegressor
from .._utils.threads import muted, single_thread

#: A model passes the screen if it stays within this many spans of the training range.
MAX_OVERSHOOT = 3.0


class Trial(NamedTuple):
    """A fitted candidate; `failure` says why there is no model."""

    model: Any
    seconds: float
    stable: bool = False
    failure: str = ""

    @property
    def verdict(self) -> Verdict:
        return self.model._verdict


def run_trial(model: RecursiveRegressor, record: Record, hints: Hints) -> Trial:
    start = time.perf_counter()
    try:
        with muted(), single_thread():
            model._fit_record(record, hints=hints)
            stable = model._overshoot(record) <= MAX_OVERSHOOT
    except (ValueError, np.linalg.LinAlgError) as failure:
        return Trial(None, time.perf_counter() - start, failure=str(failure))
    return Trial(model, time.perf_counter() - start, stable)
