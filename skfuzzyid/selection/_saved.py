"""What the search saves."""

from .._dynamic._saved import DYNAMIC, ROBUST
from .._dynamic.base import DynamicRegressor
from .._dynamic.recursive import RecursiveRegressor
from .._utils.members import Instance, Integer, Items, Text, Value
from .._utils.schema import Part, register
from ._committee import CommitteeRegressor
from ._estimator import DynamicRegressorCV
from ._narx import NARXRegressorCV
from ._per_output import PerOutputRegressor

SEARCH = register(
    None,
    DynamicRegressor,
    {
        "best_estimator": Part(
            RecursiveRegressor | PerOutputRegressor | CommitteeRegressor,
            at="best_estimator_",
        ),
        "best_params": Instance(dict, at="best_params_"),
        "best_index": Integer(at="best_index_"),
        "best_score": Value(at="best_score_"),
        "cv_results": Instance(dict, at="cv_results_"),
        "criterion": Text(("held_out", "bic"), at="criterion_", old="held_out"),
        "rivals": Items(Part(DynamicRegressor), at="_rivals", old=[]),
    },
    base=DYNAMIC,
)
register("NARXRegressorCV", NARXRegressorCV, {}, base=SEARCH, params=ROBUST)
register("DynamicRegressorCV", DynamicRegressorCV, {}, base=SEARCH)
register(
    "PerOutputRegressor",
    PerOutputRegressor,
    {
        "estimators": Items(
            Part(RecursiveRegressor | CommitteeRegressor, {"outputs": "1"}),
            "outputs",
            at="estimators_",
        )
    },
    base=DYNAMIC,
)
register(
    "CommitteeRegressor",
    CommitteeRegressor,
    {"estimators": Items(Part(RecursiveRegressor), at="estimators_")},
    base=DYNAMIC,
    rules={
        "each member is fitted": lambda m: len(m.estimators_) == len(m.estimators) > 0
    },
)
