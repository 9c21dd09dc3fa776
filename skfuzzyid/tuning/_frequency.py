"""A loop in the frequency domain: its stability, margins and load response.

Times are in rows. Settings are (..., 3) arrays of kp, ti and td in the ideal form, and
a response has the frequencies along its last axis.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._utils.typing import BoolArray, FloatArray
from ._path import SHIFT

# The most phase that the longest dead time may turn between two frequencies.
_TURN = 0.15


def filter_time(td: Any) -> Any:
    """The time constant of the derivative's filter, which would ring below half a row."""
    return np.maximum(td / 10, 0.5)


def _spaced(low: float, high: float, per_decade: int) -> FloatArray:
    return np.geomspace(low, high, 2 + int(per_decade * np.log10(high / low)))


@dataclass(frozen=True, eq=False)
class Grid:
    """Frequencies from 0 to π, for a plant that was recorded for `length` rows."""

    omega: FloatArray
    length: int

    @classmethod
    def resolving(cls, poles: np.ndarray, memory: int, length: int) -> Self:
        slowest, step = 0.01 / length, _TURN / max(memory, 1)
        fine = _spaced(slowest, np.pi, 60)
        knee = fine[:-1][np.diff(fine) < step][-1]
        poles = np.log(poles[poles.imag > 0])
        sharp = poles[np.abs(poles.real) < 0.2 * poles.imag, None]
        parts = [
            np.array([0, np.pi]),
            _spaced(SHIFT / 10, slowest, 6),
            fine[fine < knee],
            np.arange(knee, np.pi, step),
            np.ravel(sharp.imag + sharp.real * np.linspace(-4, 4, 25)).clip(0, np.pi),
        ]
        return cls(np.unique(np.concatenate(parts)), length)

    @cached_property
    def _z(self) -> np.ndarray:
        return np.exp(SHIFT + 1j * self.omega)

    def controller(self, settings: FloatArray) -> np.ndarray:
        """By the trapezoid rule, which keeps closest to a continuous controller."""
        kp, ti, td = np.moveaxis(settings, -1, 0)[..., None]
        integral = (self._z + 1) / (self._z - 1) / 2
        return kp * (1 + integral / ti + td / (integral + filter_time(td)))

    @cached_property
    def times(self) -> FloatArray:
        """The rows at which a load response is worked out."""
        return np.unique(_spaced(1, 30 * self.length, 50).round())

    @cached_property
    def _inverse_transform(self) -> FloatArray:
        # A causal sequence is the cosine transform of its spectrum's real part. Taken by
        # parts, that is exact for straight lines between frequencies however far apart.
        widths = np.diff(self.omega)[:, None]
        phases = (self.omega[:-1, None] + widths / 2) * self.times
        taper = np.sinc(widths * self.times / (2 * np.pi))
        return -2 / np.pi * np.sin(phases) * taper / self.times

    def load_response(self, plants: np.ndarray, settings: FloatArray) -> FloatArray:
        """The output at `times` after a unit step is added to the plant's input."""
        closed = plants / (1 + plants * self.controller(settings))
        return np.diff((closed / (1 - 1 / self._z)).real) @ self._inverse_transform

    def load_error(self, plants: np.ndarray, settings: FloatArray) -> FloatArray:
        """The integral of that response's absolute value, for a stable loop."""
        # The integral of the response itself is known exactly.
        total = settings[..., 1] / settings[..., 0]
        against = self.load_response(plants, settings) * -np.sign(total)[..., None]
        return np.abs(total) + 2 * against.clip(0) @ np.gradient(self.times)


def is_stable(loops: np.ndarray, n_unstable: np.ndarray) -> BoolArray:
    """By Nyquist's criterion, for plants with so many unstable poles."""
    turns = np.angle((1 + loops[..., 1:]) * np.conj(1 + loops[..., :-1])).sum(axis=-1)
    return np.round(turns / np.pi) == n_unstable


def peak_sensitivity(loops: np.ndarray, n_unstable: np.ndarray) -> FloatArray:
    """Infinite for an unstable loop."""
    return np.where(is_stable(loops, n_unstable), 1 / np.abs(1 + loops).min(-1), np.inf)


def _at_zeros(values: FloatArray, of: FloatArray) -> FloatArray:
    """`values` where `of` changes sign, by straight lines."""
    before = np.flatnonzero((of[:-1] > 0) != (of[1:] > 0))
    share = of[before] / (of[before] - of[before + 1])
    return values[before] + share * (values[before + 1] - values[before])


def margins(loop: np.ndarray) -> tuple[float, float]:
    """The gain margin nearest 1 and the smallest phase margin in degrees, or infinity."""
    size, phase = np.log(np.abs(loop) + 1e-300), np.unwrap(np.angle(loop))
    # The loop is real at π, but for rounding, and may end on the negative axis.
    crossings = _at_zeros(size[1:-1], np.cos(phase[1:-1] / 2))
    sizes = np.append(crossings, size[-1:][loop[-1:].real < 0])
    phases = np.degrees(_at_zeros(phase, size)) % 360 - 180
    gain = np.exp(-min(sizes, key=abs, default=-np.inf))
    return float(gain), float(min(phases, key=abs, default=np.inf))
