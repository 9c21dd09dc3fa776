"""Kernels, and the compiled evaluation of a weighted sum of them.

The Gaussian kernel has the exponential that the paper's equation 5 omits and its
equation 9 uses.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.jit import jit
from .._utils.protocols import Step
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray

KERNELS = ("gaussian", "polynomial", "sigmoid")
_GAUSSIAN, _POLYNOMIAL = 0, 1

_LOG2_E = math.log2(math.e)
#: The Taylor series of 2^x, highest term first; exact to rounding for |x| <= 1/2.
_POWER_OF_TWO = tuple(math.log(2) ** k / math.factorial(k) for k in range(12, -1, -1))

# The loops take points as (columns, points) and coefficients as (outputs, points), so
# that they run along memory over the many points and not over the few columns.


@dataclass(frozen=True)
class Kernel:
    """One of `KERNELS`, with its constants.

    They are ``exp(-gain |x - c|²)``, ``(x·c + 1)^degree`` and
    ``tanh(gain x·c + offset)``.
    """

    name: str
    gain: float = 1.0
    offset: float = 1.0
    degree: int = 1

    def packed(self) -> FloatArray:
        """The form that the compiled loops read."""
        return np.array([KERNELS.index(self.name), self.gain, self.offset, self.degree])

    def diagonal(self, rows: FloatArray) -> FloatArray:
        """(n,) values of k(x, x) for (n, d) rows."""
        if self.name == "gaussian":
            return np.ones(len(rows))
        with np.errstate(over="ignore"):
            inner = self.gain * np.einsum("nd,nd->n", rows, rows) + self.offset
            return np.tanh(inner) if self.name == "sigmoid" else inner**self.degree


@jit
def _decay(x: float) -> float:
    """exp(-x) for x >= 0, as a whole power of two times a short series.

    Without Intel's SVML, a call of `math.exp` keeps a loop from being vectorised, and
    takes most of the time of a fit.
    """
    # An exponent field of zero, which -1023 gives, makes the result zero.
    power = max(-x * _LOG2_E, -1023.0)
    whole = np.floor(power + 0.5)
    rest, total = power - whole, 0.0
    for term in _POWER_OF_TWO:
        total = total * rest + term
    return total * np.int64((np.int64(whole) + 1023) << 52).view(np.float64)


@jit
def compare(
    kernel: FloatArray,
    points: FloatArray,
    n: int,
    row: FloatArray,
    squares: FloatArray,
    values: FloatArray,
) -> None:
    """Write the squared distances and kernel values from `row` to the first n points."""
    kind, gain, offset, degree = kernel[0], kernel[1], kernel[2], int(kernel[3])
    for j in range(n):
        squares[j] = 0.0
    for c in range(len(row)):
        x = row[c]
        for j in range(n):
            squares[j] += (points[c, j] - x) ** 2
    if kind == _GAUSSIAN:
        for j in range(n):
            values[j] = _decay(gain * squares[j])
        return
    for j in range(n):
        values[j] = offset
    for c in range(len(row)):
        x = gain * row[c]
        for j in range(n):
            values[j] += points[c, j] * x
    for j in range(n):
        values[j] = values[j] ** degree if kind == _POLYNOMIAL else math.tanh(values[j])


@jit
def kernel_slopes(
    kernel: FloatArray,
    points: FloatArray,
    row: FloatArray,
    values: FloatArray,
    coef: FloatArray,
    out: FloatArray,
) -> None:
    """Write the gradient at `row` of a weighted sum of kernels; `coef` is overwritten."""
    kind, gain, offset, degree = kernel[0], kernel[1], kernel[2], int(kernel[3])
    for j in range(len(coef)):
        if kind == _GAUSSIAN:
            coef[j] *= 2 * values[j]
        elif kind == _POLYNOMIAL:
            inner = offset
            for c in range(len(row)):
                inner += gain * points[c, j] * row[c]
            coef[j] *= degree * inner ** (degree - 1)
        else:
            coef[j] *= 1 - values[j] ** 2
    for c in range(len(row)):
        total, origin = 0.0, row[c] if kind == _GAUSSIAN else 0.0
        for j in range(len(coef)):
            total += coef[j] * (points[c, j] - origin)
        out[c] = gain * total


@jit
def weigh(coef: FloatArray, n: int, values: FloatArray, out: FloatArray) -> None:
    """Write each output's weighted sum of the first n kernel values."""
    for o in range(len(out)):
        total = 0.0
        for j in range(n):
            total += coef[o, j] * values[j]
        out[o] = total


