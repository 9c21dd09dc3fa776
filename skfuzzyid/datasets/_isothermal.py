"""A second-order reaction in a stirred tank at constant temperature."""

from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._utils.arguments import check_count, check_number
from .._utils.typing import FloatArray, Seed
from ._plant import integrate, package, read_signal
from ._signals import held_draws

_DT = 0.1


def _rates(level: FloatArray, _time: float, flow: float) -> FloatArray:
    return -1.5033 * level**2 + (0.3333 - 0.0951 * level) * flow


def make_isothermal_reactor(
    n_samples: int = 1000,
    *,
    noise: float = 0.0,
    inputs: ArrayLike | None = None,
    random_state: Seed = None,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Any:
    """Simulate the isothermal reactor of Ogunnaike and others (1994).

    The concentration y in mol/l starts at 0.5, is sampled every 0.1 h, and follows
    ``dy/dt = -1.5033 y² + (0.3333 - 0.0951 y) u``. The input is the feed flow in l/h,
    by default random steps drawn from N(1.3, 1) and clipped to between 1 and 3.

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
    >>> from skfuzzyid.datasets import make_isothermal_reactor
    >>> round(float(make_isothermal_reactor(inputs=[3] * 100).target[-1]), 3)
    0.726
    """
    noise = check_number(noise, "noise", at_least=0)
    rng = check_random_state(random_state)
    if inputs is None:
        n_samples = check_count(n_samples, "n_samples")
        inputs = held_draws(n_samples, 0.05, lambda n: rng.normal(1.3, 1, n), rng).clip(
            1, 3
        )
    flow = read_signal(inputs)
    concentration = integrate(_rates, [0.5], flow, _DT)[:, 0]
    return package(
        flow,
        concentration * (1 + noise * rng.standard_normal(len(flow))),
        concentration,
        dt=_DT,
        feature_names=["flow"],
        target_names=["concentration"],
        description="Concentration (mol/l) against feed flow (l/h), every 0.1 h.",
        return_X_y=return_X_y,
        as_frame=as_frame,
    )
