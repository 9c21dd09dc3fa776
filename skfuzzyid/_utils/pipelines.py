"""Seeing through the scalers at the end of a pipeline, and through searches."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)
from sklearn.utils.validation import check_is_fitted

from .scaling import Scaling

# Each gives (offset, scale) of a fitted scaler.
_AFFINE_MAPS = {
    StandardScaler: lambda s: (
        s.mean_ if s.with_mean else 0,
        s.scale_ if s.with_std else 1,
    ),
    MinMaxScaler: lambda s: (-s.min_ / s.scale_, 1 / s.scale_),
    MaxAbsScaler: lambda s: (0, s.scale_),
    RobustScaler: lambda s: (
        s.center_ if s.with_centering else 0,
        s.scale_ if s.with_scaling else 1,
    ),
}


def chosen_model(estimator: Any) -> Any:
    """The fitted estimator, or the one that a search chose."""
    # scikit-learn's check breaks on an sktime object, which callers refuse by name.
    if isinstance(estimator, BaseEstimator):
        check_is_fitted(estimator)
    while hasattr(estimator, "best_estimator_"):
        estimator = estimator.best_estimator_
    return estimator


def is_skipped(step: Any) -> bool:
    return step is None or isinstance(step, str)


def _is_affine(step: Any) -> bool:
    return is_skipped(step) or (
        type(step) in _AFFINE_MAPS and not getattr(step, "clip", False)
    )


def transformers(model: Any) -> list[Any]:
    """The steps before the last; none if `model` is not a pipeline."""
    return [step for _, step in model.steps[:-1]] if isinstance(model, Pipeline) else []


def final_step(model: Any) -> Any:
    return model.steps[-1][1] if isinstance(model, Pipeline) else model


def fitted_names(model: Any) -> list[str] | None:
    """The column names that a fitted model expects; None if it was given none."""
    if hasattr(model, "feature_names_in_"):
        return list(model.feature_names_in_)
    # A pipeline asks only its first step, even a "passthrough", and wrappers ask it.
    if isinstance(model, Pipeline):
        inner = [step for _, step in model.steps if not is_skipped(step)]
    else:
        places = ("regressor_", "best_estimator_", "estimator_")
        inner = [getattr(model, at) for at in places if hasattr(model, at)]
        inner += list(getattr(model, "estimators_", ()))
    return fitted_names(inner[0]) if inner else None


def with_final_step(model: Any, final: Any) -> Any:
    """`model` with another last step; the transformers are shared, not copied."""
    if not isinstance(model, Pipeline):
        return final
    params = model.get_params(deep=False)
    params["steps"] = [*model.steps[:-1], (model.steps[-1][0], final)]
    return type(model)(**params)


def behind_scalers(model: Any) -> Any:
    """The last step if only scalers stand before it, fitted or not; else None."""
    return final_step(model) if all(map(_is_affine, transformers(model))) else None


def scaler_map(step: Any, n_columns: int) -> Scaling | None:
    """What a fitted transformer does, if it only shifts and scales each column."""
    if not _is_affine(step):
        return None
    offset, scale = (0, 1) if is_skipped(step) else _AFFINE_MAPS[type(step)](step)
    zeros = np.zeros(n_columns)
    return Scaling(zeros + offset, zeros + scale)


def split_scalers(model: Any, n_columns: int) -> tuple[list[Any], Scaling]:
    """The transformers of a fitted model before its last run of scalers, and that run."""
    others, scaling = transformers(model), Scaling.identity(n_columns)
    while others and (last := scaler_map(others[-1], n_columns)):
        others.pop()
        scaling = last.then(scaling)
    return others, scaling


def transform_before_final(model: Any, X: Any) -> Any:
    """`X` as the last step of a fitted model receives it."""
    for step in transformers(model):
        X = X if is_skipped(step) else step.transform(X)
    return X
