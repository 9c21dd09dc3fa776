"""Acetic acid neutralised by sodium hydroxide in a stirred tank."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._utils.arguments import check_number
from .._utils.typing import FloatArray, Seed
from ._plant import integrate, package, read_signal
from ._signals import random_steps

_KA, _KW = 1.753e-5, 1e-14
_DT = 0.2


def _rates(state: FloatArray, _time: float, flow: float) -> FloatArray:
    return (np.array([81 * 0.32, 0.05 * flow]) - (81 + flow) * state) / 1000


def _ph(acetate: FloatArray, sodium: FloatArray) -> FloatArray:
    """Solve the charge balance, which falls as the pH rises, by bisection."""
    low, high = np.zeros_like(sodium), np.full_like(sodium, 14.0)
    for _ in range(52):
        ph = (low + high) / 2
        hydrogen = 10**-ph
        too_low = sodium + hydrogen > _KW / hydrogen + acetate * _KA / (_KA + hydrogen)
        low, high = np.where(too_low, ph, low), np.where(too_low, high, ph)
    return ph


def make_ph_reactor(
    n_samples: int = 4000,
    *,
    noise: float = 0.0,
    inputs: ArrayLike | None = None,
    random_state: Seed = None,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Any:
    """Simulate the pH reactor of Abonyi, Chován and Szeifert (2001).

    The input is the flow of NaOH in l/min, by default random steps between 515 and
    525. The output is the pH, sampled every 0.2 min.

    Parameters
    ----------
    n_samples : int, default=4000
        The length of the record, unless `inputs` is given.
    noise : float, default=0.0
        The standard deviation of the noise on the measured pH.
    inputs : array-like of shape (n_samples,), default=None
        Your own input signal.
    random_state : int, RandomState or None, default=None
        Seeds the input and the noise.
    return_X_y : bool, default=False
        Whether to return just ``(data, target)``.
    as_frame : bool, default=False
        Whether `data` and `target` are pandas objects.

    Returns
    -------
    Bunch or tuple
        With `data`, `target`, `noise_free_target`, `dt`, `feature_names`,
        `target_names`, `frame` and `DESCR`.

    Examples
    --------
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> round(float(make_ph_reactor(inputs=[525] * 200).target[-1]), 2)
    10.74
    """
    noise = check_number(noise, "noise", at_least=0)
    rng = check_random_state(random_state)
    if inputs is None:
        inputs = random_steps(n_samples, 515, 525, probability=0.1, random_state=rng)
    flow = read_signal(inputs)
    ph = _ph(*integrate(_rates, [0.0432, 0.0432], flow, _DT).T)
    return package(
        flow,
        ph + noise * rng.standard_normal(len(ph)),
        ph,
        dt=_DT,
        feature_names=["flow"],
        target_names=["pH"],
        description="pH against NaOH flow (l/min) in a stirred tank, every 0.2 min.",
        return_X_y=return_X_y,
        as_frame=as_frame,
    )
