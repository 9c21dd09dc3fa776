"""The compiled extended Kalman filter over a recursion's state and its disturbance."""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from .._utils.jit import INTEGER_MATRIX, INTEGERS, MATRIX, VECTOR, index, jit, jit_small
from .._utils.protocols import KERNEL
from .._utils.typing import FloatArray, IntArray

# The step of the finite differences, and the most that a variance or a slope may be, all
# in the states' own sizes.
_NUDGE, _MAX_VARIANCE, _MAX_SLOPE = 1e-6, 1e4, 1e3


@jit_small
def _spread(slopes: FloatArray, covariance: FloatArray, half: FloatArray) -> None:
    """Replace P by F P Fᵀ, for a sparse F."""
    n = len(slopes)
    for turn in range(2):
        for i in range(n):
            for c in range(n):
                half[i, c] = 0.0
            for j in range(n):
                slope = slopes[i, j]
                if slope != 0:
                    for c in range(n):
                        half[i, c] += slope * covariance[j, c]
        for i in range(n):
            for c in range(n):
                covariance[i, c] = half[min(i, c), max(i, c)] if turn else half[c, i]
    for i in range(n):
        if covariance[i, i] > _MAX_VARIANCE:
            factor = np.sqrt(_MAX_VARIANCE / covariance[i, i])
            for c in range(n):
                covariance[i, c] *= factor
                covariance[c, i] *= factor


