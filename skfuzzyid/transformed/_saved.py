"""What the wrapper saves."""

from dataclasses import replace
from typing import Any

from sklearn.base import BaseEstimator

from .._dynamic._saved import DYNAMIC, finished_calibration
from .._dynamic.base import DynamicRegressor
from .._utils.members import Floats
from .._utils.schema import Part, register
from .._validation.calibration import Calibration
from ._regressor import TransformedOutputRegressor


def _calibration(model: Any) -> Calibration:
    """Bands are the inner model's, so no refit of the wrapper is needed."""
    inner = finished_calibration(model.regressor_)
    own = model._calibration
    return replace(inner, template=own.template, missed=own.missed_gains(model))


register(
    "TransformedOutputRegressor",
    TransformedOutputRegressor,
    {
        "calibration": Part(Calibration, at="_calibration", write=_calibration),
        "regressor": Part(DynamicRegressor, {"given": "given"}, at="regressor_"),
        "transformer": Part(BaseEstimator, {"inputs": "outputs"}, at="transformer_"),
        "reach": Floats("2 outputs", at="_reach"),
    },
    base=DYNAMIC,
    rules={
        "the transformer has an inverse": lambda model: hasattr(
            model.transformer_, "inverse_transform"
        )
    },
)
