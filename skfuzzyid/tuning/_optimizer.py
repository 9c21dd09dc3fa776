"""The settings with the least load error, under a limit on the peak sensitivity.

The problem is that of Åström and Hägglund, Advanced PID Control (2006), with the
integrated absolute error as its cost.
"""

import numpy as np
from scipy.optimize import minimize

from .._utils.typing import FloatArray
from ._plants import Plants

# The integral and the derivative times of the first guesses, times their crossover.
_INTEGRAL_TIMES, _DERIVATIVE_TIMES = np.geomspace(0.03, 30, 7), (0.05, 0.25, 0.6, 1.5)
# With this integral time, in rows, the trapezoid rule gives integral action alone.
_LEAST_TI = 0.5
# A descent changes each setting by at most this factor, lest it cross into instability.
_REACH, _DESCENTS = 2.0, 12
_SLACK = 1e-4


def _guesses(plants: Plants, derivative: bool) -> FloatArray:
    """(n, 3) settings of many shapes, with each crossover that the record can show."""
    omega = plants.grid.omega
    wanted = np.geomspace(0.1 / plants.grid.length, 2, 30)
    guesses = []
    for place in np.unique(np.searchsorted(omega, wanted)):
        ti, td = np.meshgrid(_INTEGRAL_TIMES, _DERIVATIVE_TIMES if derivative else 0)
        times = np.column_stack([ti.ravel(), td.ravel()]) / omega[place]
        shapes = np.insert(times.clip([_LEAST_TI, 0]), 0, 1, axis=1)
        loops = (
            plants.grid.controller(shapes)[:, [place]] * plants.responses[0, :, place]
        )
        shapes[:, 0] = plants.signs[0] / np.abs(loops).max(axis=1)
        guesses.append(shapes[shapes[:, 2] < shapes[:, 1]])
    return np.concatenate(guesses)


def _first_settings(
    plants: Plants, derivative: bool, limit: float
) -> FloatArray | None:
    """The best guess that keeps the limit, or else the stable one that comes nearest."""
    guesses = _guesses(plants, derivative)
    batches = np.array_split(
        guesses, 1 + guesses.size * plants.responses[0].size // 10**6
    )
    peaks, errors = (
        np.concatenate([figure(batch).max(axis=1) for batch in batches if len(batch)])
        for figure in (plants.peaks, plants.load_errors)
    )
    nearest, least = None, np.inf
    for place in np.lexsort([errors, np.maximum(peaks, limit)]):
        if peaks[place] >= least:
            break
        if (peak := plants.upper_peak(guesses[place])) <= limit:
            return guesses[place]
        if peak < least:
            nearest, least = guesses[place], peak
    return nearest


def _descend(
    plants: Plants, start: FloatArray, limit: float, reach: float
) -> FloatArray:
    n = int(np.count_nonzero(start))

    def settings(logs: FloatArray) -> FloatArray:
        return start * np.exp(np.pad(logs, (0, 3 - n)))

    def room(logs: FloatArray) -> FloatArray:
        _, ti, td = own = settings(logs)
        # With no limit on td, its filter would be tuned as a further lag.
        upper = plants.upper_sensitivities(own).max(axis=0)
        return (1 - _SLACK) - np.append(upper / limit, td / ti)

    bounds = np.outer(np.ones(n), [-1, 1]) * np.log(reach)
    bounds[1, 0] = np.clip(np.log(_LEAST_TI / start[1]), bounds[1, 0], 0)
    found = minimize(
        lambda logs: np.log(plants.load_errors(settings(logs)).mean()),
        np.zeros(n),
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": room},
        options={"maxiter": 25, "ftol": 1e-6, "eps": 1e-6},
    )
    return settings(found.x)


def best_settings(plants: Plants, derivative: bool, limit: float) -> FloatArray | None:
    """None if no settings keep the limit."""

    def rank(settings: FloatArray) -> FloatArray:
        peak = max(plants.upper_peak(settings), limit)
        return np.array([peak, plants.load_errors(settings).mean()])

    if (best := _first_settings(plants, derivative, limit)) is None:
        return None
    reach, standing = _REACH, rank(best)
    for _ in range(_DESCENTS):
        new = rank(trial := _descend(plants, best, limit, reach))
        settled = np.allclose(new, standing, rtol=1e-3, atol=0)
        if tuple(new) < tuple(standing):
            best, standing = trial, new
        else:
            reach = np.sqrt(reach)
        if settled:
            break
    return best if standing[0] <= limit else None
