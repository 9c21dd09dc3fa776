"""A fitted forecaster's state in terms that do not depend on sktime's internals."""

from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

#: While set, `fit` lets sktime note the cutoff and the kind of y, and learns nothing.
RESTORING = ContextVar("restoring", default=False)

_OWN = (
    "estimator_",
    "_last_learned",
    "_input_columns",
    "_kinds",
    "_output_columns",
    "_history",
    "_grid",
)
_CONTAINERS = {"pd.Series": "series", "pd.DataFrame": "frame", "np.ndarray": "array"}


def obstacle(forecaster: Any) -> str | None:
    """What the forecaster is, if that is something a snapshot cannot hold."""
    if hasattr(forecaster, "forecasters_"):
        return "a forecaster fitted on panel or hierarchical data"
    if (mtype := forecaster._y_metadata["mtype"]) not in _CONTAINERS:
        return f"a forecaster fitted on a y of type {mtype}"
    return None


def snapshot(forecaster: Any) -> dict[str, Any]:
    try:
        fh = forecaster.fh
    except ValueError:
        fh = None
    return {name: getattr(forecaster, name) for name in _OWN} | {
        "cutoff": forecaster.cutoff,
        "fh": None if fh is None else fh.to_pandas(),
        "fh_is_relative": None if fh is None else fh.is_relative,
        # Forecasts come back in the container, and with the name, that y last had.
        "y_container": _CONTAINERS[forecaster._y_metadata["mtype"]],
        "y_name": forecaster._y_name,
    }


def _stand_in(state: dict[str, Any]) -> Any:
    """A y of the saved kind that ends at the saved cutoff."""
    cutoff, columns = state["cutoff"], state["_output_columns"]
    if state["y_container"] == "array":
        return np.zeros((len(state["_history"].steps), len(columns)))
    if state["y_container"] == "series":
        return pd.Series(0.0, cutoff, name=state["y_name"])
    return pd.DataFrame(0.0, cutoff, columns)


def restore(forecaster: Any, state: dict[str, Any]) -> Any:
    """Bring a new forecaster to a `snapshot`, through sktime's public `fit`."""
    fh = state["fh"]
    if fh is not None:
        fh = ForecastingHorizon(fh, is_relative=state["fh_is_relative"])
    token = RESTORING.set(True)
    try:
        forecaster.fit(_stand_in(state), fh=fh)
    finally:
        RESTORING.reset(token)
    for name in _OWN:
        setattr(forecaster, name, state[name])
    return forecaster
