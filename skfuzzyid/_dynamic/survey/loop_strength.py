"""Telling feedback that can bias a fit from a faint reaction of the input's source."""

import numpy as np

from ..._utils.typing import BoolArray, FloatArray

_LAGS = 10
# Feedback matters if it causes this share of the input's variance, or if what is new in
# the input and in an output is this closely correlated.
_SHARE, _CORRELATION = 0.03, 0.7
# Angular frequencies, closer together at the slow end.
_FREQUENCIES = np.pi * np.linspace(0.01, 1, 200) ** 2


def is_strong(inputs: FloatArray, outputs: FloatArray) -> BoolArray:
    """For each of the standardised (inputs, n), by a joint autoregression with outputs."""
    table, k = np.vstack([inputs, outputs]).T, len(inputs)
    width = table.shape[1]
    n_lags = max(min(_LAGS, len(table) // (10 * width)), 1)
    past = np.hstack([table[n_lags - j : -j] for j in range(1, n_lags + 1)])
    gram = past.T @ past + 1e-9 * len(past) * np.eye(past.shape[1])
    weights = np.linalg.solve(gram, past.T @ table[n_lags:])
    news = table[n_lags:] - past @ weights
    covariance = news.T @ news / len(news) + 1e-12 * np.eye(width)
    sizes = np.sqrt(covariance.diagonal())
    linked = np.abs(covariance / np.outer(sizes, sizes))[:k, k:].max(axis=1)
    delays = np.exp(-1j * np.outer(_FREQUENCIES, np.arange(1, n_lags + 1)))
    loop = np.einsum("wj,jab->wba", delays, weights.reshape(n_lags, width, width))
    # What is new in both is put down to the input, so the share is a lower bound.
    response = np.linalg.solve(np.eye(width) - loop, np.linalg.cholesky(covariance))
    power = np.tensordot(np.gradient(_FREQUENCIES), np.abs(response[:, :k]) ** 2, 1)
    return (power[:, k:].sum(axis=1) > _SHARE * power.sum(axis=1)) | (
        linked > _CORRELATION
    )
