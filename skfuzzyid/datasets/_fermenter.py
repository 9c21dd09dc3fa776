"""The pressure in a fermenter's head space, set by an outlet valve."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._utils.arguments import check_number
from .._utils.typing import FloatArray, Seed
from ._plant import integrate, package, read_signal
from ._signals import random_steps

_DT = 5.0


def _opening(closure: float) -> float:
    return 2.34 * 0.48 ** (closure / 100)


def _rates(pressure: FloatArray, _time: float, closure: float) -> FloatArray:
    # The solver's trial steps may dip below ambient pressure, where no air leaves.
    return (1 - _opening(closure) * np.sqrt(np.log(np.maximum(pressure, 1)))) / 25


def make_fermenter(
    n_samples: int = 760,
    *,
    noise: float = 0.21,
    input_noise: float | None = None,
    inputs: ArrayLike | None = None,
    random_state: Seed = None,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Any:
    """Simulate a fermenter whose valve and pressure are both measured with noise.

    The measurements of Simani and Fantuzzi (2005) are not public. This plant is a
    stand-in of our own, with a like range, like time constants and their noise levels.
    The input is the closure of the outlet valve in per cent, by default random steps
    between 0 and 100. The output is the pressure in bar, sampled every 5 s from the
    steady state of the first input.

    Parameters
    ----------
    n_samples : int, default=760
        The length of the record, unless `inputs` is given.
    noise : float, default=0.21
        The standard deviation of the noise on the recorded pressure, as a fraction of
        that of the true pressure.
    input_noise : float, default=None
        The same for the recorded closure; the plant feels the true one. None means two
        thirds of `noise`: 0.14 by default, and none if `noise` is 0.
    inputs : array-like of shape (n_samples,), default=None
        Your own true closure, from 0 to 100.
    random_state : int, RandomState or None, default=None
        Seeds the input and the noise.
    return_X_y : bool, default=False
        Whether to return just ``(data, target)``.
    as_frame : bool, default=False
        Whether `data` and `target` are pandas objects.

    Returns
    -------
    Bunch or tuple
        With `data`, `target`, `noise_free_data`, `noise_free_target`, `dt`,
        `feature_names`, `target_names`, `frame` and `DESCR`.

    Examples
    --------
    >>> from skfuzzyid.datasets import make_fermenter
    >>> round(float(make_fermenter(inputs=[100] * 20, noise=0).target[-1]), 2)
    2.21
    """
    noise = check_number(noise, "noise", at_least=0)
    if input_noise is None:
        input_noise = noise * 2 / 3
    input_noise = check_number(input_noise, "input_noise", at_least=0)
    rng = check_random_state(random_state)
    if inputs is None:
        inputs = random_steps(n_samples, 0, 100, probability=0.08, random_state=rng)
    closure = read_signal(inputs)
    if closure.max() > 100:
        raise ValueError(f"inputs must be at most 100 (%), got {closure.max():g}.")
    start = np.exp(_opening(closure[0, 0]) ** -2)
    pressure = integrate(_rates, [start], closure, _DT)[:, 0]
    return package(
        closure + input_noise * closure.std() * rng.standard_normal(closure.shape),
        pressure + noise * pressure.std() * rng.standard_normal(len(pressure)),
        pressure,
        dt=_DT,
        feature_names=["valve"],
        target_names=["pressure"],
        description=(
            "Pressure (bar) against valve closure (%) in a simulated stand-in for the "
            "fermenter of Simani and Fantuzzi (2005), every 5 s."
        ),
        return_X_y=return_X_y,
        as_frame=as_frame,
        noise_free_data=closure,
    )
