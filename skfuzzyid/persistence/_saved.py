"""What the scalers, pipelines and splitters of scikit-learn save."""

from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from sklearn import model_selection
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)

from .._utils._saved import ESTIMATOR
from .._utils.members import Floats, Instance, Items, Sizes, Value, require
from .._utils.pipelines import is_skipped
from .._utils.schema import register, sizes_of


class _Statistics(Floats):
    """A scaler's values keep the precision of the table it was fitted on."""

    dtype = np.floating


class _Step(Value):
    def _check(self, value: Any, sizes: Sizes) -> None:
        require(type(value) in (list, tuple) and len(value) == 2, "is not all pairs")
        name, step = value
        known = isinstance(step, BaseEstimator) or step in (None, "passthrough")
        require(isinstance(name, str) and known, "is not all named estimators")


_SEEN = {"n_samples_seen": Value(at="n_samples_seen_")}


def _statistics(*names: str) -> dict[str, Value]:
    return {
        name: _Statistics("inputs", inf=True, nan=True, nullable=True, at=f"{name}_")
        for name in names
    }


def _measure_pipeline(pipeline: Pipeline) -> Sizes | None:
    """The inputs of the first step, and what the last gives; each must feed the next."""
    leading = [step for _, step in pipeline.steps[:-1] if not is_skipped(step)]
    require(
        all(hasattr(step, "transform") for step in leading),
        "has an early step that is no transformer",
    )
    found = [sizes_of(step) for _, step in pipeline.steps if not is_skipped(step)]
    steps = [sizes for sizes in found if sizes is not None]
    if not steps:
        return None
    require(len(steps) == len(found), "has a step that is not fitted")
    widths = [sizes.get("emitted", sizes["inputs"]) for sizes in steps]
    for (width, _), (_, following) in pairwise(zip(widths, steps, strict=True)):
        require(
            width == following.get("given", following["inputs"]),
            "has steps that do not fit together",
        )
    return steps[-1] | {"inputs": steps[0]["inputs"], "emitted": widths[-1]}


register(
    "Pipeline",
    Pipeline,
    {},
    params={"steps": Items(_Step(), cls=list | tuple)},
    measure=_measure_pipeline,
)
register(
    "StandardScaler",
    StandardScaler,
    _statistics("mean", "var", "scale") | _SEEN,
    base=ESTIMATOR,
    rules={
        "it has a mean to subtract": lambda s: s.mean_ is not None or not s.with_mean,
        "it has a scale to divide by": lambda s: s.scale_ is not None or not s.with_std,
    },
)
register(
    "MinMaxScaler",
    MinMaxScaler,
    _statistics("scale", "min", "data_min", "data_max", "data_range") | _SEEN,
    base=ESTIMATOR,
    params={"feature_range": Items(Instance(Real), "2", cls=list | tuple)},
    rules={"it has a map": lambda s: s.scale_ is not None and s.min_ is not None},
)
register(
    "MaxAbsScaler",
    MaxAbsScaler,
    _statistics("scale", "max_abs") | _SEEN,
    base=ESTIMATOR,
    rules={"it has a scale to divide by": lambda s: s.scale_ is not None},
)
register(
    "RobustScaler",
    RobustScaler,
    _statistics("center", "scale"),
    base=ESTIMATOR,
    rules={
        "it has a centre": lambda s: s.center_ is not None or not s.with_centering,
        "it has a scale": lambda s: s.scale_ is not None or not s.with_scaling,
    },
)
register(
    "FunctionTransformer",
    FunctionTransformer,
    {},
    base=ESTIMATOR,
    params=dict.fromkeys(("func", "inverse_func"), Instance(np.ufunc, nullable=True))
    | dict.fromkeys(("kw_args", "inv_kw_args"), Instance(type(None))),
)
for _splitter in (
    "GroupKFold",
    "GroupShuffleSplit",
    "KFold",
    "LeaveOneGroupOut",
    "LeavePGroupsOut",
    "ShuffleSplit",
    "TimeSeriesSplit",
):
    register(_splitter, getattr(model_selection, _splitter), {}, snapshot=lambda _: {})
register(
    "PredefinedSplit",
    model_selection.PredefinedSplit,
    {},
    # Its constructor would spell out a range.
    params={"test_fold": Instance(np.ndarray)},
    snapshot=lambda _: {},
)
