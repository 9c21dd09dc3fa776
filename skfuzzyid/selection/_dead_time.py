"""A first guess at each input's dead time, for the search to test."""

import numpy as np

from .._dynamic.record import Record
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray

_ORDER = 3


def _past(signal: FloatArray, times: IntArray, first_lag: int) -> FloatArray:
    return signal[times[:, None] - first_lag - np.arange(_ORDER)].reshape(
        len(times), -1
    )


def _unexplained(design: FloatArray, targets: FloatArray) -> FloatArray:
    gram = design.T @ design + 1e-9 * len(design) * np.eye(design.shape[1])
    return targets - design @ np.linalg.solve(gram, design.T @ targets)


def guess_dead_times(record: Record, longest: int) -> IntArray:
    """For each input, where a short window of its lags best predicts the next output.

    Squares of the input stand beside it, so that an even response shows too.
    """
    inputs, outputs = (
        Scaling.standard(values).apply(record.held(values, np.nanmean(values, axis=0)))
        for values in (record.inputs, record.outputs)
    )
    times = np.flatnonzero(record.has_outputs & (record.position >= longest + _ORDER))
    guesses = np.zeros(inputs.shape[1], dtype=np.int64)
    if len(times) < 10 * _ORDER:
        return guesses
    own = np.column_stack([_past(outputs, times, 1), np.ones(len(times))])
    for column in [*range(len(guesses))] * min(len(guesses), 2):
        others = [
            _past(inputs[:, c], times, d)
            for c, d in enumerate(guesses.tolist())
            if c != column
        ]
        known = np.hstack([own, *others])
        signal = np.column_stack([inputs[:, column], inputs[:, column] ** 2])
        left = _unexplained(known, outputs[times])
        costs = np.array(
            [
                np.sum(
                    _unexplained(_unexplained(known, _past(signal, times, d)), left)
                    ** 2
                )
                for d in range(longest + 1)
            ]
        )
        # The shortest delay that does about as well as the best, given chance.
        guesses[column] = np.argmax(
            costs <= costs.min() * (1 + 4 * _ORDER / len(times)) + 1e-9
        )
    return guesses
