"""Inputs that are a ramp or one sine, and so are not persistently exciting."""

import numpy as np
from scipy.optimize import minimize_scalar

from ..._utils.typing import FloatArray
from ..record import Record
from ..regression import CHANCE, ROUNDING, chance_of_effect, standardized, unexplained

MIN_ROWS, MAX_ROWS = 20, 2000
MAX_SEGMENTS = 8
#: The share of an input's variance that may lie outside the ramp or the sine. Less than
#: the second is taken for rounding, whatever the outputs do.
LEFT_OVER, EXACT = 0.05**2, 0.005**2


def lone_frequencies(record: Record) -> FloatArray:
    """For each input its only frequency, in radians a row; NaN if it has several.

    A ramp is a sine of which the record holds less than half a cycle. It is given the
    frequency of which it holds a sixteenth.
    """
    spans = sorted(record.spans(), key=lambda rows: rows.start - rows.stop)
    spans = [
        rows for rows in spans[:MAX_SEGMENTS] if rows.stop - rows.start >= MIN_ROWS
    ]
    found = np.full(record.inputs.shape[1], np.nan)
    for i, signal in enumerate(record.inputs.T):
        each = []
        for rows in spans:
            u, outputs = signal[rows], record.outputs[rows]
            stride = len(u) // MAX_ROWS + 1
            # A sample of a sine is a sine, so a long signal is mostly cleared at once.
            if stride > 1 and np.isnan(_frequency(u[::stride], outputs[:0].T)):
                break
            each.append(_frequency(u, outputs.T))
            if not abs(each[-1] - each[0]) < np.pi / len(u):
                break
        else:
            found[i] = min(each, default=np.nan)
    return found


def is_ramp(frequency: float, n_rows: int) -> bool:
    return frequency * n_rows < np.pi


def _frequency(signal: FloatArray, outputs: FloatArray) -> float:
    n, rows = len(signal), np.flatnonzero(~np.isnan(signal))
    if len(rows) < MIN_ROWS or not (u := standardized(signal[rows, None])[:, 0]).any():
        return np.nan
    power = np.abs(np.fft.rfft(np.interp(range(n), rows, u) * np.hanning(n))) ** 2
    peak = int(power.argmax())
    if power[max(peak - 3, 0) : peak + 4].sum() < 0.98 * power.sum():
        return np.nan

    def left(cycles: float) -> FloatArray:
        angles = 2 * np.pi * cycles / n * rows
        waves = [np.ones(len(rows)), np.sin(angles), 1 - np.cos(angles)]
        return unexplained(np.array(waves), u)

    bounds = max(peak - 1.0, ROUNDING**0.25), peak + 1.0
    best = minimize_scalar(lambda cycles: left(cycles).var(), bounds=bounds)
    if best.fun > LEFT_OVER:
        return np.nan
    if best.fun > EXACT:
        # About one cycle of a sine is close to any smooth swing.
        if 0.25 < best.x < 1.5:
            return np.nan
        # Small moves on top of it show the dynamics, if an output answers them.
        moves = np.interp(range(n), rows, left(best.x))[None]
        for output in outputs:
            if chance_of_effect(moves, output, np.array([True])) < CHANCE:
                return np.nan
    frequency = 2 * np.pi * best.x / n
    return np.pi / 8 / n if is_ramp(frequency, n) else float(frequency)
