"""How well each gain is known, and the test that would show a poor one better."""

from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from .._utils.typing import FloatArray
from ._paths import Paths

#: Grades and remarks rest on 90 % limits, whatever limits the user asks to see.
Z = float(norm.isf(0.05))
#: The widest limits of an A, a B and a C, as a share of the gain.
GRADE_LIMITS = (0.1, 0.25, 0.5)
# Where a gain of 0 has no size of its own, this share of the strongest path's stands in.
_STAND_IN = 0.4
# An output's standard deviation is about this share of its range.
_DEVIATION = 0.25
# A test aims at limits within those of a B.
_AIM = 0.2
# More than a few moves are better made larger.
_FEWEST_MOVES, _FEW_MOVES = 4, 12
# A test lasts as long as the record, up to these rows, so that no refit lacks all of it.
_REFITTED_ROWS = 3000


class Tests(NamedTuple):
    """(steps, outputs) how far to step the input, the rows to hold it, and how often."""

    step: FloatArray
    hold: FloatArray
    moves: FloatArray


def _per_gain(paths: Paths) -> FloatArray:
    """How far the output moves over the input's range, for each unit of gain or rate."""
    return paths.moves[:, None] * np.where(paths.integrates, paths.horizons, 1)


def strongest_gains(paths: Paths, errors: FloatArray, spans: FloatArray) -> FloatArray:
    """The gain at which each path would match the strongest sure one to its output."""
    sure = (np.abs(paths.gains) - Z * errors) * _per_gain(paths)
    effect = np.fmax(np.fmax.reduce(sure, axis=0, initial=0), _DEVIATION * spans)
    return effect / _per_gain(paths)


def grades(gains: FloatArray, errors: FloatArray, strongest: FloatArray) -> np.ndarray:
    """A letter for each gain; D if it has no limits."""
    sizes = np.where(gains == 0, _STAND_IN * strongest, np.abs(gains))
    return np.array([*"ABCD"])[np.searchsorted(GRADE_LIMITS, Z * errors / sizes)]


@np.errstate(divide="ignore", invalid="ignore")
def plan_tests(
    paths: Paths,
    errors: FloatArray,
    strongest: FloatArray,
    spans: FloatArray,
    unexplained: FloatArray,
    length: int,
) -> Tests:
    """Steps in one input that would make each path a B.

    `unexplained` is each output's share of variance about the free run, or NaN. Two counts
    of the moves are made, and since both err on the long side, the lower is taken. One
    lets each move show the gain as the difference of two readings. The other takes the
    record of `length` rows to be full of moves, whose number the variance falls with.
    """
    gains = paths.gains
    lag, delay = paths.column("fopdt_time_constant"), paths.column("fopdt_dead_time")
    # A poor path's own times are poor too, so it gets no less than its output's usual.
    own = np.ma.masked_invalid(delay + 4 * lag)
    usual = np.ma.median(own, axis=0).filled(np.nan)
    hold = np.fmax(own.filled(np.nan), usual)
    hold = np.where(np.isnan(hold) | paths.integrates, paths.horizons, hold)
    hold = np.ceil(hold.clip(2, 2 * length))
    # The true gain may be as small as its nearer limit, and then needs a longer test.
    size = np.fmin(np.fmax(np.abs(gains) - Z * errors, Z * errors / 4), strongest)
    aim = _AIM * np.where(gains == 0, _STAND_IN * strongest, size) / Z
    by_noise = 2 * unexplained * (_DEVIATION * spans / (aim * _per_gain(paths))) ** 2
    by_record = np.maximum(length / hold, 1) * (errors / aim) ** 2
    needed = np.nan_to_num(np.fmin(by_noise, by_record), nan=_FEW_MOVES)
    # A step beyond the input's range must keep each output within its own, from any point.
    effects = np.fmin(np.abs(gains) + Z * errors, strongest) * _per_gain(paths) / spans
    by_point = np.fmax.reduce(effects, axis=1).reshape(paths.n_points, -1)
    largest = 1 / np.resize(np.fmax.reduce(by_point), len(effects))[:, None]
    fewest = np.maximum(min(length, _REFITTED_ROWS) // hold, _FEWEST_MOVES)
    factor = np.fmin(np.sqrt(needed / np.maximum(fewest, _FEW_MOVES)), largest).clip(1)
    moves = np.maximum(np.ceil(needed / factor**2 - 1e-9), fewest)
    return Tests(factor * paths.moves[:, None], hold, moves)
