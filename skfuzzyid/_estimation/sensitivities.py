"""The compiled sweep: a run's errors, and their exact derivatives by the parameters."""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from .._utils.blas import SYRK_TYPE, add_gram
from .._utils.jit import CUBE, INTEGER_MATRIX, INTEGERS, MATRIX, VECTOR, index, jit
from .._utils.protocols import DERIVATIVE_KERNEL, KERNEL
from .._utils.typing import FloatArray, IntArray
from .disturbance import filtered

#: What a run does at a row: nothing, go on, or start a new piece from the table.
SKIP, CONTINUE, RESTART = 0, 1, 2

# Rows of the Jacobian that are held at once.
_BLOCK = 128
# Sensitivities of an unstable model grow without end; past this they say nothing.
_MAX_SENSITIVITY = 1e12
# Keeps sensitivities that die away out of the subnormal numbers, which are slow.
_TINY = 1e-100


def _sweep(
    kernel: Any,
    derivatives: Any,
    syrk: Any,
    floats: FloatArray,
    integers: IntArray,
    work: FloatArray,
    signals: IntArray,
    lags: IntArray,
    past: IntArray,
    shifts: FloatArray,
    table: FloatArray,
    targets: FloatArray,
    actions: IntArray,
    box: FloatArray,
    slack: FloatArray,
    ar: FloatArray,
    gains: FloatArray,
    give_up: float,
    trace: FloatArray,
    gram: FloatArray,
    cross: FloatArray,
) -> float:
    """Return the sum of squared errors, or stop once it is past `give_up`.

    Each piece starts from the table, with its row of `shifts` added to the values that
    `past` lists. An error counts for how far it is beyond `slack`. Unless `ar` is
    empty, the disturbance filter with `gains` then takes off what it could foresee;
    either way it is multiplied by ``gains[t, o, 0]``, if there are gains. Unless `trace`
    is empty, it receives the run.

    Unless `gram` is empty, its lower triangle receives BᵀB for B = [J, e], with J carried
    beside the run: S(t) = ∂f/∂θ + Σ ∂f/∂y(t-j) S(t-j). B has further columns for a
    piece's shifts, whose rows of BᵀB go to that piece's part of `cross`.
    """
    n_fed, m, d = box.shape[1], targets.shape[1], len(lags)
    k, w, p = shifts.shape[1], len(gram), len(floats) if len(gram) else 0
    depth, n_own = 2, 0
    for c in range(d):
        if signals[c] < n_fed:
            n_own += 1
            while depth <= lags[c]:
                depth *= 2
    wrap, given = depth - 1, depth if k else 0
    row, out, recent = np.empty(d), np.empty(n_fed), np.empty((depth, n_fed))
    by_row, by_floats = np.zeros((n_fed, d)), np.zeros((n_fed, p))
    carried, block = np.zeros((depth * n_fed, w)), np.empty((_BLOCK, w))
    now = np.empty(w)
    foreseen, foreseen_slopes = np.zeros((m, 2)), np.zeros((2 * m, w))
    slopes, sources = np.zeros(n_own + 4), np.zeros(n_own + 4, dtype=np.uint64)
    total, age, piece, filled = 0.0, 0, -1, 0
    for t in range(len(table) + 1):
        action = actions[t] if t < len(table) else RESTART
        if action == SKIP:
            continue
        age += 1
        if action == RESTART:
            if w and piece >= 0 and (k or t == len(table)):
                add_gram(syrk, block, filled, gram)
                filled = 0
                for j in range(k):
                    for i in range(w):
                        cross[piece, j, i], gram[p + 1 + j, i] = gram[p + 1 + j, i], 0.0
            if t == len(table):
                break
            age, piece = 0, piece + 1
            if len(ar):
                foreseen[:], foreseen_slopes[:] = 0.0, 0.0
            for j in range(k):
                o, then = past[j, 0], t - past[j, 1]
                recent[then & wrap, o] = table[then, o] + shifts[piece, j]
                for i in range(w):
                    carried[(then & wrap) * n_fed + o, i] = i == p + 1 + j
        for c in range(d):
            if c < n_own and lags[c] <= age + given:
                row[c] = recent[index((t - lags[c]) & wrap), index(signals[c])]
            else:
                row[c] = table[index(t - lags[c]), index(signals[c])]
        if w:
            derivatives(floats, integers, row, out, work, by_row, by_floats)
        else:
            kernel(floats, integers, row, out, work)
        for o in range(n_fed):
            inside = box[0, o] <= out[o] <= box[1, o]
            value = out[o] if inside else box[0 if out[o] < box[0, o] else 1, o]
            recent[t & wrap, o] = value
            if len(trace):
                trace[t, o] = value
            if w:
                n = 0
                for c in range(n_own):
                    if lags[c] <= age + given:
                        slopes[n] = by_row[o, c]
                        sources[n] = ((t - lags[c]) & wrap) * n_fed + signals[c]
                        n += 1
                for i in range(p):
                    now[i] = by_floats[o, i]
                for i in range(p, w):
                    now[i] = _TINY
                for c in range(n, n + 3):
                    slopes[c] = 0.0
                for c in range(0, n, 4):
                    s0, s1, s2, s3 = (
                        slopes[c],
                        slopes[c + 1],
                        slopes[c + 2],
                        slopes[c + 3],
                    )
                    r0, r1 = sources[c], sources[c + 1]
                    r2, r3 = sources[c + 2], sources[c + 3]
                    for i in range(w):
                        now[i] += (s0 * carried[r0, i] + s1 * carried[r1, i]) + (
                            s2 * carried[r2, i] + s3 * carried[r3, i]
                        )
                size = 0.0
                for i in range(w):
                    size += abs(now[i])
                if not (inside and size < _MAX_SENSITIVITY):
                    for i in range(w):
                        now[i] = 0.0
                here = index((t & wrap) * n_fed + o)
                for i in range(w):
                    carried[here, i] = now[i]
            if o >= m:
                continue

            error = targets[t, o] - value
            counts = abs(error) >= slack[o]  # false where the output is missing
            error = error - np.copysign(slack[o], error) if counts else 0.0
            weight = gains[t, o, 0] if len(gains) else 1.0
            if len(ar):
                g0, g1, a1, a2 = gains[t, o, 1], gains[t, o, 2], ar[o, 0], ar[o, 1]
                error, foreseen[o, 0], foreseen[o, 1] = filtered(
                    error, foreseen[o, 0], foreseen[o, 1], g0, g1, a1, a2
                )
                r0, r1 = index(2 * o), index(2 * o + 1)
                for i in range(w):
                    d0, d1 = foreseen_slopes[r0, i], foreseen_slopes[r1, i]
                    now[i], d0, d1 = filtered(now[i], d0, d1, g0, g1, a1, a2)
                    foreseen_slopes[r0, i], foreseen_slopes[r1, i] = d0, d1
            if counts:
                total += (weight * error) ** 2
            if counts and w:
                for i in range(w):
                    block[filled, i] = weight * now[i]
                block[filled, p] = weight * error
                filled += 1
                if filled == _BLOCK:
                    add_gram(syrk, block, filled, gram)
                    filled = 0
        if total > give_up:
            return total
    return total


@cache
def compiled_sweep() -> Any:
    signature = types.float64(
        *(types.FunctionType(KERNEL), types.FunctionType(DERIVATIVE_KERNEL), SYRK_TYPE),
        *(VECTOR, INTEGERS, VECTOR, INTEGERS, INTEGERS, INTEGER_MATRIX, MATRIX),
        *(MATRIX, MATRIX, INTEGERS, MATRIX, VECTOR, MATRIX, CUBE),
        *(types.float64, MATRIX, MATRIX, CUBE),
    )
    return jit(_sweep, signature)
