"""QKLMS: the speed of fit against a NumPy loop, and memory on a long stream."""

import time
import timeit
import tracemalloc

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, minmax_scale

from skfuzzyid import NARXRegressor, QKLMSRegressor
from skfuzzyid.datasets import make_exothermic_reactor


def numpy_loop(X, y, sigma, epsilon, learning_rate):
    """Vectorised over the centres, which are allocated once."""
    centers, coef, n = np.empty_like(X), np.zeros(len(X)), 0
    for x, target in zip(X, y, strict=True):
        squares = ((centers[:n] - x) ** 2).sum(axis=1)
        error = target - coef[:n] @ np.exp(squares * (-0.5 / sigma**2))
        if n == 0 or squares[winner := squares.argmin()] > epsilon**2:
            centers[n], winner, n = x, n, n + 1
        coef[winner] += learning_rate * error
    return coef[:n]


def speed(X, y, epsilon):
    params = {"sigma": 1.0, "epsilon": epsilon, "learning_rate": 0.45}
    model = QKLMSRegressor(**params).fit(X, y)
    np.testing.assert_allclose(model.dual_coef_, numpy_loop(X, y, **params), atol=1e-9)
    ours, theirs = (
        min(timeit.repeat(job, timer=time.process_time, number=1, repeat=7))
        for job in (lambda: model.fit(X, y), lambda: numpy_loop(X, y, **params))
    )
    print(
        f"epsilon={epsilon:<5}{len(model.centers_):5} centres  fit {1e3 * ours:5.1f} ms  "
        f"NumPy loop {1e3 * theirs:6.1f} ms  ratio {theirs / ours:4.1f}"
    )
    return theirs / ours


def stream(name, model, n_columns, n_calls=100, n_rows=10_000):
    """Feed inputs that drift for ever, so that centres must keep being replaced."""
    rng, peaks, seconds = np.random.default_rng(0), [], []
    tracemalloc.start()
    for call in range(n_calls):
        X = rng.uniform(size=(n_rows, n_columns)) + call / 10
        y = np.sin(3 * X[:, 0])
        tracemalloc.reset_peak()
        start = time.process_time()
        model.partial_fit(X, y)
        seconds.append(time.process_time() - start)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
    tracemalloc.stop()
    early, late = slice(2, n_calls // 10), slice(-n_calls // 10, None)
    print(
        f"{name}, {n_calls * n_rows:,} rows, first and last tenth: peak "
        f"{max(peaks[early]):.2f} and {max(peaks[late]):.2f} MB, "
        f"{np.median(seconds[early]) / n_rows * 1e6:.1f} and "
        f"{np.median(seconds[late]) / n_rows * 1e6:.1f} µs a row"
    )
    return max(peaks[late]) / max(peaks[early])


def main():
    plant = make_exothermic_reactor(2003, random_state=0)
    signals = minmax_scale(np.column_stack([plant.data, plant.target[:, 0]]))
    X, y = np.hstack([signals[3 - lag : -lag] for lag in (1, 2, 3)]), signals[3:, 1]
    ratios = [speed(X, y, epsilon) for epsilon in (0, 0.05, 0.1, 0.3)]

    bounded = QKLMSRegressor(max_centers=200)
    dynamic = NARXRegressor(make_pipeline(MinMaxScaler(), bounded))
    growth = [stream("NARXRegressor", dynamic, 1), stream("QKLMSRegressor", bounded, 6)]
    if min(ratios) < 8 or max(growth) > 1.1:
        raise SystemExit("Missed: 8 times the NumPy loop's speed, in flat memory.")


if __name__ == "__main__":
    main()
