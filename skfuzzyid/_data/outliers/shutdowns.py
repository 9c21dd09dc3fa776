"""Shutdowns and trips: rare stretches in which the plant is far from where it works."""

import numpy as np

from ..._utils.sampling import spread_sample
from ..._utils.typing import BoolArray, FloatArray
from ..regression import (
    chance_of_effect,
    drifting_least_squares,
    smoothed,
    standardized,
)
from .blocks import MAX_BURST
from .series import bridged, stretches

#: A signal works within the shortest range that holds this share of its rows.
_WORKING = 0.65
#: A stretch is examined if some signal leaves that range by this many of its widths.
_FAR = 2.0
_MIN_ROWS = 5
#: So many ranges away, an input at zero marks a stop even if the plant answers as usual,
#: and an output marks one even if no input shows it.
_REMOTE = 5.0
#: Stops are the plant's normal work if their number times their share of the rows
#: passes this: three that take a fifth of the record, or twelve that take a twentieth.
_ROUTINE = 0.6
#: The most stretches that are examined, and the rows that are read on each side of one.
_MAX_STRETCHES, _NEAR = 50, 1500


def _distances(values: FloatArray) -> FloatArray:
    """How far each value lies outside the working range, in widths of that range."""
    ordered = np.sort(spread_sample(values[~np.isnan(values)], 20_000))
    n = int(_WORKING * len(ordered))
    widths = ordered[n:] - ordered[: len(ordered) - n]
    if not widths.size or not widths.min():
        return np.zeros(len(values))
    low, width = ordered[widths.argmin()], widths.min()
    return bridged(np.maximum(np.abs(values - low - width / 2) / width - 0.5, 0))


def find_shutdowns(outputs: list[FloatArray], inputs: list[FloatArray]) -> BoolArray:
    """Mark the rows of each shutdown or trip, and of the recovery after it."""
    n = len(outputs[0])
    found = np.zeros(n, dtype=bool)
    if not inputs:
        return found
    away = np.zeros(n)
    for values in (*outputs, *inputs):
        away = np.maximum(away, _distances(values))
    starts, stops = stretches(away > _FAR / 2)
    if not len(starts):
        return found
    peaks = np.maximum.reduceat(away, starts)
    far = (peaks > _FAR) & (stops - starts > MAX_BURST)
    starts, stops, peaks = starts[far], stops[far], peaks[far]
    for k in np.argsort(-peaks)[:_MAX_STRETCHES]:
        alike = peaks > peaks[k] / 2
        if alike.sum() * np.sum((stops - starts)[alike]) > _ROUTINE * n:
            break
        reach = max(_NEAR, 3 * (stops[k] - starts[k]))
        near = np.arange(max(starts[k] - reach, 0), min(stops[k] + reach, n))
        near = near[:: len(near) // (4 * _NEAR) + 1]
        running = np.ones(len(near), dtype=bool)
        for j in np.flatnonzero(alike & (stops > near[0]) & (starts <= near[-1])):
            start, stop = _with_recovery(away, starts[j], stops[j])
            running &= (near < start) | (near >= stop)
        during = (near >= starts[k]) & (near < stops[k])
        us = np.array([bridged(values[near]) for values in inputs])
        if any(_is_stop(us, values[near], during, running) for values in outputs):
            found[slice(*_with_recovery(away, starts[k], stops[k]))] = True
    return found


def _with_recovery(away: FloatArray, start: int, stop: int) -> tuple[int, int]:
    """A plant takes as long again to settle as it took to come back from halfway."""
    deep = np.flatnonzero(away[start:stop] > away[start:stop].max() / 2)
    before, after = deep[0], stop - start - deep[-1]
    return max(start - before - _MIN_ROWS, 0), stop + after + _MIN_ROWS


def _outside(values: FloatArray, running: BoolArray) -> tuple[FloatArray, float]:
    """How far the values lie beyond the range of the `running` rows, and that range."""
    low, high = np.quantile(values[running], [0.01, 0.99])
    span = max(high - low, 1e-9 * np.nanmax(np.abs(values)), 1e-300)
    return np.maximum(low - values, values - high) / span, span


def _parked(u: FloatArray, during: BoolArray, running: BoolArray) -> tuple[float, bool]:
    """How many ranges away an input is held, if it is, and whether that is at zero."""
    beyond, span = _outside(u, running)
    rows = during & (beyond > max(beyond[during].max() / 2, 0))
    if rows.sum() < _MIN_ROWS:
        return 0.0, False
    level, gap = np.median(u[rows]), float(np.median(beyond[rows]))
    rounding = 0.02 * gap * span
    held = np.median(np.abs(u[rows] - level)) < rounding
    return gap * held, bool(abs(level) < rounding)


def _is_stop(
    inputs: FloatArray, output: FloatArray, during: BoolArray, running: BoolArray
) -> bool:
    """Whether the rows `during` a stretch are no part of the plant as it runs.

    A large step must not pass for a stop. So an input must be shut off, or else the output
    must go very far: with an input that is held further still, or for no reason.
    """
    fitted, judged = running & ~np.isnan(output), during & ~np.isnan(output)
    if not (fitted.any() and judged.any()):
        return False
    gaps, off = map(
        np.array, zip(*(_parked(u, during, running) for u in inputs), strict=True)
    )
    inputs = standardized(inputs.T).T
    usual = np.where(running, inputs, inputs[:, running].mean(axis=1, keepdims=True))
    # If the other rows do not show what these inputs do, the stretch is the experiment.
    tested = (gaps > 0.5) | (gaps.max() <= 0.5)
    if chance_of_effect(usual, np.where(running, output, np.nan), tested) > 1e-3:
        return False

    first = np.arange(len(output)) == 0
    lags = np.vstack([np.ones(len(output)), *(smoothed(u, first) for u in inputs)])
    weights, covariance = drifting_least_squares(lags[:, fitted], output[fitted])
    linear, doubt = weights @ lags, np.abs(np.sum(lags * (covariance @ lags), 0)) ** 0.5
    (beyond, span), errors = _outside(output, fitted), (output - linear)[judged]
    # Small moves foretell a large one poorly, which is no sign of another plant.
    unexplained = np.quantile(np.abs(errors) - 3 * doubt[judged], 0.75) > span
    ends, far = during[0] or during[-1], beyond[judged].max() > _REMOTE
    if (gaps[off] > 0.5).any() or (far and gaps.max() > 2 * _REMOTE):
        return bool(unexplained or ((gaps[off] > _REMOTE).any() and not ends))
    # A curve may stretch a peak of the linear response, but makes none of its own.
    linear *= np.sign(np.median(errors))
    foretold = linear[during].max() > np.quantile(linear[running], 0.98)
    if ends or foretold or not (unexplained and far):
        return False
    # An input that left its range first is the cause; a controller's leaves it later.
    early = slice(during.argmax(), np.argmax(during & (beyond > 0.5)) + 1)
    return not any((_outside(u, running)[0][early] > 0.5).any() for u in inputs)
