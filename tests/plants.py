"""Small records for tests, from plain loops that share nothing with the package."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

seeds = st.integers(0, 10_000)
scales = st.sampled_from([1e-6, 0.03, -1.0, 7.0, 1e7])
offsets = st.sampled_from([0.0, -3.0, 1000.0])


def steps(rng, n, columns=1, hold=5):
    return np.repeat(rng.uniform(-1, 1, (n // hold + 1, columns)), hold, axis=0)[:n]


def linear_record(n=300, seed=0, noise=0.0):
    """y[t] = 1.2 y[t-1] - 0.5 y[t-2] + 0.3 u[t] + 0.6 u[t-1] + 0.9: settles at 3 u + 3."""
    rng = np.random.default_rng(seed)
    u, y = steps(rng, n)[:, 0], np.full(n, 3.0)
    for t in range(2, n):
        y[t] = 1.2 * y[t - 1] - 0.5 * y[t - 2] + 0.3 * u[t] + 0.6 * u[t - 1] + 0.9
    return u[:, None], y + noise * rng.normal(size=n)


def bent_record(n=300, seed=0, noise=0.01, dead_time=1):
    rng = np.random.default_rng(seed)
    u, y = steps(rng, n)[:, 0], np.zeros(n)
    for t in range(dead_time, n):
        y[t] = 0.7 * y[t - 1] + 0.3 * np.tanh(2.5 * u[t - dead_time])
    return u[:, None], y + noise * rng.normal(size=n)


def coupled_record(n=400, seed=0, noise=0.01):
    """Two inputs and two outputs, the first of which drives the second."""
    rng = np.random.default_rng(seed)
    u, y = steps(rng, n, 2), np.zeros((n, 2))
    for t in range(1, n):
        y[t, 0] = 0.6 * y[t - 1, 0] + 0.4 * np.tanh(2 * u[t - 1, 0])
        y[t, 1] = 0.5 * y[t - 1, 1] + 0.3 * y[t - 1, 0] + 0.2 * u[t - 1, 1]
    return u, y + noise * rng.normal(size=y.shape)


def under_control(target, load, gain=2.0, pole=0.9, kp=0.6, ki=0.08):
    """The input and output of a first-order plant that a PI controller holds on `target`."""
    u, y, state, integral = np.zeros(len(load)), load.copy(), 0.0, 0.0
    for t in range(len(y)):
        y[t] += state
        integral += target[t] - y[t]
        u[t] = kp * (target[t] - y[t]) + ki * integral
        state = pole * state + (1 - pole) * gain * u[t]
    return u, y


def curved_table(n=300, seed=0, columns=2):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n, columns))
    return X, np.sin(2 * X[:, 0]) + X[:, -1] ** 2 + 0.05 * rng.normal(size=n)


def named(X, y, index=None):
    return pd.DataFrame(X, index, ["valve"]), pd.Series(y, index, name="level")


def rms(a, b):
    return float(np.sqrt(np.mean((np.asarray(a) - np.asarray(b)) ** 2)))
