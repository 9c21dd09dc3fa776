"""The validation of one candidate, which a worker can run, and the count of those done."""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._data.record import Record
from .._utils.threads import muted, single_thread
from .._utils.typing import FloatArray
from .._validation.held_out import Validation, Validator
from ._checks import overshoots


class Trial(NamedTuple):
    """A candidate's refits and errors; `failure` says why there are none."""

    validation: Validation | None
    seconds: float
    failure: str = ""
    overshoots: FloatArray = np.empty(0)


@dataclass
class Progress:
    """A progress bar over the work of all searches."""

    bar: Any
    count: int = 0

    def expect(self, work: float) -> None:
        """Add to the work that is to come."""
        self.bar.total += work

    def advance(self, work: float) -> None:
        self.count += 1
        self.bar.set_description_str(f"Candidates: {self.count}", refresh=False)
        self.bar.update(min(work, self.bar.total - self.bar.n))


def run_trial(model: Any, validator: Validator, stress: Record | None) -> Trial:
    start = time.perf_counter()
    try:
        validation = validator.validate(model)
        reached = np.empty(0)
        if stress is not None:
            with muted(), single_thread():
                reached = overshoots(validation.most_accurate(validator.record), stress)
        return Trial(validation, time.perf_counter() - start, "", reached)
    except ValueError as failure:
        return Trial(None, time.perf_counter() - start, str(failure))
