"""Input signals that excite a plant."""

from collections.abc import Callable

import numpy as np
from scipy.signal import max_len_seq
from sklearn.utils import check_random_state

from .._utils.arguments import check_count, check_number
from .._utils.typing import FloatArray, Seed


def _check_range(low: float, high: float) -> None:
    check_number(high, "high", above=check_number(low, "low"))


def held_draws(
    n_samples: int,
    probability: float,
    draw: Callable[[int], FloatArray],
    rng: np.random.RandomState,
) -> FloatArray:
    """Levels from ``draw(count)``, each held until the next switch."""
    switches = rng.random_sample(n_samples) < probability
    switches[:1] = False
    level = np.cumsum(switches)
    return draw(int(switches.sum()) + 1)[level]


def random_steps(
    n_samples: int,
    low: float = -1.0,
    high: float = 1.0,
    *,
    probability: float = 0.1,
    random_state: Seed = None,
) -> FloatArray:
    """Draw levels at random, and hold each for a random time.

    Parameters
    ----------
    n_samples : int
        The length of the signal.
    low, high : float, default=-1.0, 1.0
        The levels are uniform between these.
    probability : float, default=0.1
        The chance of a new level at each sample.
    random_state : int, RandomState or None, default=None
        Seeds the signal.

    Returns
    -------
    ndarray of shape (n_samples,)
        The signal.
    """
    _check_range(low, high)
    if check_number(probability, "probability", above=0) > 1:
        raise ValueError(f"probability must be at most 1, got {probability!r}.")
    rng = check_random_state(random_state)
    n_samples = check_count(n_samples, "n_samples")
    return held_draws(n_samples, probability, lambda n: rng.uniform(low, high, n), rng)


def prbs(
    n_samples: int,
    low: float = -1.0,
    high: float = 1.0,
    *,
    hold: int = 1,
    random_state: Seed = None,
) -> FloatArray:
    """Make a pseudo-random binary sequence of maximum length.

    Parameters
    ----------
    n_samples : int
        The length of the signal. The shortest register that does not repeat within
        it is used.
    low, high : float, default=-1.0, 1.0
        The two levels.
    hold : int, default=1
        The samples that each bit lasts.
    random_state : int, RandomState or None, default=None
        Seeds the register.

    Returns
    -------
    ndarray of shape (n_samples,)
        The signal.
    """
    _check_range(low, high)
    n_samples, hold = check_count(n_samples, "n_samples"), check_count(hold, "hold")
    n_values = -(-n_samples // hold)
    n_bits = max(2, n_values.bit_length())
    start = check_random_state(random_state).randint(1, 2**n_bits, dtype=np.int64)
    bits, _ = max_len_seq(n_bits, state=start >> np.arange(n_bits) & 1, length=n_values)
    return np.where(bits[np.arange(n_samples) // hold], float(high), float(low))


def multisine(
    n_samples: int,
    low: float = -1.0,
    high: float = 1.0,
    *,
    max_frequency: float = 0.1,
    random_state: Seed = None,
) -> FloatArray:
    """Make one period of a sum of sines with equal amplitudes and random phases.

    Parameters
    ----------
    n_samples : int
        The length of the period.
    low, high : float, default=-1.0, 1.0
        The lowest and highest values.
    max_frequency : float, default=0.1
        Every harmonic up to this many cycles a sample is excited. Below 0.5.
    random_state : int, RandomState or None, default=None
        Seeds the phases.

    Returns
    -------
    ndarray of shape (n_samples,)
        The signal.
    """
    _check_range(low, high)
    n_samples = check_count(n_samples, "n_samples")
    n_sines = int(
        n_samples * check_number(max_frequency, "max_frequency", above=0, below=0.5)
    )
    if n_sines == 0:
        raise ValueError(
            f"No sine of at most max_frequency={max_frequency} cycles a sample fits "
            f"in {n_samples} samples. Raise one of the two."
        )
    phases = check_random_state(random_state).uniform(0, 2 * np.pi, n_sines)
    wave = np.fft.irfft(np.append(0, np.exp(1j * phases)), n_samples)
    return np.interp(wave, [wave.min(), wave.max()], [low, high])
