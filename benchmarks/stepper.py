"""A step beside a one-row `predict`, and a stepper's memory over ten million steps."""

from itertools import cycle, islice
from time import process_time

import psutil
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skfuzzyid import (
    GaussianMixtureRegressor,
    NARXRegressor,
    PiecewiseAffineRegressor,
    PolynomialRegressor,
    QKLMSRegressor,
    QuadraticODERegressor,
    StateSpaceRegressor,
)
from skfuzzyid.datasets import make_isothermal_reactor

from .tables import write_table

MODELS = {
    "Four rules": NARXRegressor(GaussianMixtureRegressor(4), disturbance=False),
    "Piecewise affine": NARXRegressor(PiecewiseAffineRegressor(noise=0)),
    "Polynomial": NARXRegressor(PolynomialRegressor(), disturbance=False),
    "QKLMS": NARXRegressor(make_pipeline(StandardScaler(), QKLMSRegressor())),
    "State space, filtered": StateSpaceRegressor(4, 2, disturbance=True),
    "ODE": QuadraticODERegressor(),
}


def take_steps(stepper, X, y, n_steps):
    for x, measured in islice(cycle(zip(X, y, strict=True)), n_steps):
        stepper.step(x, measured)


def microseconds(model, X, y):
    """Of one `predict` and one measured step: the least of five rounds, taken in turn."""
    stepper, rounds = model.stepper(X, y), []
    for _ in range(5):
        start = process_time()
        for _ in range(50):
            model.predict(X[:3], y[:2])
        middle = process_time()
        take_steps(stepper, X, y, 5000)
        rounds.append(((middle - start) / 50, (process_time() - middle) / 5000))
    return [1e6 * min(times) for times in zip(*rounds, strict=True)]


def growth(model, X, y):
    """The kilobytes that the process gains in ten million steps."""
    stepper, process = model.stepper(X, y), psutil.Process()
    take_steps(stepper, X, y, 10_000)
    before = process.memory_info().rss
    take_steps(stepper, X, y, 10_000_000)
    return (process.memory_info().rss - before) // 1024


def main():
    X, y = make_isothermal_reactor(noise=0.01, random_state=0, return_X_y=True)
    rows = []
    for name, model in MODELS.items():
        whole, step = microseconds(model.fit(X, y), X, y)
        gained = growth(model, X, y) if isinstance(model, StateSpaceRegressor) else ""
        rows.append([name, f"{step:.0f}", f"{whole / step:.0f}", gained])
    header = [
        "Model",
        "Step (µs)",
        "One-row `predict` / step",
        "kB gained in 10⁷ steps",
    ]
    write_table("stepper", header, rows)
