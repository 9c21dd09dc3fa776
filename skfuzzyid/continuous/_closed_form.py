"""The exact solution of ``dy/dt = a + b y + c y²``.

With f and g the rate and its slope at the start, and D = b² - 4ac, the output moves
in time t by ``f / (k(D t² / 4) / t - g / 2)``, where k(x) = √x coth √x. That one
function is the tanh, tan and rational branches together, and is smooth across them.
"""

import math

import numpy as np

from .._utils.jit import jit
from .._utils.typing import BoolArray, FloatArray, IntArray


@jit
def _branch(x: float) -> tuple[float, float]:
    """√x coth √x and its derivative, for x > -π²."""
    if abs(x) < 1e-3:
        return (
            1 + x * (1 / 3 - x * (1 / 45 - x * 2 / 945)),
            1 / 3 - x * (2 / 45 - x * 2 / 315),
        )
    root = math.sqrt(abs(x))
    value = root / (math.tanh(root) if x > 0 else math.tan(root))
    return value, (value - value * value + x) / (2 * x)


@jit
def step(
    y: float, a: float, b: float, c: float, time: float
) -> tuple[float, float, float, float, float]:
    """The output after `time`, ±inf once escaped, and its slopes in y, a, b and c."""
    rate = a + y * (b + c * y)
    slope = b + 2 * c * y
    x = (b * b - 4 * a * c) * time * time / 4
    if x > -(math.pi**2):
        k, dk = _branch(x)
        divisor = k / time - slope / 2
        if divisor > 0:
            gain = 1 / divisor
            move = rate * gain
            bend = dk * time
            return (
                y + move,
                1 + gain * (slope + move * c),
                gain * (1 + move * bend * c),
                gain * (y + move * (1 - bend * b) / 2),
                gain * (y * y + move * (y + bend * a)),
            )
    return (y if rate == 0 else math.copysign(math.inf, rate)), 0.0, 0.0, 0.0, 0.0


@jit
def advance(
    rates: FloatArray,
    steps: FloatArray,
    outputs: FloatArray,
    origins: IntArray,
    horizon: int,
    keep: int,
    follow: bool,
    low: float,
    high: float,
) -> FloatArray:
    """(origins, keep) last rows of runs that start from the row before each origin.

    Row t of `rates` (n, 3) holds the a, b and c that act for ``steps[t]``. With
    `follow`, a known value in `outputs` (n,) stands in for the simulated one.
    """
    result = np.empty((len(origins), keep))
    for run, origin in enumerate(origins):
        y = outputs[origin - 1]
        for ahead in range(horizon):
            t = origin + ahead - 1
            if follow and not math.isnan(outputs[t + 1]):
                y = outputs[t + 1]
            else:
                y = step(y, rates[t, 0], rates[t, 1], rates[t, 2], steps[t])[0]
                y = min(max(y, low), high)
            if ahead >= horizon - keep:
                result[run, ahead - horizon + keep] = y
    return result


@jit
def run_with_slopes(
    rates: FloatArray,
    steps: FloatArray,
    first: BoolArray,
    starts: FloatArray,
    inputs: FloatArray,
    low: float,
    high: float,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A free run (n,), which takes the next of `starts` at each `first` row.

    Also gives its slopes in the start (n,), and in the three coefficients of each
    column of `inputs` (n, 3 * columns). Pass no columns to skip those.
    """
    n_rows, n_columns = inputs.shape
    run, by_start = np.empty(n_rows), np.zeros(n_rows)
    by_coef = np.zeros((n_rows, 3 * n_columns))
    stretch = 0
    for t in range(n_rows):
        if first[t]:
            run[t], by_start[t] = starts[stretch], 1.0
            stretch += 1
            continue
        s = t - 1
        y, dy, da, db, dc = step(
            run[s], rates[s, 0], rates[s, 1], rates[s, 2], steps[s]
        )
        run[t] = min(max(y, low), high)
        if low <= y <= high:
            by_start[t] = dy * by_start[s]
            for j in range(n_columns):
                by_coef[t, 3 * j] = dy * by_coef[s, 3 * j] + da * inputs[s, j]
                by_coef[t, 3 * j + 1] = dy * by_coef[s, 3 * j + 1] + db * inputs[s, j]
                by_coef[t, 3 * j + 2] = dy * by_coef[s, 3 * j + 2] + dc * inputs[s, j]
    return run, by_start, by_coef
