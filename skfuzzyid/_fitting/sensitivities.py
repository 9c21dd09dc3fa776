"""The compiled sweep: a run's errors, and their exact derivatives by the parameters."""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from .._utils.jit import INTEGERS, MATRIX, VECTOR, index, jit
from .._utils.protocols import DERIVATIVE_KERNEL, KERNEL
from .._utils.typing import FloatArray, IntArray

#: What a run does at a row: nothing, go on, or start again from the table's outputs.
SKIP, CONTINUE, RESTART = 0, 1, 2

# Rows of the Jacobian that are held at once.
_BLOCK = 192
# Sensitivities of an unstable model grow without end; past this they say nothing.
_MAX_SENSITIVITY = 1e12


@jit
def _accumulate(block: FloatArray, product: FloatArray, gram: FloatArray) -> None:
    np.dot(block.T, block, product)
    for i in range(len(gram)):
        for k in range(len(gram)):
            gram[i, k] += product[i, k]


def _sweep(
    kernel: Any,
    derivatives: Any,
    floats: FloatArray,
    integers: IntArray,
    work: FloatArray,
    signals: IntArray,
    lags: IntArray,
    table: FloatArray,
    actions: IntArray,
    box: FloatArray,
    slack: FloatArray,
    colour: FloatArray,
    give_up: float,
    errors: FloatArray,
    gram: FloatArray,
    gradient: FloatArray,
) -> float:
    """Return the sum of squared errors, or stop once it is past `give_up`.

    An error counts for how far it is beyond `slack`, less `colour` times the error
    before it. Unless `errors` is empty, it receives them before that last step.

    Unless `gram` is empty, JᵀJ is added to it and Jᵀe to `gradient`, with J carried
    beside the run: S(t) = ∂f/∂θ + Σ ∂f/∂y(t-j) S(t-j).
    """
    m, d, p = box.shape[1], len(lags), len(gram)
    depth, n_own = 2, 0
    for c in range(d):
        if signals[c] < m:
            n_own += 1
            while depth <= lags[c]:
                depth *= 2
    wrap = depth - 1
    row, out, last = np.empty(d), np.empty(m), np.empty(m)
    recent, by_row, by_floats = np.empty((depth, m)), np.empty((m, d)), np.empty((m, p))
    carried = np.zeros((depth * m, p))
    block, product = np.empty((_BLOCK, p)), np.empty((p, p))
    total, age, filled = 0.0, 0, 0
    for t in range(len(table)):
        if actions[t] == SKIP:
            continue
        age = 0 if actions[t] == RESTART else age + 1
        for c in range(d):
            if c < n_own and lags[c] <= age:
                row[c] = recent[index((t - lags[c]) & wrap), index(signals[c])]
            else:
                row[c] = table[index(t - lags[c]), index(signals[c])]
        if p:
            derivatives(floats, integers, row, out, work, by_row, by_floats)
        else:
            kernel(floats, integers, row, out, work)
        for o in range(m):
            inside = box[0, o] <= out[o] <= box[1, o]
            value = out[o] if inside else box[0 if out[o] < box[0, o] else 1, o]
            recent[t & wrap, o] = value
            error = table[t, o] - value
            counts = abs(error) >= slack[o]  # false where the output is missing
            echo, gain, fresh = 0.0, 1.0, 0.0
            if counts:
                error -= slack[o] if error > 0 else -slack[o]
                if age > 0 and not np.isnan(last[o]):
                    echo = colour[o]
                    fresh = error - echo * last[o]
                else:
                    gain = np.sqrt(1 - colour[o] * colour[o])
                    fresh = gain * error
                total += fresh * fresh
                if len(errors):
                    errors[t, o] = error
            last[o] = error
            if p == 0:
                continue
            for c in range(n_own):
                if lags[c] <= age:
                    slope, then = by_row[o, c], ((t - lags[c]) & wrap) * m + signals[c]
                    for k in range(p):
                        by_floats[o, k] += slope * carried[then, k]
            size = 0.0
            for k in range(p):
                size += abs(by_floats[o, k])
            alive = inside and size < _MAX_SENSITIVITY
            now, before = (t & wrap) * m + o, ((t - 1) & wrap) * m + o
            for k in range(p):
                carried[now, k] = by_floats[o, k] if alive else 0.0
            if counts:
                for k in range(p):
                    block[filled, k] = gain * (
                        carried[now, k] - echo * carried[before, k]
                    )
                for k in range(p):
                    gradient[k] += fresh * block[filled, k]
                filled += 1
            if filled == _BLOCK:
                _accumulate(block, product, gram)
                filled = 0
        if total > give_up:
            return total
    if filled:
        _accumulate(block[:filled], product, gram)
    return total


@cache
def compiled_sweep() -> Any:
    signature = types.float64(
        *(types.FunctionType(KERNEL), types.FunctionType(DERIVATIVE_KERNEL)),
        *(VECTOR, INTEGERS, VECTOR, INTEGERS, INTEGERS, MATRIX, INTEGERS, MATRIX),
        *(VECTOR, VECTOR, types.float64, MATRIX, MATRIX, VECTOR),
    )
    return jit(_sweep, signature)
