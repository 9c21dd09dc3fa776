"""The rows that a forecaster has seen, and the few that a forecast starts from."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .._utils.typing import FloatArray, IntArray

#: How many steps, beyond the lags, a forecast looks back for a seed with no holes.
LOOK_BACK = 1000
#: How many steps a model that filters its measurements is given to find its state.
FILTER_ROWS = 500


@dataclass(frozen=True, eq=False)
class History:
    """Rows in time order, NaN where a value is missing.

    Attributes
    ----------
    steps : (n,) rising; a jump means that rows were left out
    inputs : (n, inputs), with no column if there is no exogenous series
    outputs : (n, outputs)
    """

    steps: IntArray
    inputs: FloatArray
    outputs: FloatArray

    def after(self, step: int) -> Self:
        rows = slice(np.searchsorted(self.steps, step, side="right"), None)
        return type(self)(self.steps[rows], self.inputs[rows], self.outputs[rows])

    def at(self, steps: IntArray) -> Self:
        """A copy of the rows at `steps`, with NaN for those never seen."""
        rows = np.minimum(np.searchsorted(self.steps, steps), len(self.steps) - 1)
        seen = (self.steps[rows] == steps)[:, None]
        return type(self)(
            steps,
            np.where(seen, self.inputs[rows], np.nan),
            np.where(seen, self.outputs[rows], np.nan),
        )

    def merged(self, new: Self) -> Self:
        """Both histories; where both have a value, the new one counts."""
        n_kept = np.searchsorted(self.steps, new.steps[0])
        steps = np.union1d(self.steps[n_kept:], new.steps)
        old, new = self.at(steps), new.at(steps)
        inputs = np.where(np.isnan(new.inputs), old.inputs, new.inputs)
        outputs = np.where(np.isnan(new.outputs), old.outputs, new.outputs)
        return type(self)(
            np.concatenate([self.steps[:n_kept], steps]),
            np.vstack([self.inputs[:n_kept], inputs]),
            np.vstack([self.outputs[:n_kept], outputs]),
        )

    def leading_to(self, known: int, last: int, model: Any) -> Self:
        """The rows up to step `last`, from early enough to give the state at `known`."""
        start = self._seed_start(known, model._memory)
        if not model._filters:
            return self.at(np.arange(start, last + 1))
        first = min(start, max(known + 1 - FILTER_ROWS, int(self.steps[0])))
        rows = self.at(np.arange(first, last + 1))
        # Old gaps are bridged here, or every forecast would warn of them again.
        earlier = rows.inputs[: start - first]
        earlier[:] = pd.DataFrame(earlier).ffill()
        return rows.after(first - 1 + int(np.isnan(earlier).any(axis=1).sum()))

    def _seed_start(self, last: int, memory: int) -> int:
        """The step to simulate from, so that the state after step `last` is known.

        That is the start of the latest `memory` complete rows in a row, or failing
        that the oldest row within reach.
        """
        first = max(last + 1 - memory - LOOK_BACK, int(self.steps[0]))
        recent = self.at(np.arange(first, last + 1))
        holes = np.isnan(np.hstack([recent.inputs, recent.outputs]))
        n_broken = np.append(0, np.cumsum(holes.any(axis=1)))
        n_starts = max(len(n_broken) - memory, 0)
        starts = np.flatnonzero(n_broken[memory:] == n_broken[:n_starts])
        if len(starts):
            return first + int(starts[-1])
        return first + int(np.append(holes.all(axis=1), False).argmin())
