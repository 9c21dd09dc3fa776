"""The dynamic regressor within pipelines and searches, and its inputs as the user has them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._dynamic.base import DynamicRegressor
from .._dynamic.points import read_held_inputs, read_points
from .._utils.pipelines import chosen_model, fitted_names, is_skipped, split_scalers
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray


@dataclass(frozen=True, eq=False)
class Inputs:
    """The inputs before any scalers, and the `scaling` from them to the model's own.

    `notes` tell of other transformers, whose columns may keep the names of the user's.
    """

    names: list[str]
    scaling: Scaling
    notes: list[str]

    def read(self, model: DynamicRegressor, x: Any) -> FloatArray:
        """(points, inputs) in the model's units, from rows in the user's."""
        if self.names == model._signals.inputs:
            return self.scaling.apply(read_held_inputs(model, x)[0])
        return self.scaling.apply(read_points(x, self.names, True, "x"))


def unwrap(
    estimator: Any, caller: str = "summarize"
) -> tuple[DynamicRegressor, Inputs]:
    """Scalers are undone; what stands before them defines the columns."""
    model, steps = estimator, []
    while not isinstance(model, DynamicRegressor):
        if isinstance(model, Pipeline):
            steps += [step for _, step in model.steps[:-1] if not is_skipped(step)]
            model = model.steps[-1][1]
        elif chosen_model(model) is not model:
            model = model.best_estimator_
        else:
            raise TypeError(
                f"{caller} needs a dynamic regressor, got a {type(model).__name__}. Pass "
                "the one that it holds, or wrap a static regressor in NARXRegressor."
            )
    check_is_fitted(model)
    names = model._signals.inputs
    pipeline = Pipeline([(str(n), step) for n, step in enumerate([*steps, model])])
    others, scaling = split_scalers(pipeline, len(names))
    if steps and not model._signals.named:
        if not others:
            names = fitted_names(steps[0]) or names
        elif all(hasattr(step, "get_feature_names_out") for step in others):
            names = np.asarray(pipeline[: len(others)].get_feature_names_out()).tolist()
    notes = []
    if others:
        notes.append(
            f"The inputs are the columns that {type(others[-1]).__name__} gives. Gains, "
            "levels and settings are in their units, which may not be those of X."
        )
    return model, Inputs(names, scaling, notes)
