"""Frequency responses, from the same small steps that give the gains."""

import numpy as np

from .._utils.typing import FloatArray
from ._paths import Paths

# The rows that are transformed at once.
_BLOCK = 128


def frequency_responses(model: object, paths: Paths, omega: FloatArray) -> np.ndarray:
    """(steps, outputs, frequencies) complex gains, at `omega` in radians a row.

    `model` is the one that `paths` were read from, or any of its `_uncertainty()`. The
    response is that of the sampled plant, so it includes the hold of its input. An
    integrator has one too, though it has no steady state to linearise about.
    """
    n = int(paths.horizons.max())
    rows, parts = np.arange(n), []
    for chosen, responses in paths.steps.batches(model, n):
        last, _, decays = paths.tails(chosen, responses)
        impulses = np.diff(responses, prepend=0)
        impulses[rows > last[..., None]] = 0
        # Past the horizon, the impulse response is that of its slowest pole.
        decays **= 1 / np.maximum(last // 4, 1)
        poles = np.where(paths.integrates[chosen], 1, decays)[..., None]
        ratios = poles * np.exp(-1j * omega)
        final = np.take_along_axis(impulses, last[..., None], -1)
        found = final * np.exp(-1j * omega * last[..., None]) * ratios / (1 - ratios)
        waves = np.exp(-1j * np.outer(rows[:_BLOCK], omega))
        for start in range(0, n, _BLOCK):
            block = impulses[..., start : start + _BLOCK]
            found += block @ waves[: block.shape[-1]] * np.exp(-1j * omega * start)
        parts.append(found)
    return np.concatenate(parts)
