"""Handing a fitted static regressor to the estimation layer, and taking back the result."""

from collections.abc import Iterator
from copy import copy
from typing import Any

from .._data.record import Record
from .._dynamic.refined import UNREFINED, Estimated
from .._estimation.estimate import estimate
from .._estimation.fit import Fit
from .._estimation.problem import Problem
from .._utils.pipelines import final_step, split_scalers, with_final_step
from .._utils.protocols import Refinable, Step, Tunable
from .._utils.sampling import spread_sample
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray
from ..rules._base import RuleRegressor
from ..rules._kernels import rule_step


def refinements(
    model: Any,
    record: Record,
    table: tuple[FloatArray, FloatArray],
    criteria: list[str],
    penalty: float,
    start: Any,
) -> Iterator[Estimated]:
    """Make a `NARXRegressor` that has its one-step estimate the one of each criterion."""
    columns, estimator = model._columns, model.estimator_
    y_scaling = Scaling.standard(record.outputs)
    units = y_scaling.joined(Scaling.standard(record.inputs))
    problem = Problem(
        record.interpolated(), record.outputs, columns, model._limits.box, units
    )
    _, scalers = split_scalers(estimator, len(columns.names))
    x_scaling = scalers.inverse().then(units.select(columns.signals))
    first, refined = final_step(estimator), [c for c in criteria if c != UNREFINED]
    data = (scalers.apply(table[0]), table[1], x_scaling, y_scaling)
    has_rules = isinstance(first, RuleRegressor)
    starts: list[Tunable] = []
    if has_rules:
        starts = first._tunables(*data, model.max_clauses)
    elif refined and isinstance(first, Refinable):
        starts = first._tunables(*data)

    def adopted(tuned: Tunable) -> Any:
        final = copy(first)
        final._adopt(tuned, *data)
        return final

    def step_of(tuned: Tunable) -> Step:
        if not has_rules:
            return adopted(tuned)._step()
        # A rule base takes only the widths of its sets from the rows, so a few will do.
        few = spread_sample(data[0], 10)
        return rule_step(first._tuned_rules(tuned, few, x_scaling, y_scaling))

    if UNREFINED in criteria:
        affine = starts[0] if starts and starts[0].affine else None
        fit = Fit.of_step(problem, model._simulator().step, affine)
        yield Estimated(UNREFINED, fit, step_of)
    if not refined:
        return
    warm = None
    if start is not None and has_rules:
        _, own = split_scalers(start.estimator_, len(columns.names))
        own = own.inverse().then(units.select(columns.signals))
        warm = final_step(start.estimator_)._resumed(table[0], own, y_scaling)
    fits = estimate(problem, starts[: model.n_starts], penalty, refined, warm)
    for criterion, fit in zip(refined, fits, strict=True):
        assert fit.model is not None
        model.estimator_ = with_final_step(estimator, adopted(fit.model))
        yield Estimated(criterion, fit, step_of)
