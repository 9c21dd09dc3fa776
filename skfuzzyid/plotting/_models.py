"""What the displays need to know of the model that they are given."""

from typing import Any

import numpy as np

from .._dynamic.base import DynamicRegressor
from .._dynamic.points import read_held_inputs
from .._utils.arguments import find_columns
from .._utils.pipelines import chosen_model, final_step
from .._utils.typing import FloatArray, IntArray


def dynamic_model(estimator: Any) -> DynamicRegressor:
    model = chosen_model(estimator)
    if isinstance(model, DynamicRegressor):
        return model
    advice = "Wrap a static regressor in NARXRegressor."
    if isinstance(final_step(model), DynamicRegressor):
        advice = "Pass its last step, with X as that step receives it."
    elif isinstance(getattr(model, "estimator_", None), DynamicRegressor):
        advice = "Pass its estimator_."
    raise TypeError(
        f"This plot needs a dynamic regressor, got a {type(model).__name__}. {advice}"
    )


def chosen_columns(features: Any, names: list[str]) -> IntArray:
    """The positions of `features`, or of all columns for None."""
    if features is None:
        return np.arange(len(names))
    return find_columns(features, names, "features")


def moved_inputs(model: DynamicRegressor, features: Any) -> IntArray:
    """The inputs to vary; by default those that varied in training."""
    low, high = model._input_range
    names = model._signals.inputs
    columns = chosen_columns(features, names)
    if features is None:
        columns = columns[high > low]
    if len(columns) == 0:
        raise ValueError(f"There is no input to vary among {names}.")
    for column in columns[(high == low)[columns]]:
        raise ValueError(
            f"{names[column]!r} was constant in training, so the model knows nothing of "
            "its effect. Leave it out of features."
        )
    return columns


def held_inputs(model: DynamicRegressor, x: Any) -> FloatArray:
    """(points, inputs) values of `x`, or the training mean for None."""
    return model._input_mean[None] if x is None else read_held_inputs(model, x)[0]


def no_steady_state() -> ValueError:
    return ValueError(
        "The model has no stable steady state at any of these inputs. It may integrate "
        "or be unstable; judge it with FreeRunDisplay."
    )
