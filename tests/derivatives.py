"""Calling a family's compiled kernels directly."""

import numpy as np
from numpy.testing import assert_allclose

from skfuzzyid._estimation.problem import Problem
from skfuzzyid._utils.scaling import Scaling


def problem_of(model, bound):
    """A fitted model's record as the fitting core sees it, in its own units."""
    record = model._calibration.record
    box = np.outer([-1.0, 1], np.full(model.n_outputs_, bound))
    units = Scaling.identity(record.table.shape[1])
    return Problem(record.interpolated(), record.outputs, model._columns, box, units)


def evaluate(step, rows, n_outputs):
    out = np.empty((len(rows), n_outputs))
    for row, result in zip(step.scaling.apply(rows), out, strict=True):
        step.kernel(step.floats, step.integers, row, result, np.empty(step.n_work))
    return out


def check_derivatives(start, row, n_outputs):
    step, floats = start.step, start.step.floats
    out = np.full(n_outputs, np.nan)
    by_row = np.full((n_outputs, len(row)), np.nan)
    by_floats = np.full((n_outputs, len(floats)), np.nan)
    work = np.full(step.n_work, np.nan)
    start.derivatives(floats, step.integers, row, out, work, by_row, by_floats)

    def value(point):
        moved = start.at(point[len(row) :]).step
        return evaluate(moved, point[None, : len(row)], n_outputs)[0]

    point = np.append(row, floats)
    slopes = [
        (value(point + h) - value(point - h)) / 2e-6 for h in 1e-6 * np.eye(len(point))
    ]
    assert_allclose(out, value(point), atol=1e-12)
    found = np.hstack([by_row, by_floats]).T
    free = np.append(np.ones(len(row), dtype=bool), start.free)
    assert_allclose(found[free], np.array(slopes)[free], rtol=1e-4, atol=1e-5)


def check_refinable(model, X, y, seed=0, *, starts_from_itself=True):
    """Each start has the right derivatives, and once moved is adopted as it is."""
    rng, y = np.random.default_rng(seed), y.reshape(len(y), -1)
    x_scaling, y_scaling = Scaling.standard(X), Scaling.standard(y)
    data, rows, m = (X, y, x_scaling, y_scaling), x_scaling.apply(X), y.shape[1]
    fitted, own, gaps = dict(vars(model)), model.predict(X).reshape(y.shape), []
    assert_allclose(evaluate(model._step(), X, m), own, atol=1e-8)
    for start in model._tunables(*data):
        assert len(start.step.floats) <= model._n_parameters(X.shape[1], m)
        gaps.append(np.abs(evaluate(start.step, rows, m) - y_scaling.apply(own)).max())
        push = 0.1 * start.free * rng.normal(size=len(start.free))
        moved = start.at(start.step.floats + push)
        check_derivatives(moved, 1.5 * rng.normal(size=X.shape[1]), m)
        model._adopt(moved, *data)
        adopted = y_scaling.apply(model.predict(X).reshape(y.shape))
        assert_allclose(adopted, evaluate(moved.step, rows, m), atol=1e-7)
        vars(model).update(fitted)
    assert min(gaps) < 1e-7 or not starts_from_itself
