"""The compiled evaluation of a polynomial, and its derivatives.

The floats are each output's parameters in turn. The integers are the degree, whether
there are mixing matrices, each output's number of terms, each term's factors (column
numbers, padded with one past the last), and then the bits of constant floats: a gain and
a shift for each column, and each output's mixing matrix. As floats of the step, those
constants would each cost a column of sensitivities.
"""

import numpy as np

from .._utils.jit import index, jit_small
from .._utils.protocols import Step
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray
from ._formula import formula
from ._model import Polynomial


@jit_small
def _constant(integers: IntArray, place: int) -> float:
    return np.int64(integers[index(place)]).view(np.float64)


@jit_small
def _prepare(
    floats: FloatArray, integers: IntArray, row: FloatArray, m: int, work: FloatArray
) -> int:
    """Fill `work` with the factors, a one and the terms' weights.

    Returns where the mixing matrices begin.
    """
    d, p = len(row), len(floats)
    constants = 2 + m + p * integers[0]
    for c in range(d):
        gain = _constant(integers, constants + c)
        work[c] = row[c] * gain + _constant(integers, constants + d + c)
    work[d] = 1.0
    for k in range(p):
        work[index(d + 1 + k)] = 0.0 if integers[1] else floats[k]
    place, first = constants + 2 * d, 0
    for o in range(m if integers[1] else 0):
        for i in range(integers[2 + o]):
            parameter = floats[index(first + i)]
            for j in range(i + 1):
                mixing = _constant(integers, place + j)
                work[index(d + 1 + first + j)] += parameter * mixing
            place += i + 1
        first += integers[2 + o]
    return constants + 2 * d


@jit_small
def evaluate(
    floats: FloatArray,
    integers: IntArray,
    row: FloatArray,
    out: FloatArray,
    work: FloatArray,
) -> None:
    degree, d, m = integers[0], len(row), len(out)
    _prepare(floats, integers, row, m, work)
    first = 0
    for o in range(m):
        total = 0.0
        for k in range(first, first + integers[2 + o]):
            value = work[index(d + 1 + k)]
            for f in range(degree):
                value *= work[index(integers[index(2 + m + k * degree + f)])]
            total += value
        out[o] = total
        first += integers[2 + o]


@jit_small
def differentiate(
    floats: FloatArray,
    integers: IntArray,
    row: FloatArray,
    out: FloatArray,
    work: FloatArray,
    by_row: FloatArray,
    by_floats: FloatArray,
) -> None:
    """The derivatives of a step that has mixing matrices."""
    degree, d, m, p = integers[0], len(row), len(out), len(floats)
    place = _prepare(floats, integers, row, m, work)
    gains, values, first = place - 2 * d, d + 1 + p, 0
    for o in range(m):
        for c in range(d):
            by_row[o, c] = 0.0
        for k in range(p):
            by_floats[o, k] = 0.0
        total = 0.0
        for i in range(integers[2 + o]):
            factors = 2 + m + (first + i) * degree
            weight, value = work[index(d + 1 + first + i)], 1.0
            for f in range(degree):
                c = integers[index(factors + f)]
                if c == d:
                    break
                slope = weight * value * _constant(integers, gains + c)
                for later in range(f + 1, degree):
                    slope *= work[index(integers[index(factors + later)])]
                by_row[o, index(c)] += slope
                value *= work[index(c)]
            total += weight * value
            work[index(values + i)], mixed = value, 0.0
            for j in range(i + 1):
                mixed += _constant(integers, place + j) * work[index(values + j)]
            by_floats[o, index(first + i)] = mixed
            place += i + 1
        out[o] = total
        first += integers[2 + o]


def pack(
    model: Polynomial,
    floats: FloatArray,
    to_factors: Scaling,
    mixings: list[FloatArray],
) -> Step:
    """The step for the model's terms, with its rows taken through `to_factors`.

    An output's weights are its floats, times its lower triangular mixing matrix if
    there are any.
    """
    used, d = model.used(), model.powers.shape[1]
    degrees = model.powers.sum(axis=1)
    padded = np.column_stack([model.powers, degrees.max() - degrees])
    factors = [np.repeat(np.arange(d + 1), padded[k]) for k in np.concatenate(used)]
    inverse = to_factors.inverse()
    constants = np.concatenate(
        [inverse.scale, inverse.offset, *(t[np.tril_indices(len(t))] for t in mixings)]
    )
    header = [degrees.max(), len(mixings), *map(len, used)]
    integers = np.concatenate([header, *factors, constants.view(np.int64)])
    n_work = d + 1 + 2 * len(floats)
    return Step(evaluate, floats, integers, n_work, Scaling.identity(d), formula)


def polynomial_step(model: Polynomial) -> Step:
    floats = [w[terms] for w, terms in zip(model.weights, model.used(), strict=True)]
    identity = Scaling.identity(model.powers.shape[1])
    return pack(model, np.concatenate(floats), identity, []).behind(model.scaling)
