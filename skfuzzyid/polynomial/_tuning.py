"""A polynomial as a parameter vector for refinement, and back.

Products of neighbouring lags are nearly collinear, so the parameters are not their
weights, but those of combinations that are orthonormal on the training rows. The terms
come by rising degree, so that zeroing the later parameters leaves the best linear fit.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from .._utils.protocols import Tunable
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray
from ._kernels import differentiate, pack
from ._model import Polynomial, sample_rows, unscaled
from ._terms import term_values

_ROWS = 5000


def _triangles(model: Polynomial, values: FloatArray) -> list[FloatArray]:
    """For each output, the matrix that takes its weights to its parameters."""
    triangles = []
    for terms in model.used():
        table = values[terms].T / np.sqrt(values.shape[1])
        # The terms were independent on the rows that chose them, which may be others.
        floor = np.diag(1e-8 * np.linalg.norm(table, axis=0) + 1e-30)
        triangles.append(np.asarray(np.linalg.qr(np.vstack([table, floor]), mode="r")))
    return triangles


def _sampled(model: Polynomial, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    sample = rows[sample_rows(rows, _ROWS)]
    return sample, term_values(model.scaling.apply(sample), model.powers)


def tunables(
    model: Polynomial, rows: FloatArray, x_scaling: Scaling, y_scaling: Scaling
) -> list[Tunable]:
    """The model's linear part and the model, penalised for how much each term bends."""
    sample, values = _sampled(model, rows)
    plane = np.column_stack([x_scaling.apply(sample), np.ones(len(sample))])
    bends = (values.T - plane @ np.linalg.lstsq(plane, values.T, rcond=1e-9)[0]).std(0)
    weights = model.weights / y_scaling.scale[:, None]
    weights[:, 0] -= y_scaling.offset / y_scaling.scale
    used, is_linear = model.used(), model.powers.sum(axis=1) <= 1
    parts, mixings, penalties = [], [], []
    for row, terms, factor in zip(
        weights, used, _triangles(model, values), strict=True
    ):
        inverse = solve_triangular(factor, np.eye(len(terms)))
        sizes = (bends * ~is_linear)[terms, None] * inverse
        parts.append(factor @ row[terms])
        mixings.append(inverse.T)
        penalties.append(sizes.T @ sizes)
    floats, linear = np.concatenate(parts), is_linear[np.concatenate(used)]
    start = Tunable(
        pack(model, floats, x_scaling.inverse().then(model.scaling), mixings),
        differentiate,
        block_diag(*penalties),
        np.ones(len(floats)),
        np.ones(len(floats), dtype=bool),
    )
    return [start] if linear.all() else [start.at(floats * linear), start]


def tuned_polynomial(
    model: Polynomial, floats: FloatArray, rows: FloatArray, y_scaling: Scaling
) -> Polynomial:
    """The model that parameters stand for, given the rows that `tunables` was given."""
    weights, first = np.zeros_like(model.weights), 0
    triangles = _triangles(model, _sampled(model, rows)[1])
    for row, terms, factor in zip(weights, model.used(), triangles, strict=True):
        row[terms] = solve_triangular(factor, floats[first : first + len(terms)])
        first += len(terms)
    return replace(model, weights=unscaled(weights, y_scaling))
