"""The choice of premise and breakpoints."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from .._utils.arguments import check_count, find_columns
from .._utils.scaling import Scaling, varying_columns
from .._utils.typing import FloatArray, IntArray
from ._grid import Grid
from ._sensors import Sensors

#: The fit factorises a dense matrix with a row for each vertex.
MAX_VERTICES = 2500

_DEFAULT_AXES = 3
_COARSE_AXES = 4


def _check_size(shape: list[int]) -> None:
    if prod(shape) > MAX_VERTICES:
        sizes = " × ".join(map(str, shape[:12])) + " × …" * (len(shape) > 12)
        raise ValueError(
            f"The grid would have {sizes} vertices, and the limit is {MAX_VERTICES}. "
            "Choose fewer premise columns (the others still enter linearly) or fewer "
            "intervals."
        )


def _span(values: FloatArray, n_intervals: int) -> FloatArray:
    """Even breakpoints over the bulk of the values, so that no outlier stretches them."""
    low, high = np.percentile(values, [1, 99])
    if high - low <= 1e-6 * np.ptp(values):
        low, high = values.min(), values.max()
    return np.linspace(low, high, n_intervals + 1)


def even_grid(rows: FloatArray, columns: IntArray, n_intervals: Any) -> Grid:
    """Cut each of `columns` into even intervals; a constant one gets no axis."""
    counts = list(n_intervals) if np.ndim(n_intervals) else [n_intervals] * len(columns)
    if len(counts) != len(columns):
        raise ValueError(
            f"n_intervals lists {len(counts)} count(s), but the premise has "
            f"{len(columns)} column(s)."
        )
    counts = [check_count(n, "n_intervals") for n in counts]
    _check_size([n + 1 for n in counts])
    kept = np.flatnonzero(varying_columns(rows)[columns])
    return Grid(columns[kept], [_span(rows[:, columns[i]], counts[i]) for i in kept])


def _read_axis(points: Any, name: str) -> FloatArray:
    try:
        axis = np.array(points, dtype=np.float64)
    except (TypeError, ValueError):
        axis = np.empty(0)
    listed = axis.ndim == 1 and len(axis) > 1 and np.isfinite(axis).all()
    if not listed or (np.diff(axis) <= 0).any():
        raise ValueError(
            f"The breakpoints of {name!r} must be two or more finite, rising numbers, "
            f"both ends included; got {points!r}."
        )
    return axis


def _stated_grid(breakpoints: Any, premise: Any, names: list[str]) -> Grid:
    columns = np.arange(len(names))
    if premise is not None:
        columns = find_columns(premise, names, "premise")
    if isinstance(breakpoints, Mapping):
        keys = find_columns(list(breakpoints), names, "breakpoints")
        if premise is not None and set(keys) != set(columns):
            raise ValueError(
                "premise and the keys of breakpoints name different columns. Leave "
                "premise out: the keys are enough."
            )
        columns, breakpoints = keys, list(breakpoints.values())
    if not hasattr(breakpoints, "__len__") or len(breakpoints) != len(columns):
        raise ValueError(
            f"breakpoints needs one list for each of the {len(columns)} premise "
            f"column(s), or a dict of lists by column; got {breakpoints!r}."
        )
    axes = [_read_axis(p, names[c]) for c, p in zip(columns, breakpoints, strict=True)]
    _check_size(list(map(len, axes)))
    return Grid(columns, axes)


def _curved_columns(
    rows: FloatArray, targets: FloatArray, sensors: Sensors, limit: int
) -> IntArray:
    """Up to `limit` columns whose products best explain what a plane leaves over."""
    candidates = np.flatnonzero(varying_columns(rows))
    if len(candidates) <= limit:
        return candidates
    z = Scaling.standard(rows).apply(rows)[:, candidates]
    outputs = Scaling.standard(targets).apply(targets)
    errors = outputs - z @ np.linalg.lstsq(z, outputs, rcond=1e-10)[0]
    spread = (z**2).T @ z**2 + 1
    gains = sum(((z.T * error) @ z) ** 2 for error in errors.T) / spread
    # The two columns of the best product tie, and so do all if a plane fits exactly.
    scores = np.round(gains.max(axis=1) / len(z), 12)
    ranked = candidates[np.argsort(-scores, kind="stable")]
    # Two lags of one signal move together, and would leave most regions empty.
    _, first = np.unique(sensors.of_column[ranked], return_index=True)
    return np.sort(ranked[np.sort(first)[:limit]])


def choose_grid(
    rows: FloatArray,
    targets: FloatArray,
    sensors: Sensors,
    names: list[str],
    *,
    premise: Any,
    n_intervals: Any,
    breakpoints: Any,
) -> Grid:
    """The grid that the estimator's arguments ask for, in the units of `rows`."""
    if breakpoints is not None:
        return _stated_grid(breakpoints, premise, names)
    if premise is not None:
        columns = find_columns(premise, names, "premise")
    elif np.ndim(n_intervals):
        columns = np.arange(len(names))
    else:
        side, limit = check_count(n_intervals, "n_intervals") + 1, _DEFAULT_AXES
        while limit > 1 and side**limit > MAX_VERTICES:
            limit -= 1
        columns = _curved_columns(rows, targets, sensors, limit)
    return even_grid(rows, columns, n_intervals)


def coarsened(grid: Grid) -> Grid:
    """Two intervals on each of the first few axes, split at a breakpoint if one is near."""
    axes = []
    for points in grid.breakpoints[:_COARSE_AXES]:
        middle = np.median(points)
        if len(points) > 4:
            middle = points[len(points) // 2]
        axes.append(np.array([points[0], middle, points[-1]]))
    return Grid(grid.columns[:_COARSE_AXES], axes)
