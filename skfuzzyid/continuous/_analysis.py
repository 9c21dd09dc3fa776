"""Steady states, escape and valid inputs of ``dy/dt = a + b y + c y²``."""

import math

import numpy as np

from .._utils.typing import FloatArray


def roots(a: float, b: float, c: float) -> list[tuple[float, float]]:
    """The isolated zeros of the quadratic, each with its slope, the lower slope first."""
    if c == 0:
        return [(-a / b, b)] if b else []
    discriminant = b * b - 4 * a * c
    if discriminant <= 0:
        return [(-b / (2 * c), 0.0)] if discriminant == 0 else []
    # This pair of formulas never subtracts like numbers, however small c is.
    slope = math.copysign(math.sqrt(discriminant), b)
    half = -(b + slope) / 2
    return sorted([(a / half, slope), (half / c, -slope)], key=lambda root: root[1])


def stable_root(a: float, b: float, c: float) -> float | None:
    """The steady state that attracts, at least from one side; None if there is none."""
    return next((y for y, slope in roots(a, b, c) if slope <= 0), None)


def time_to_escape(y: float, a: float, b: float, c: float) -> float:
    """The time in which a run from `y` reaches infinity; inf if it never does."""
    rate, slope = a + y * (b + c * y), b + 2 * c * y
    discriminant = b * b - 4 * a * c
    root = math.sqrt(abs(discriminant))
    if discriminant < 0:
        return 2 * math.atan2(root, slope) / root
    if slope <= 0 or c * rate <= 0:
        return math.inf
    if root == 0:
        return 2 / slope
    return math.log1p(root * (slope + root) / (2 * c * rate)) / root


def stable_interval(rates: FloatArray, per_input: FloatArray) -> tuple[float, float]:
    """How far an input may fall and rise before the stable steady state is lost.

    `rates` (3,) are the a, b and c of a stable point, and `per_input` (3,) their
    change for each unit of the input.
    """
    (a, b, c), (da, db, dc) = rates.tolist(), per_input.tolist()
    if c == 0 and dc == 0:
        ends = [-b / db] if db else []
    else:
        # The steady state merges with the unstable one where b² - 4ac is zero, and
        # passes through infinity where c is zero while b is positive.
        discriminant = (
            b * b - 4 * a * c,
            2 * b * db - 4 * (a * dc + da * c),
            db * db - 4 * da * dc,
        )
        ends = [shift for shift, _ in roots(*discriminant)]
        if dc and b - db * c / dc > 0:
            ends.append(-c / dc)
    return (
        max((end for end in ends if end <= 0), default=-np.inf),
        min((end for end in ends if end > 0), default=np.inf),
    )
