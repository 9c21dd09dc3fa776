"""The plane from which refinement starts, and how far a model may bend from it."""

import numpy as np

from .scaling import varying_columns
from .typing import FloatArray

_FREEDOM = 5.0


def fit_plane(rows: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The least-squares weights of a one and the columns, and what they leave over."""
    design = np.column_stack([np.ones(len(rows)), rows * varying_columns(rows)])
    weights = np.linalg.lstsq(design, values, rcond=1e-9)[0]
    return weights, values - design @ weights


def room_to_bend(targets: FloatArray, errors: FloatArray) -> FloatArray:
    """(outputs,) the mean square of a bend that should cost one unit of penalty.

    A bend can explain no more than a plane's `errors`. A slow plant sums it over many
    rows, so the room also shrinks with the steps of the standardised `targets`.
    """
    steps = np.diff(targets, axis=0, prepend=targets[:1])
    return _FREEDOM * np.mean(errors**2, axis=0) * np.mean(steps**2, axis=0) + 1e-12