def _filter(
    kernel: Any,
    floats: FloatArray,
    integers: IntArray,
    work: FloatArray,
    offset: FloatArray,
    gain: FloatArray,
    signals: IntArray,
    lags: IntArray,
    past: IntArray,
    box: FloatArray,
    inputs: FloatArray,
    outputs: FloatArray,
    ages: IntArray,
    ar: FloatArray,
    sizes: FloatArray,
    noise: FloatArray,
    drive: FloatArray,
    motion: FloatArray,
    caution: float,
    state: FloatArray,
    covariance: FloatArray,
    starts: FloatArray,
    predicted: FloatArray,
    states: FloatArray,
) -> float:
    """Predict each row and then take in its measurements; return -2 log likelihood.

    The state is the values that `past` lists, then each output's last two disturbances.
    Where `ages`, the rows since a segment began, is 0, it is set to the next of `starts`.
    A row's `drive` is added to the covariance, and so is `motion` while an input lag
    reaches before the segment. With no `noise`, measurements replace the outputs.

    With no `starts` it goes on from `state` and `covariance`, and leaves both ready for a
    later call. `inputs` may then begin with the earlier rows that the lags look at.
    """
    n_fed, m, k, d = box.shape[1], outputs.shape[1], len(past), len(lags)
    n, n_own, reach = len(state), 0, 0
    n_rows, n_earlier = len(ages), len(inputs) - len(ages)
    n_uncertain = n if len(noise) else 0
    heads, slopes = (
        np.zeros(n_fed, dtype=np.int64),
        np.zeros((n_uncertain, n_uncertain)),
    )
    for j in range(k):
        if past[j, 1] == 1:
            heads[past[j, 0]] = j
        elif n_uncertain:
            slopes[j, j - 1] = 1.0
    for o in range(m if n_uncertain else 0):
        j = k + 2 * o
        slopes[j, j], slopes[j, j + 1], slopes[j + 1, j] = ar[o, 0], ar[o, 1], 1.0
    places = np.zeros(d, dtype=np.uint64)
    for c in range(d):
        if signals[c] < n_fed:
            places[c], n_own = heads[signals[c]] + lags[c] - 1, n_own + 1
        else:
            places[c], reach = signals[c] - n_fed, max(reach, lags[c])
    row, out, moved = np.empty(d), np.empty(n_fed), np.empty(n_fed)
    half, link = np.empty_like(slopes), np.empty(n)
    prior, middle = covariance.copy(), state.copy()
    deviance, segment, last = 0.0, 0, n_rows if len(starts) == 0 else -1
    for t in range(n_rows):
        if ages[t] == 0 and len(starts):
            # Loops, as Numba takes many seconds to compile an assignment between arrays.
            for i in range(n):
                state[i] = starts[segment, i]
                link[i] = (state[i] - middle[i]) / sizes[i]
            for i in range(len(prior)):
                for j in range(len(prior)):
                    covariance[i, j] = prior[i, j] + link[i] * link[j]
            segment += 1
            # No covariance is needed after a segment's last measurement.
            for later in range(t, n_rows):
                if later > t and ages[later] == 0:
                    break
                for o in range(m):
                    if not np.isnan(outputs[later, o]):
                        last = later
        if len(states):
            for j in range(n):
                states[t, j] = state[j]
        for c in range(n_own):
            row[c] = (state[places[c]] - offset[c]) * gain[c]
        for c in range(n_own, d):
            back = lags[c] if n_earlier else min(lags[c], ages[t])
            value = inputs[index(n_earlier + t - back), places[c]]
            row[c] = (value - offset[c]) * gain[c]
        kernel(floats, integers, row, out, work)
        if t <= last and len(noise):
            for c in range(n_own):
                kept = row[c]
                row[c] += _NUDGE * sizes[places[c]] * gain[c]
                kernel(floats, integers, row, moved, work)
                row[c] = kept
                for o in range(n_fed):
                    slope = (moved[o] - out[o]) / (_NUDGE * sizes[heads[o]])
                    slopes[heads[o], places[c]] = (
                        slope if abs(slope) < _MAX_SLOPE else 0
                    )
            _spread(slopes, covariance, half)
            for i in range(n):
                for j in range(n):
                    covariance[i, j] += drive[i, j] + motion[i, j] * (ages[t] < reach)
        for j in range(k - 1, -1, -1):
            o = past[j, 0]
            if past[j, 1] > 1:
                state[j] = state[j - 1]
            elif out[o] < box[0, o]:
                state[j] = box[0, o]
            else:
                state[j] = out[o] if out[o] <= box[1, o] else box[1, o]
        for o in range(m):
            j = k + 2 * o
            slow = ar[o, 0] * state[j] + ar[o, 1] * state[j + 1]
            state[j], state[j + 1] = slow if abs(slow) > 1e-290 else 0.0, state[j]
            predicted[t, o] = min(max(state[heads[o]] + slow, box[0, o]), box[1, o])
        if t > last:
            continue
        corrected = False
        for o in range(m):
            a, b = heads[o], k + 2 * o
            if np.isnan(outputs[t, o]):
                continue
            if len(noise) == 0:
                state[a] = outputs[t, o]
                continue
            corrected = True
            for i in range(n):
                link[i] = covariance[a, i] + covariance[b, i]
            floor = noise[o] + 1e-12 * abs(covariance[a, a] + covariance[b, b])
            variance = max(link[a] + link[b], 0.0) + floor
            error = (outputs[t, o] - state[a] - state[b]) / sizes[a]
            error = min(max(error, -1e6), 1e6)
            deviance += np.log(variance) + error * error / variance
            for i in range(n):
                state[i] += link[i] / variance * error * sizes[i]
                share = link[i] / (variance * (1 + caution))
                for j in range(n):
                    covariance[i, j] -= share * link[j]
        for j in range(k if corrected else 0):
            state[j] = min(max(state[j], box[0, past[j, 0]]), box[1, past[j, 0]])
    return deviance


@cache
def compiled_filter() -> Any:
    signature = types.float64(
        types.FunctionType(KERNEL),
        *(VECTOR, INTEGERS, VECTOR, VECTOR, VECTOR, INTEGERS, INTEGERS, INTEGER_MATRIX),
        *(MATRIX, MATRIX, MATRIX, INTEGERS, MATRIX, VECTOR, VECTOR, MATRIX, MATRIX),
        *(types.float64, VECTOR, MATRIX, MATRIX, MATRIX, MATRIX),
    )
    return jit(_filter, signature)
