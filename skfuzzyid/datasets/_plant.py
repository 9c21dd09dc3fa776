"""What the simulated plants share: held inputs, integration and packaging."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import odeint
from sklearn.utils import Bunch

from .._utils.tables import read_outputs
from .._utils.typing import FloatArray


def read_signal(
    inputs: ArrayLike, n_inputs: int = 1, lowest: float = 0.0
) -> FloatArray:
    """A copy of the user's own input signal, as (n, inputs)."""
    signal = read_outputs(inputs, "inputs")
    signal = signal.reshape(len(signal), -1).copy()
    if signal.shape[1] != n_inputs:
        raise ValueError(f"inputs needs {n_inputs} column(s), got {signal.shape[1]}.")
    if signal.min() < lowest:
        raise ValueError(f"inputs must be at least {lowest:g}, got {signal.min():g}.")
    return signal


def integrate(
    rates: Callable[..., Any], start: ArrayLike, inputs: FloatArray, dt: float
) -> FloatArray:
    """(n, states) of ``d state/dt = rates(state, time, *input)`` under held inputs.

    Row t responds to the inputs up to row t - 1.
    """
    states = np.tile(np.asarray(start, dtype=np.float64), (len(inputs), 1))
    changes = np.flatnonzero(np.diff(inputs, axis=0).any(axis=1)) + 1
    for first, last in zip([0, *changes], [*changes, len(inputs) - 1], strict=True):
        times = np.arange(first, last + 1) * dt
        states[first : last + 1] = odeint(
            rates,
            states[first],
            times,
            tuple(inputs[first]),
            rtol=1e-10,
            atol=1e-13,
            mxstep=10_000,
        )
    return states


def package(
    inputs: FloatArray,
    measured: FloatArray,
    noise_free: FloatArray,
    *,
    dt: float,
    feature_names: list[str],
    target_names: list[str],
    description: str,
    return_X_y: bool,
    as_frame: bool,
    **extras: Any,
) -> Any:
    """The record as scikit-learn's loaders give theirs."""
    X: Any = inputs
    y: Any = measured
    frame = None
    if as_frame:
        frame = pd.DataFrame(
            np.column_stack([X, y]), columns=feature_names + target_names
        )
        X = frame[feature_names]
        y = frame[target_names if measured.ndim == 2 else target_names[0]]
    if return_X_y:
        return X, y
    return Bunch(
        data=X,
        target=y,
        noise_free_target=noise_free,
        dt=dt,
        feature_names=feature_names,
        target_names=target_names,
        frame=frame,
        DESCR=description,
        **extras,
    )
