"""Records whose paths and loops are known."""

import numpy as np
from scipy.signal import lfilter

from skfuzzyid import NARXRegressor
from skfuzzyid._dynamic.reading import read_training_record


def record(X, y, experiment=None):
    return read_training_record(NARXRegressor(), X, y, experiment, np.inf)


def levels(rng, n, columns=1):
    """Random levels, each held for about ten rows."""
    moves = np.cumsum(rng.random((n, columns)) < 0.1, axis=0)
    return np.take_along_axis(rng.uniform(-1, 1, (n + 1, columns)), moves, axis=0)


def lag(signal, dead_time, pole=0.8):
    return lfilter([0] * dead_time + [1 - pole], [1, -pole], signal)


def loop(set_point, reset=0.08, rate=0.0, late=0, limit=np.inf, seed=0):
    """(X, y) of a PID controller, `late` rows behind, round a plant with a load."""
    rng, n = np.random.default_rng(seed), len(set_point)
    y = lfilter([1], [1, -0.98], 0.05 * rng.normal(size=n)) + 0.01 * rng.normal(size=n)
    u, state = np.zeros(n), 0.0
    for t in range(3, n):
        y[t] += state
        e = (set_point[t - late - 2 : t - late + 1] - y[t - late - 2 : t - late + 1])[
            ::-1
        ]
        move = 0.6 * (e[0] - e[1]) + reset * e[0] + rate * (e[0] - 2 * e[1] + e[2])
        u[t] = np.clip(u[t - 1] + move, -limit, limit)
        state = 0.9 * state + 0.2 * u[t]
    return u[10:, None], y[10:]
