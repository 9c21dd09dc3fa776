"""The linear model at an operating point: for MATLAB, and as step coefficients."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.io import savemat

from .._dynamic.linear import linear_model, sampled_model
from .._dynamic.points import read_held_input
from .._utils.arguments import check_count
from .._utils.files import with_ending, write_atomically
from .._utils.spreadsheets import as_cell, encode_csv
from .._utils.typing import FloatArray
from .._validation.extrapolation import warn_of_far_inputs
from ..summary._steps import usual_points
from ._casadi import exportable

_MOST_STEPS = 1_000_000
# The text with which a MAT file begins. SciPy's has the date, so no two files would agree.
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by skfuzzyid".ljust(116)


def operating_point(model: Any, x: ArrayLike | None, caller: str) -> FloatArray:
    """`x` as a row of the input signals; for None, the summary's middle point."""
    if x is None:
        points = usual_points(model)
        return points[len(points) // 2]
    point = read_held_input(model, x, caller)
    warn_of_far_inputs(model, point[None])
    return point


def _cells(names: list[str]) -> np.ndarray:
    return np.array([n.encode(errors="replace").decode() for n in names], dtype=object)


def to_mat(
    model: Any, path: str | os.PathLike[str], x: ArrayLike | None = None
) -> Path:
    """Write the linear model at an operating point as a MAT file.

    In MATLAB, ``m = load("plant.mat"); sys = ss(m.A, m.B, m.C, m.D, m.Ts)``. The file also
    holds the cell arrays `InputName` and `OutputName`, and the offsets `u0` and `y0`, from
    which the inputs and outputs are deviations. `Ts` is 0 for a differential equation.

    Parameters
    ----------
    model : fitted dynamic regressor
        Any. One that integrates is linearised where its free run starts.
    path : str or path
        The file, with or without ``.mat``.
    x : float or array-like of shape (n_inputs,), default=None
        The held inputs. None means their training means.

    Returns
    -------
    Path
        The file.
    """
    model = exportable(model)
    target, x = with_ending(path, ".mat"), operating_point(model, x, "to_mat")
    system, outputs = linear_model(model, x)
    variables = {name: getattr(system, name) for name in "ABCD"} | {
        "Ts": float(system.dt or 0),
        "InputName": _cells(model._signals.inputs),
        "OutputName": _cells(model._signals.outputs),
        "u0": x,
        "y0": outputs,
    }
    content = io.BytesIO()
    savemat(content, variables, do_compression=True, oned_as="column")
    content.seek(0)
    content.write(_MAT_HEADER)
    write_atomically(target, content.getvalue())
    return target


def step_table(
    model: Any,
    n_steps: int,
    x: ArrayLike | None = None,
    *,
    path: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Give each path's unit step coefficients, for a dynamic matrix controller.

    Parameters
    ----------
    model : fitted dynamic regressor
        Any. The coefficients are those of its linear model, as in `to_mat`.
    n_steps : int
        The number of coefficients, up to a million.
    x : float or array-like of shape (n_inputs,), default=None
        The held inputs before the step. None means their training means.
    path : str or path, default=None
        A CSV file to write too. Its two header rows name the output and the input.

    Returns
    -------
    DataFrame
        Row k, from 1, is the change per unit k samples after the step. There is a column
        for each ``(output, input)``.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> from skfuzzyid import StateSpaceRegressor
    >>> from skfuzzyid.datasets import prbs
    >>> from skfuzzyid.export import step_table
    >>> u = prbs(300, random_state=0)
    >>> model = StateSpaceRegressor(1).fit(u[:, None], lfilter([0, 1], [1, -0.5], u))
    >>> step_table(model, 3).to_numpy().round(2).ravel().tolist()
    [1.0, 1.5, 1.75]
    """
    model = exportable(model)
    signals = model._signals
    if check_count(n_steps, "n_steps") > _MOST_STEPS:
        raise ValueError(f"n_steps may be at most {_MOST_STEPS:,}, got {n_steps:,}.")
    if not signals.inputs:
        raise ValueError("The model has no inputs, so it has no step responses.")
    system = sampled_model(model, operating_point(model, x, "step_table"))
    state, rows = 0 * system.B, np.empty((n_steps, *system.D.shape))
    with np.errstate(all="ignore"):
        for row in rows:
            state = system.A @ state + system.B
            row[:] = system.C @ state + system.D
    if not np.isfinite(rows).all():
        raise ValueError(
            "The model is unstable at this operating point. Give another x."
        )
    paths = [signals.outputs, signals.inputs]
    table = pd.DataFrame(
        rows.reshape(n_steps, -1),
        pd.RangeIndex(1, n_steps + 1, name="step"),
        pd.MultiIndex.from_product(paths, names=["output", "input"]),
    )
    if path is not None:
        # The name of the index would take a row of its own.
        text = table.rename(columns=as_cell).rename_axis(None)
        write_atomically(path, encode_csv(text.to_csv(lineterminator="\r\n")))
    return table
