"""Lining up the series of a panel by label, since sktime pairs them by position."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert_to
from sktime.utils.validation.forecasting import check_fh

UNSTAMPED_UPDATE = (
    "update needs y as a pandas object: an array does not say when its rows were "
    "measured."
)


def _split(panel: Any) -> dict[tuple[Any, ...], pd.DataFrame] | None:
    """Each series by its label, or None if this is no panel."""
    if isinstance(panel, pd.Series | pd.DataFrame) and panel.index.nlevels > 1:
        frame = pd.DataFrame(panel)
    elif panel is not None and check_is_scitype(panel, "Panel"):
        frame = convert_to(panel, "pd-multiindex")
    else:
        return None
    levels = list(range(frame.index.nlevels - 1))
    groups = frame.groupby(
        [frame.index.get_level_values(i) for i in levels], sort=False
    )
    return dict(iter(groups))


def _in_order(panel: Any, labels: list[Any], argument: str) -> Any:
    """The series that `labels` names, in that order."""
    if (series := _split(panel)) is None:
        return panel
    if not isinstance(panel, pd.Series | pd.DataFrame):
        if len(series) != len(labels):
            raise ValueError(
                f"{argument} holds {len(series)} series, but the panel has {len(labels)}. "
                "Without labels, it needs one for each, in order."
            )
        return panel
    if list(series) == labels:
        return panel
    for label in labels:
        if label not in series:
            raise ValueError(
                f"{argument} has no rows for the series {', '.join(map(repr, label))}. "
                "Series are matched by their labels, and each needs its own."
            )
    if argument == "y" and len(series) > len(labels):
        raise ValueError("y holds a series that the forecaster was not fitted on.")
    return pd.concat([series[label] for label in labels])


def _stamped(X: Any, indexes: list[pd.Index], columns: list[Any] | None) -> Any:
    """A 3-D array as a frame on these indexes, if it has just their rows."""
    if any(len(index) != X.shape[2] for index in indexes):
        return X
    names = columns if columns and len(columns) == X.shape[1] else None
    pairs = zip(X, indexes, strict=True)
    frames = [pd.DataFrame(values.T, index, names) for values, index in pairs]
    if names is None:
        frames = [frame.add_prefix("var_") for frame in frames]
    return pd.concat(frames, keys=range(len(frames)))


def _future(forecaster: Any, fh: Any) -> pd.Index:
    """Every stamp from the cutoff of one series to the last of `fh`."""
    steps, _, cutoff = forecaster._horizon(check_fh(fh, freq=forecaster.cutoff))
    return forecaster._grid.stamps(cutoff + 1, max(int(steps[-1]), cutoff + 1))


def _line_up(forecaster: Any, given: dict[str, Any], fitting: bool) -> list[Any]:
    """Put the `y` and `X` of a call in the order of the series; return their labels."""
    y, X = given.get("y"), given.get("X")
    labels = list(_split(y) or ()) if fitting else getattr(forecaster, "_labels", [])
    if not labels:
        return labels
    if not fitting and y is not None and len(y):
        if isinstance(y, np.ndarray):
            raise ValueError(UNSTAMPED_UPDATE)
        y = given["y"] = _in_order(y, labels, "y")
    X = _in_order(X, labels, "X")
    if isinstance(X, np.ndarray) and X.ndim == 3:
        parts = [] if fitting else list(forecaster.forecasters_.iloc[:, 0])
        if series := _split(y):
            indexes = [each.index.get_level_values(-1) for each in series.values()]
        else:
            fh = forecaster.fh if given.get("fh") is None else given["fh"]
            indexes = [_future(part, fh) for part in parts]
        X = _stamped(X, indexes, parts[0]._input_columns if parts else None)
    given["X"] = X
    return labels


def by_label(method: Callable[..., Any]) -> Callable[..., Any]:
    """One of sktime's public methods, given each series its own `y` and `X`."""
    parameters, fitting = signature(method), method.__name__ == "fit"

    @wraps(method)
    def lined_up(self: Any, *args: Any, **kwargs: Any) -> Any:
        given = parameters.bind(self, *args, **kwargs).arguments
        labels = _line_up(self, given, fitting)
        result = method(**given)
        if fitting:
            self._labels = labels
        return result

    return lined_up
