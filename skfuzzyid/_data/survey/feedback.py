"""Whether a controller moved an input, and whether anything else did."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from ..._utils.typing import BoolArray, FloatArray
from ..record import Record
from .columns import past, sample, unexplained
from .control_laws import follows_steps, held_outputs
from .loop_strength import is_strong

MAX_ROWS = 6000
#: A share of the outputs' variance that is too small to bias a fit by much.
HARMLESS = 0.04
FEW_LAGS, MANY_LAGS = 8, 64
OUTPUT_LAGS = 2
#: How many other inputs may account for a move before the outputs are asked to.
RIVALS = 3
#: The chance of taking an open loop for a closed one.
CHANCE = 1e-4
#: An input whose own past leaves less than this share of its variance follows a plan.
PLANNED = 1e-6


class Feedback(NamedTuple):
    """What `find_feedback` found, as arrays of shape (inputs,).

    Attributes
    ----------
    closed : whether the outputs drive the input
    still : whether nothing else does, so that the record shows the controller
        and not the plant; such an input is `closed` too
    certain : whether it is `closed` by a control law that the record shows
    """

    closed: BoolArray
    still: BoolArray
    certain: BoolArray

    def settle(self, fit: Callable[[BoolArray], float]) -> None:
        """Call `fit` with the inputs to treat as closed; it gives its unexplained variance.

        A loop biases a fit only through what the fit leaves unexplained. So one that is not
        certain is first taken as open, which allows more models.
        """
        if fit(self.certain) > HARMLESS and (self.closed != self.certain).any():
            fit(self.closed)


def fed_back(record: Record) -> BoolArray:
    """For each input, whether a controller drives it from the outputs."""
    return find_feedback(record).closed


def find_feedback(record: Record) -> Feedback:
    """Find the inputs that a controller moved.

    An input is in a closed loop if an output's past foretells it better than the past
    of the inputs does alone (Granger's test), and by enough to matter.
    The present output is left out of that
    test, since a plant that answers within the row would pass for a controller. It
    counts where the input follows a control law, always or between set-point steps.
    A record too short to tell counts as open.
    """
    still = held_outputs(record) >= 0
    part = sample(record, MAX_ROWS)
    closed = still | follows_steps(record)
    if not still.size:
        return Feedback(closed, still, closed)
    inputs = part.held(part.inputs, np.zeros(1)).T
    outputs = part.held(part.outputs, np.zeros(1)).T
    pasts = [past(signal, part.first, OUTPUT_LAGS) for signal in inputs]
    causes = np.array(
        [past(signal, part.first, OUTPUT_LAGS)[:-2] for signal in outputs]
    )
    suspected = np.zeros_like(closed)
    likeness = np.abs(inputs @ inputs.T)
    for i, signal in enumerate(inputs):
        streaks = part.streaks(~np.isnan(part.inputs[:, i]))
        rivals = [j for j in np.argsort(-likeness[i]) if j != i]
        others = [pasts[j] for j in rivals[: min(RIVALS, len(part) // 100)]]
        # An output remembers the input for long, and so foretells one that is clocked
        # or periodic. Only a long past of the input's own rules that out.
        longest = np.clip(np.median(streaks) // 4, FEW_LAGS, MANY_LAGS)
        for n_lags in (FEW_LAGS, int(longest)):
            own, rows = past(signal, part.first, n_lags), streaks > n_lags
            known = np.vstack([np.ones(len(part)), own, *others])[:, rows]
            if closed[i] or _chance(signal[rows], known, causes[..., rows]) > CHANCE:
                break
        else:
            suspected[i] = True
    if suspected.any():
        suspected &= is_strong(inputs, outputs, part.position)
    return Feedback(closed | suspected, still, closed)


def _chance(signal: FloatArray, known: FloatArray, causes: FloatArray) -> float:
    """The p-value of what the best of `causes` (outputs, k, n) adds to `known`."""
    n_outputs, k, n = causes.shape
    if n < 2 * len(known):
        return 1.0
    left = unexplained(known, np.vstack([signal, causes.reshape(-1, n)]))
    surprise, news = left[0], left[1:].reshape(causes.shape)
    total = surprise @ surprise
    if total <= PLANNED * n:
        return 1.0
    # Steps make the surprise's variance uneven, so each row is weighed by its own.
    scores = news * surprise
    pull = scores.sum(axis=2, keepdims=True)
    even = news @ news.transpose(0, 2, 1) * total / n
    uneven = scores @ scores.transpose(0, 2, 1)
    spread = np.array([even, (even + uneven) / 2]) + 1e-8 * total * np.eye(k)
    statistic = (
        (pull * np.linalg.solve(spread, pull[None])).sum(axis=(2, 3)).min(axis=0)
    )
    return float(n_outputs * fdtrc(k, n - len(known) - k, statistic.max() / k))
