"""An exothermic reaction in a stirred tank with a cooling coil."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._utils.arguments import check_count, check_number
from .._utils.typing import FloatArray, Seed
from ._plant import integrate, package, read_signal
from ._signals import random_steps

_DT = 0.1
_START = (0.1, 438.54)


def _rates(
    state: FloatArray, time: float, coolant: float, fouling: float, onset: float
) -> tuple[float, float]:
    concentration, temperature = state
    reaction = 7.2e10 * concentration * math.exp(-10_000 / temperature)
    transfer = 700 / (1 + fouling * max(time - onset, 0.0))
    cooling = -0.01 * coolant * math.expm1(-transfer / coolant) if coolant else 0.0
    return (
        1 - concentration - reaction,
        (1 + cooling) * (350 - temperature) + 200 * reaction,
    )


def _read_noise(noise: Any) -> FloatArray:
    """The standard deviations on the concentration and on the temperature."""
    if np.shape(noise) not in ((), (2,)):
        raise ValueError(
            f"noise must be a number or a (concentration, temperature) pair, got {noise!r}."
        )
    # Along the steady states 1 mol/l of concentration goes with about 200 K.
    if np.ndim(noise) == 0:
        return check_number(noise, "noise", at_least=0) * np.array([1.0, 200.0])
    return np.array([check_number(each, "noise", at_least=0) for each in noise])


def make_exothermic_reactor(
    n_samples: int = 4000,
    *,
    noise: float | tuple[float, float] = 0.0,
    fouling: float = 0.0,
    fouling_start: int = 0,
    inputs: ArrayLike | None = None,
    random_state: Seed = None,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Any:
    """Simulate a cooled stirred tank with an exothermic reaction.

    The input is the coolant flow in l/min, by default random steps between 97 and
    107. The outputs are the concentration in mol/l and the temperature in K, sampled
    every 0.1 min from the steady state for 103.41 l/min.

    Parameters
    ----------
    n_samples : int, default=4000
        The length of the record, unless `inputs` is given.
    noise : float or (float, float), default=0.0
        The standard deviations of the noise on the concentration and on the
        temperature. One number is that of the concentration; the temperature then
        gets 200 K for each mol/l, a like share of its range.
    fouling : float, default=0.0
        How fast the coil's thermal resistance grows, in multiples of its clean value
        a minute. With 0.01 the heat transfer halves in 100 min, or 1,000 rows.
    fouling_start : int, default=0
        The row at which fouling begins.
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
        With `data`, `target` of shape (n_samples, 2), `noise_free_target`, `dt`,
        `feature_names`, `target_names`, `frame` and `DESCR`.

    Examples
    --------
    >>> from skfuzzyid.datasets import make_exothermic_reactor
    >>> make_exothermic_reactor(inputs=[103.41] * 200).target[-1].round(2).tolist()
    [0.1, 438.54]
    """
    deviations, rng = _read_noise(noise), check_random_state(random_state)
    rates = partial(
        _rates,
        fouling=check_number(fouling, "fouling", at_least=0),
        onset=check_count(fouling_start, "fouling_start", 0) * _DT,
    )
    if inputs is None:
        inputs = random_steps(n_samples, 97, 107, probability=0.1, random_state=rng)
    coolant = read_signal(inputs)
    states = integrate(rates, _START, coolant, _DT)
    return package(
        coolant,
        states + deviations * rng.standard_normal(states.shape),
        states,
        dt=_DT,
        feature_names=["coolant"],
        target_names=["concentration", "temperature"],
        description=(
            "Concentration (mol/l) and temperature (K) against coolant flow (l/min) in "
            "an exothermic stirred tank, every 0.1 min."
        ),
        return_X_y=return_X_y,
        as_frame=as_frame,
    )
