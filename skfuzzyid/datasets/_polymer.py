"""Free-radical polymerisation of methyl methacrylate in a stirred tank."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._utils.arguments import check_count, check_number
from .._utils.typing import FloatArray, Seed
from ._plant import integrate, package, read_signal
from ._signals import random_steps

_DT = 0.1
_LOWEST, _NOMINAL, _HIGHEST = 0.0046, 0.016783, 0.1164
_START = (5.506774, 0.132906, 0.0019752, 49.38182)


def _rates(state: FloatArray, _time: float, flow: float) -> list[float]:
    monomer, initiator, chains, mass = state
    # The solver may try a slightly negative concentration at a very low flow.
    growth = monomer * np.sqrt(max(initiator, 0.0))
    return [
        10 * (6 - monomer) - 2.4568 * growth,
        # With this rate and the output mass / chains, the paper's operating point is a
        # steady state. With its equations as printed, it is not.
        80 * flow - 10.1022 * initiator,
        0.0024121 * growth + 0.112191 * initiator - 10 * chains,
        245.978 * growth - 10 * mass,
    ]


def _low_then_high(n_samples: int, rng: np.random.RandomState) -> FloatArray:
    low, high = (
        random_steps(n_samples, *limits, probability=0.05, random_state=rng)
        for limits in ((_LOWEST, _NOMINAL), (_NOMINAL, _HIGHEST))
    )
    return np.where(np.arange(n_samples) < n_samples / 2, low, high)


def make_polymer_reactor(
    n_samples: int = 1000,
    *,
    noise: float = 0.0,
    inputs: ArrayLike | None = None,
    random_state: Seed = None,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Any:
    """Simulate the polymerisation reactor of Ogunnaike and others (1994).

    The input is the flow of initiator in m³/h, at least 1e-6. By default it
    takes random steps: between 0.0046 and the nominal 0.016783 in the first half of the
    record, and from there to 0.1164 in the second. The output is the number-average
    molecular weight in kg/kmol, sampled every 0.1 h from the nominal steady state.

    Parameters
    ----------
    n_samples : int, default=1000
        The length of the record, unless `inputs` is given.
    noise : float, default=0.0
        The standard deviation of the noise, as a share of each value. The paper
        has 0.05.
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
    >>> from skfuzzyid.datasets import make_polymer_reactor
    >>> round(make_polymer_reactor(inputs=[0.1164] * 50).target[-1], -2).item()
    10000.0
    """
    noise = check_number(noise, "noise", at_least=0)
    rng = check_random_state(random_state)
    if inputs is None:
        inputs = _low_then_high(check_count(n_samples, "n_samples"), rng)
    # Without initiator no polymer is left, and its weight is zero over zero.
    flow = read_signal(inputs, lowest=1e-6)
    _, _, chains, mass = integrate(_rates, _START, flow, _DT).T
    weight = mass / chains
    return package(
        flow,
        weight * (1 + noise * rng.standard_normal(len(flow))),
        weight,
        dt=_DT,
        feature_names=["initiator"],
        target_names=["weight"],
        description="Molecular weight (kg/kmol) against initiator flow (m³/h), every 0.1 h.",
        return_X_y=return_X_y,
        as_frame=as_frame,
    )
