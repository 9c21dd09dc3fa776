"""The tables of doc/piecewise_affine.md, on the plants that the tests define."""

import warnings

import numpy as np

from skfuzzyid import (
    NARXRegressor,
    NoiseAssumptionWarning,
    PiecewiseAffineRegressor,
    select_order,
)
from skfuzzyid.datasets import make_fermenter
from tests.piecewise import test_order as orders
from tests.piecewise.conftest import noisy_record
from tests.piecewise.test_accuracy import KINKS, SMOOTH, against_least_squares, kinked

from .tables import write_table

SEEDS = range(100, 110)
MISFITS = [
    (r"$0.7y + 0.5\tanh 2u$", SMOOTH["saturating"], 0.1),
    ("$0.6y + 0.5u + 0.25yu$", SMOOTH["bilinear"], 0.1),
    (r"$0.8\sin y + 0.4u + 0.2u^2$", SMOOTH["sine"], 0.1),
    (r"$0.7y + 0.5\tanh 2u$", SMOOTH["saturating"], 1),
    ("$y/(1 + y^2) + u^3$", lambda y, u: y / (1 + y * y) + u**3, 0.1),
]
# The arguments, and the paper's figure.
FERMENTER_MODELS = {
    "One affine model, least squares": ({"premise": [], "noise": 0}, ""),
    "One affine model, corrected": ({"premise": []}, "0.0405"),
    "Eight regions, least squares": ({"noise": 0}, ""),
    "Eight regions, regional": ({"method": "regional"}, "0.0066 (three regions)"),
    "Eight regions, joint": ({}, ""),
}


def exact_rows():
    for p in (0.2, 1):
        records = [noisy_record(kinked, 20_000, seed, p) for seed in SEEDS]
        for method in ("joint", "regional"):
            found = against_least_squares(records, breakpoints=KINKS, method=method)
            yield [p, method, *(f"{value:.2f}" for value in np.median(found, axis=0))]


def misfit_rows():
    for name, law, p in MISFITS:
        records = [noisy_record(law, 4000, seed, p) for seed in SEEDS]
        found = np.array(
            [against_least_squares(records, n_intervals=n) for n in range(2, 7)]
        )
        errors, *levels = np.median(found, axis=1).T
        yield [
            name,
            p,
            ", ".join(f"{error:.2f}" for error in errors),
            f"{found[..., 0].max():.2f}",
            *(f"{level.min():.2f}–{level.max():.2f}" for level in levels),
        ]


def fermenter_errors(params, seed):
    plant = make_fermenter(760, random_state=seed)
    model = NARXRegressor(PiecewiseAffineRegressor(**params), 1, [1])
    model.fit(plant.data[:380], plant.target[:380])
    return [
        np.mean((model.predict(X[380:], y[380:381]) - y[380:]) ** 2)
        for X, y in (
            (plant.noise_free_data, plant.noise_free_target),
            (plant.data, plant.target),
        )
    ]


def fermenter_rows():
    for name, (params, paper) in FERMENTER_MODELS.items():
        errors = [fermenter_errors(params, seed) for seed in range(100, 120)]
        yield [name, *(f"{error:.2g}" for error in np.median(errors, axis=0)), paper]


def times_right(plant, order, p):
    """How often the order is right, and in brackets how often it is called into doubt."""
    records = (orders.measured(plant, order, seed, 4000, p) for seed in SEEDS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        right = sum(select_order(*record).order == order for record in records)
    return f"{right} ({len(caught)})"


def order_rows():
    plants = {"Linear": orders.linear, "Piecewise affine": orders.kinked}
    for p in (1, 0.1):
        for name, plant in plants.items():
            yield [name, p, *(times_right(plant, order, p) for order in (1, 2, 3))]


def main():
    levels = ["Output level", "Input level"]
    misfit = ["$y^+$", "$p$", "Error with 2, 3, 4, 5, 6 intervals", "Worst seed"]
    fermenter = ["Model", "Noise-free test record", "Noisy test record", "Paper"]
    order = ["Plant", "$p$", "Order 1", "Order 2", "Order 3"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NoiseAssumptionWarning)
        write_table(
            "piecewise_exact", ["$p$", "Method", "Error", *levels], exact_rows()
        )
        write_table("piecewise_misfit", [*misfit, *levels], misfit_rows())
        write_table("piecewise_fermenter", fermenter, fermenter_rows())
        write_table("piecewise_order", order, order_rows())
