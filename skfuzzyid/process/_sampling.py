"""A transfer function under a held input, sampled exactly, and its sensitivities.

With Δv the changes of the input v, and k = t - delay, the response is

    y[t] = level v[k] + q[t],  q[t] = φ₁ q[t-1] + φ₂ q[t-2] + β₀ Δv[k] + β₁ Δv[k-1],

to which an integrator adds the sum of v before k. The delay is the dead time rounded up,
and what was rounded off goes into level, β₀ and β₁.
"""

from cmath import cos, exp, sin, sqrt

import numpy as np

from .._utils.jit import jit
from .._utils.typing import FloatArray, IntArray

#: Added to what decays, as the processor is slow on numbers near the smallest.
TINY = 1e-100
_COMPLEX_STEP = 1e-30


@jit
def delay(dead_time: float, jumps: bool) -> int:
    """The lag of the latest input that a row's response depends on."""
    return int(np.ceil(dead_time - 1e-9)) if jumps else int(dead_time) + 1


@jit
def transition(
    lag: complex, ratio: complex, t: complex
) -> tuple[complex, complex, complex, complex]:
    """Row by row, the matrix that moves a free (x, dx/dt) on by the time `t`."""
    if lag.real == 0:
        return 0j, 0j, 0j, 0j
    if ratio.real == 0:
        return exp(-t / lag), 0j, -exp(-t / lag) / lag, 0j
    product, decay = ratio * lag * lag, 0.5 / (ratio * lag)
    gap = decay * decay * (1 - 4 * ratio)
    z = gap * t * t
    if abs(z.real) < 1e-4:
        even = exp(-decay * t) * (1 + z / 2 * (1 + z / 12))
        odd = exp(-decay * t) * (1 + z / 6 * (1 + z / 20)) * t
    elif z.real > 0:
        rate = decay + sqrt(gap)
        slow, fast = exp(-t / (product * rate)), exp(-t * rate)
        even, odd = (slow + fast) / 2, (slow - fast) / (2 * sqrt(gap))
    else:
        even = exp(-decay * t) * cos(sqrt(-gap) * t)
        odd = exp(-decay * t) * sin(sqrt(-gap) * t) / sqrt(-gap)
    return even + decay * odd, odd, -odd / product, even - decay * odd


@jit
def numerator(
    lag: complex, ratio: complex, lead: complex, integrates: bool
) -> tuple[complex, complex]:
    """The weights of x and dx/dt in the response, once any 1/s is split off."""
    return (lead - lag, -ratio * lag * lag) if integrates else (1 + 0j, lead)


@jit
def _coefficients(
    lag: complex, ratio: complex, lead: complex, part: complex, integrates: bool
) -> tuple[complex, complex, complex, complex, complex]:
    """φ₁, φ₂, β₀, β₁ and level, where the delay is `part` of a row past the dead time."""
    n0, n1 = numerator(lag, ratio, lead, integrates)
    a, b, c, d = transition(lag, ratio, 1 + 0j)
    now, later = transition(lag, ratio, part), transition(lag, ratio, part + 1)
    first, second = -n0 * now[0] - n1 * now[2], -n0 * later[0] - n1 * later[2]
    return a + d, b * c - a * d, first, second - (a + d) * first, n0 + part * integrates


@jit
def respond(
    v: FloatArray,
    edges: IntArray,
    shape: FloatArray,
    integrates: bool,
    jumps: bool,
    gain: float,
    onsets: IntArray,
    kicks: FloatArray,
    table: FloatArray,
    column: int,
    sensitive: bool,
) -> None:
    """Write the response to `v`, from rest in each segment, to a column of `table`.

    `shape` is the lag, ratio, lead and dead time. If `sensitive`, the next four columns
    take the derivatives by those, of `gain` times the response plus the free motion that
    each segment's two `kicks` start in the two rows from its onset.
    """
    back = delay(shape[3], jumps)
    slopes = np.zeros((5, 5))
    for i in range(5 if sensitive else 1):
        z = shape.astype(np.complex128)
        if i:
            z[i - 1] += 1j * _COMPLEX_STEP
        found = _coefficients(z[0], z[1], z[2], back - z[3], integrates)
        for j in range(5):
            slopes[i, j] = found[j].imag / _COMPLEX_STEP if i else found[j].real
    f1, f2, b0, b1, level = slopes[0]
    for s in range(len(edges) - 1):
        start = edges[s]
        before = v[start]
        r1 = h1 = h2 = r2 = p1 = p2 = 0.0
        total = -back * before if integrates else 0.0
        for t in range(start, edges[s + 1]):
            now = v[max(t - back, start)]
            r = (now - before + TINY) + f2 * r2 + f1 * r1
            q = b0 * r + b1 * r1
            table[t, column] = total + level * now + q
            if sensitive:
                for i in range(1, 5):
                    forced = slopes[i, 2] * r + slopes[i, 3] * r1 + slopes[i, 4] * now
                    free = slopes[i, 0] * p1 + slopes[i, 1] * p2
                    table[t, column + i] = free + gain * forced
                kick = kicks[s, t - onsets[s]] if 0 <= t - onsets[s] < 2 else TINY
                h1, h2 = kick + f2 * h2 + f1 * h1, h1
                p1, p2 = (gain * q + h1) + f2 * p2 + f1 * p1, p1
            r1, r2, before = r, r1, now
            if integrates:
                total += now


@jit
def relax(
    edges: IntArray,
    shape: FloatArray,
    onsets: IntArray,
    kicks: FloatArray,
    table: FloatArray,
    column: int,
) -> None:
    """Write the free motion that each segment's two `kicks` start to a column of `table`."""
    a, b, c, d = transition(shape[0] + 0j, shape[1] + 0j, 1 + 0j)
    f1, f2 = (a + d).real, (b * c - a * d).real
    for s in range(len(edges) - 1):
        h1 = h2 = 0.0
        for t in range(edges[s], edges[s + 1]):
            kick = kicks[s, t - onsets[s]] if 0 <= t - onsets[s] < 2 else TINY
            h1, h2 = kick + f2 * h2 + f1 * h1, h1
            table[t, column] = h1
