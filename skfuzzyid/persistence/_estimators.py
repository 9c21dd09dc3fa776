"""Taking an estimator or splitter apart into arguments and state, and rebuilding it."""

from dataclasses import replace
from inspect import signature
from typing import Any

from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from .._dynamic.base import DynamicRegressor
from .._dynamic.calibration import Calibration

# scikit-learn has setters for these two, but no getters. The file holds the arguments
# of the setters, so it does not depend on how they are stored.
_OUTPUT, _REQUESTS = "_sklearn_output_config", "_metadata_request"
_ROUTED_METHODS = (
    "fit",
    "partial_fit",
    "predict",
    "score",
    "split",
    "transform",
    "inverse_transform",
)


def params_of(model: Any) -> dict[str, Any]:
    params = {name: getattr(model, name) for name in signature(type(model)).parameters}
    if isinstance(model, Pipeline):
        # A refit would unpickle whatever lies in the cache folder.
        del params["memory"]
    return params


def _finished_calibration(model: Any) -> Calibration:
    """The calibration, with its training rows only if they are still needed."""
    calibration = model._calibration
    try:
        # In place, so that both models share one band even if refits are not seeded.
        calibration.complete()
    except ValueError:
        # Given the same rows, the loaded model says why it has no band.
        return calibration
    if getattr(model, "_stream", None) is not None:
        return calibration
    return replace(calibration, record=calibration.record.take(slice(0)))


def state_of(model: Any) -> dict[str, Any]:
    if not isinstance(model, BaseEstimator):
        return {}
    apart = {*model.get_params(deep=False), _OUTPUT, _REQUESTS}
    state = {name: value for name, value in vars(model).items() if name not in apart}
    if isinstance(model, DynamicRegressor) and "_calibration" in state:
        state["_calibration"] = _finished_calibration(model)
    return state


def settings_of(model: Any) -> dict[str, Any]:
    """What `set_output` and the ``set_*_request`` methods were told, as plain JSON."""
    settings = {}
    if output := vars(model).get(_OUTPUT, {}).get("transform"):
        settings["output"] = output
    if (routing := vars(model).get(_REQUESTS)) is not None:
        settings["requests"] = {
            method: dict(requests)
            for method in _ROUTED_METHODS
            if (requests := getattr(routing, method).requests)
        }
    return settings


def rebuild(
    cls: type, params: dict[str, Any], state: dict[str, Any], settings: dict[str, Any]
) -> Any:
    if cls is Pipeline and "memory" in params:
        raise ValueError("a Pipeline may not name a cache folder")
    # The constructor gives its default to an argument that is newer than the file.
    model = cls(**params)
    for name, value in state.items():
        if hasattr(cls, name) or name in vars(model):
            raise ValueError(f"{name!r} is not part of the state of a {cls.__name__}")
        setattr(model, name, value)
    if "output" in settings:
        model.set_output(transform=settings["output"])
    with config_context(enable_metadata_routing=True):
        for method in _ROUTED_METHODS:
            if requests := settings.get("requests", {}).get(method):
                getattr(model, f"set_{method}_request")(**requests)
    return model
