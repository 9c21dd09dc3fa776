"""A much simplified ammonia balance of two aerated tanks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._utils.arguments import check_count, check_number, is_integer
from .._utils.typing import FloatArray, Seed
from ._plant import integrate, package, read_signal
from ._signals import random_steps

_DT = 2.0  # min
_DAY = 720  # samples
_RESIDENCE = 25.0  # min in each tank
_FEED_SHARE = 0.4  # of the influent's ammonia is left after mixing with the recycle
_MAX_RATE = 0.2  # mg/l a minute
_HALF_AMMONIA, _HALF_OXYGEN = 1.0, 0.4  # mg/l


def _rates(
    ammonia: FloatArray,
    _time: float,
    feed: float,
    oxygen_1: float,
    oxygen_2: float,
    activity: float,
) -> list[float]:
    first, second = ammonia
    return [
        (inflow - level) / _RESIDENCE
        - activity
        * _MAX_RATE
        * level
        / (_HALF_AMMONIA + level)
        * oxygen
        / (_HALF_OXYGEN + oxygen)
        for inflow, level, oxygen in (
            (_FEED_SHARE * feed, first, oxygen_1),
            (first, second, oxygen_2),
        )
    ]


def _operation(n_samples: int, rng: np.random.RandomState) -> FloatArray:
    """A daily load cycle, read every ten minutes, and random aeration steps."""
    days = np.arange(n_samples) // 5 * 5 / _DAY
    loads = rng.uniform(0.85, 1.15, int(days[-1]) + 2)
    cycle = 30 + 8 * np.sin(2 * np.pi * days) + 3 * np.sin(4 * np.pi * days)
    oxygen = [
        random_steps(n_samples, 0.5, 3.5, probability=0.02, random_state=rng)
        for _ in range(2)
    ]
    return np.column_stack(
        [cycle * np.interp(days, np.arange(len(loads)), loads), *oxygen]
    )


def _fault_rows(fault: Any, n_samples: int) -> FloatArray:
    active = np.zeros(n_samples)
    if fault is not None:
        if (
            np.shape(fault) != (2,)
            or not all(map(is_integer, fault))
            or not 0 <= fault[0] < min(fault[1], n_samples)
        ):
            raise ValueError(
                f"fault must be (start, stop), rows that begin within the record; got {fault!r}."
            )
        active[fault[0] : fault[1]] = 1
    return active


def make_wastewater(
    n_samples: int = 5000,
    *,
    noise: float = 0.01,
    fault: tuple[int, int] | None = None,
    inputs: ArrayLike | None = None,
    random_state: Seed = None,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Any:
    """Simulate nitrification in two aerated tanks.

    This is a simplification of our own, not a model of a real works: an ammonia balance
    with Monod terms in ammonia and oxygen, under a daily load cycle. The inputs are the
    influent's ammonia and the oxygen in each tank, and the output is the outlet's
    ammonia, all in mg/l and sampled every 2 min.

    Parameters
    ----------
    n_samples : int, default=5000
        The length of the record, unless `inputs` is given.
    noise : float, default=0.01
        The noise on the output has a standard deviation of ``noise * (1 + level)``.
    fault : (int, int), default=None
        The rows, as a slice gives them, in which inhibition halves the nitrification.
    inputs : array-like of shape (n_samples, 3), default=None
        Your own input signals.
    random_state : int, RandomState or None, default=None
        Seeds the inputs and the noise.
    return_X_y : bool, default=False
        Whether to return just ``(data, target)``.
    as_frame : bool, default=False
        Whether `data` and `target` are pandas objects.

    Returns
    -------
    Bunch or tuple
        As `make_ph_reactor`, with `fault` marking the inhibited rows.
    """
    noise = check_number(noise, "noise", at_least=0)
    rng = check_random_state(random_state)
    if inputs is None:
        inputs = _operation(check_count(n_samples, "n_samples"), rng)
    signals = read_signal(inputs, 3)
    active = _fault_rows(fault, len(signals))
    # A hundred samples under the first input bring the tanks to rest.
    driven = np.pad(
        np.column_stack([signals, 1 - active / 2]), ((100, 0), (0, 0)), mode="edge"
    )
    ammonia = integrate(_rates, [8.0, 4.0], driven, _DT)[100:, 1]
    return package(
        signals,
        ammonia + noise * (1 + ammonia) * rng.standard_normal(len(ammonia)),
        ammonia,
        dt=_DT,
        feature_names=["nh4_in", "do_1", "do_2"],
        target_names=["nh4_out"],
        description="A simplified two-tank nitrification plant, in mg/l, every 2 min.",
        return_X_y=return_X_y,
        as_frame=as_frame,
        fault=active.astype(bool),
    )