@jit
def _evaluate(
    floats: FloatArray,
    integers: IntArray,
    row: FloatArray,
    out: FloatArray,
    work: FloatArray,
) -> None:
    n, d, m = integers[0], len(row), len(out)
    table = floats[4 + m + m * d :].reshape((d + m, n))
    compare(floats[:4], table[:d], n, row, work[:n], work[n:])
    weigh(table[d:], n, work[n:], out)
    for o in range(m):
        out[o] += floats[4 + o]
        for c in range(d):
            out[o] += floats[4 + m + c * m + o] * row[c]


@jit
def _evaluate_rows(
    floats: FloatArray,
    integers: IntArray,
    rows: FloatArray,
    outputs: FloatArray,
    work: FloatArray,
) -> None:
    for t in range(len(rows)):
        _evaluate(floats, integers, rows[t], outputs[t], work)


def _formula(ca: Any, step: Step, row: Any, m: int) -> Any:
    """`_evaluate` in symbols."""
    n, d = step.integers[0], row.numel()
    parts = np.split(step.floats, np.cumsum([4, m, d * m, d * n]))
    (kind, gain, offset, degree), intercept, trend, points, coef = parts
    centers = ca.DM(points.reshape(d, n).T)
    if kind == _GAUSSIAN:
        values = ca.exp(-gain * ca.sum2((centers - ca.repmat(row.T, int(n), 1)) ** 2))
    else:
        inner = gain * ca.mtimes(centers, row) + offset
        values = inner ** int(degree) if kind == _POLYNOMIAL else ca.tanh(inner)
    weights = np.hstack([coef.reshape(m, n), trend.reshape(d, m).T])
    return ca.mtimes(ca.DM(weights), ca.vertcat(values, row)) + intercept


def expansion_step(
    kernel: Kernel,
    centers: FloatArray,
    coef: FloatArray,
    trend: FloatArray,
    intercept: FloatArray,
) -> Step:
    """The step for (n, d) centres, (n, outputs) coefficients and a (d, outputs) trend."""
    n, d = centers.shape
    parts = [
        kernel.packed(),
        intercept,
        trend.ravel(),
        centers.T.ravel(),
        coef.T.ravel(),
    ]
    integers = np.array([n], dtype=np.int64)
    return Step(
        _evaluate, np.concatenate(parts), integers, 2 * n, Scaling.identity(d), _formula
    )


def evaluate_rows(step: Step, rows: FloatArray, n_outputs: int) -> FloatArray:
    """(n, outputs) values of an `expansion_step` at (n, d) rows."""
    outputs = np.empty((len(rows), n_outputs))
    # Read-only rows would have the loop compiled a second time.
    rows = np.require(rows, requirements=["C", "W"])
    _evaluate_rows(step.floats, step.integers, rows, outputs, np.empty(step.n_work))
    return outputs


def kernel_table(kernel: Kernel, centers: FloatArray, rows: FloatArray) -> FloatArray:
    """(rows, centres) values of the kernel."""
    n, packed, points = len(centers), kernel.packed(), np.array(centers.T, order="C")
    table, squares = np.empty((len(rows), n)), np.empty(n)
    for row, values in zip(np.array(rows, order="C"), table, strict=True):
        compare(packed, points, n, row, squares, values)
    return table
