"""New input unlike that of the training record: the warning, and what it adds to a band."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._data.record import Record
from .._utils.exceptions import ExtrapolationWarning, warn
from .._utils.typing import FloatArray

# In spans of the recorded range: where a band starts to widen, and where to warn.
_NEAR, _FAR = 0.1, 0.25
# The standard deviation of an extrapolated response, as a share of that response.
_DOUBT = 0.5


def _excess(model: Any, inputs: FloatArray) -> FloatArray:
    """How many spans outside each value lies; 1 for any move of a constant input."""
    low, high = model._input_range
    outside = np.fmax(np.fmax(low - inputs, inputs - high), 0)
    moved = outside > 1e-9 * np.abs(high)
    return np.divide(outside, high - low, out=1.0 * moved, where=high > low)


def _novelty(model: Any, record: Record) -> FloatArray:
    """By how many spans each input has left the ramp or the sine that it was in `fit`.

    A sine is fixed by its values one and two lags before, and so nearly is a ramp, which
    is a slow one. Lags up to a quarter of the period show quick and slow departures.
    """
    novelty = np.zeros_like(record.inputs)
    if model._lone_frequencies is None:
        return novelty
    (low, high), position = model._input_range, record.position
    for i in np.flatnonzero(model._lone_frequencies > 0):
        frequency = model._lone_frequencies[i]
        u = (record.inputs[:, i] - (low[i] + high[i]) / 2) / (high[i] - low[i])
        lag = 1
        while 2 * lag < len(u) and (lag == 1 or lag * frequency <= np.pi / 2):
            due = 2 * np.cos(frequency * lag) * np.roll(u, lag) - np.roll(u, 2 * lag)
            miss = np.abs(u - due) * (position >= 2 * lag)
            novelty[:, i], lag = np.maximum(novelty[:, i], miss), 2 * lag
    return novelty


def warn_of_far_inputs(model: Any, inputs: FloatArray) -> None:
    far = _excess(model, inputs) > _FAR
    if far.any():
        row, place = np.argwhere(far)[0]
        low, high = model._input_range[:, place]
        warn(
            f"The input {model._signals.inputs[place]!r} is {inputs[row, place]:.5g} at "
            f"row {row}, well outside the {low:.5g} to {high:.5g} of the training record; "
            f"{far.any(axis=1).sum()} of {len(far)} row(s) have such an input. The model "
            "can only guess there. Check the units, or refit on a record that covers it.",
            ExtrapolationWarning,
        )


def extrapolation_error(
    model: Any, record: Record, run: FloatArray, predict: Callable[[Record], FloatArray]
) -> FloatArray:
    """(n, outputs) the standard deviation that new inputs add to ``run = predict(record)``.

    The extrapolated response is what `run` owes to them, so it comes and goes with the
    plant's own dynamics. A model that levels off owes them nothing, though the plant may
    not level off, so there is a floor: the inputs share each output's range between them.
    That floor also answers for moves that a ramp or one sine could not show.
    """
    record = record.with_inputs_held(model._input_mean)
    excess = np.maximum(_excess(model, record.inputs) - _NEAR, 0)
    # Nothing is known of the response to a new kind of move, so it counts in full.
    excess += np.maximum(_novelty(model, record) - _NEAR, 0) / _DOUBT
    if not excess.any():
        return np.zeros_like(run)
    low, high = model._input_range
    near = np.clip(
        record.inputs, low - _NEAR * (high - low), high + _NEAR * (high - low)
    )
    owed = np.abs(run - predict(replace(record, inputs=near)))
    share, reach = excess.mean(axis=1), model._memory
    for rows in record.spans():
        # The largest of each row and the `reach` before it.
        share[rows] = maximum_filter1d(
            share[rows], reach + 1, origin=reach // 2, mode="nearest"
        )
    return _DOUBT * np.maximum(owed, _DOUBT * np.outer(share, model._limits.spans))
