"""Whether a controller moved an input, and whether anything else did."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from ..._utils.typing import BoolArray, FloatArray
from ..record import Record
from .columns import ROUNDING, past, sample, unexplained
from .control_laws import follows_steps, held_outputs

MAX_ROWS = 6000
OWN_LAGS = 8
OUTPUT_LAGS = 2
#: How many other inputs may account for a move before the outputs are asked to.
RIVALS = 3
#: The chance of taking an open loop for a closed one.
FALSE_ALARMS = 1e-4


class Feedback(NamedTuple):
    """What `find_feedback` found, as arrays of shape (inputs,).

    Attributes
    ----------
    closed : whether the outputs drive the input
    still : whether nothing else does, so that the record shows the controller
        and not the plant; such an input is `closed` too
    """

    closed: BoolArray
    still: BoolArray


def find_feedback(record: Record) -> Feedback:
    """Find the inputs that a controller moved.

    An input is in a closed loop if an output's past foretells it better than the past
    of the inputs does alone (Granger's test), or if it follows a control law exactly.
    The present output is left out of the test, since a plant that answers within the
    row would pass for a controller. A record too short to tell counts as open.
    """
    still = held_outputs(record) >= 0
    part = sample(record, MAX_ROWS)
    closed = still | follows_steps(record)
    if not still.size:
        return Feedback(closed, still)
    inputs = part.held(part.inputs, np.zeros(1)).T
    outputs = part.held(part.outputs, np.zeros(1)).T
    pasts = [past(signal, part.first, OUTPUT_LAGS) for signal in inputs]
    causes = np.array(
        [past(signal, part.first, OUTPUT_LAGS)[:-2] for signal in outputs]
    )
    likeness = np.abs(inputs @ inputs.T)
    for i, signal in enumerate(inputs):
        rows = part.streaks(~np.isnan(part.inputs[:, i])) > OWN_LAGS
        rivals = [j for j in np.argsort(-likeness[i]) if j != i]
        rivals = rivals[: min(RIVALS, rows.sum() // 100)]
        own = past(signal, part.first, OWN_LAGS)
        known = np.vstack([np.ones(len(part)), own, *(pasts[j] for j in rivals)])
        if rows.sum() > 2 * len(known):
            chance = _chance(signal[rows], known[:, rows], causes[..., rows])
            closed[i] |= chance < FALSE_ALARMS
    return Feedback(closed, still)


def _chance(signal: FloatArray, known: FloatArray, causes: FloatArray) -> float:
    """The p-value of what the best of `causes` (outputs, k, n) adds to `known`."""
    n_outputs, k, n = causes.shape
    left = unexplained(known, np.vstack([signal, causes.reshape(-1, n)]))
    surprise, news = left[0], left[1:].reshape(causes.shape)
    total = surprise @ surprise
    if total <= ROUNDING * n:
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
