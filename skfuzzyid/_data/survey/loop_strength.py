"""Telling feedback that can bias a fit from a faint reaction of the input's source."""

import numpy as np

from ..._utils.typing import BoolArray, FloatArray, IntArray

_LAGS = 10
# Feedback matters if it causes this share of the input's variance.
_SHARE = 0.05
# The rows of an impulse response whose power is summed.
_HORIZON = 500


def is_strong(inputs: FloatArray, outputs: FloatArray, position: IntArray) -> BoolArray:
    """For each of the standardised (inputs, n), by a joint autoregression with outputs."""
    table, k = np.vstack([inputs, outputs]).T, len(inputs)
    width = table.shape[1]
    n_lags = max(min(_LAGS, len(table) // (10 * width)), 1)
    rows = np.flatnonzero(position >= n_lags)
    past = np.hstack([table[rows - lag] for lag in range(1, n_lags + 1)])
    gram = past.T @ past + 1e-9 * len(past) * np.eye(past.shape[1])
    weights = np.linalg.solve(gram, past.T @ table[rows])
    news = table[rows] - past @ weights
    covariance = news.T @ news / len(news) + 1e-12 * np.eye(width)
    sizes = np.sqrt(covariance.diagonal())
    linked = np.abs(covariance / np.outer(sizes, sizes))[:k, k:].max(axis=1)
    recent = np.zeros((len(weights), width))
    recent[:width], power = np.linalg.cholesky(covariance), np.zeros((k, width))
    for _ in range(_HORIZON):
        power += recent[:k] ** 2
        recent = np.vstack([np.clip(weights.T @ recent, -1e9, 1e9), recent[:-width]])
    # That puts what is new in both down to the input, where a controller is the cause.
    caused = power[:, k:].sum(axis=1) / np.maximum(1 - linked**2, 1e-9)
    return caused > _SHARE * power.sum(axis=1)
