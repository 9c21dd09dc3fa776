"""Starting values for a path, from a grid of dead times and transfer functions.

The errors have a local minimum at many dead times, which no gradient leads out of.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .._utils.typing import FloatArray, IntArray
from ._criterion import Candidate, judge, time_penalty
from ._forms import is_allowed
from ._parameters import Baseline, dead_time_bounds, lag_bounds
from ._path import Path
from ._problem import Problem
from ._responses import write_response
from ._weighting import Weighting

# The factor from one lag of the grid to the next, and from one dead time to the next.
_LAG_FACTOR, _DELAY_FACTOR = 2.5, 1.45
# The ratio of the grid's damped pairs: a damping of 0.25.
_PAIR = 4.0
_N_PEAKS, _N_SHARED = 4, 5
# The fewest measured rows for each input, if all are to be fitted at once.
_ROWS_PER_PATH = 10
# Decays at these rates, in a length of the record, stand in for any initial states.
_DECAYS = (3.0, 12.0, 50.0)


def _shapes(problem: Problem, path: Path) -> tuple[list[Path], int]:
    """No lag, some single lags, an integrator and some damped pairs; and how many lags."""
    low, high = lag_bounds(problem, path.input)
    low, high = np.clip([0.7, problem.longest / 2], low, high)
    n = int(np.ceil(np.log(high / low) / np.log(_LAG_FACTOR))) + 1 if low else 0
    lags = (low * (high / low) ** np.linspace(0, 1, n)).tolist() if n else []
    plain = Path(path.input, path.gains, 0.0, knots=path.knots, width=path.width)
    shapes = [plain, *(plain._replace(lag=lag) for lag in lags)]
    shapes.append(plain._replace(integrates=True))
    shapes += [plain._replace(lag=lag / _PAIR**0.5, ratio=_PAIR) for lag in lags[:-2]]
    return shapes, n


def _peaks(weighting: Weighting, table: FloatArray, low: int, high: int) -> IntArray:
    """The delays at which the other columns are most correlated with the first."""
    problem = weighting.problem
    white = np.zeros(table.shape)
    white[problem.measured] = weighting.white(table)
    # Between rare samples the inputs are known, and must not count as zero.
    if 2 * problem.n_measured < len(problem):
        white[:, 1:] = table[:, 1:] - table[:, 1:].mean(axis=0)
    white[problem.measured, 0] -= white[problem.measured, 0].mean()
    size = next_fast_len(len(white) + high, real=True)
    spectra = rfft(white, size, axis=0)
    sums = irfft(spectra[:, :1] * spectra[:, 1:].conj(), size, axis=0)[low : high + 1]
    power = sums**2 / ((white[:, 1:] ** 2).sum(axis=0) + 1e-30)
    best = np.pad(power.max(axis=1), 1)
    tops = np.flatnonzero((best[1:-1] >= best[:-2]) & (best[1:-1] > best[2:]))
    return low + tops[np.argsort(-best[1 + tops])[:_N_PEAKS]]


def _dead_times(weighting: Weighting, probes: FloatArray, path: Path) -> IntArray:
    """Whole dead times to try: ever further apart, at the peaks, and at the present one."""
    low, high = map(int, dead_time_bounds(weighting.problem, path.input, False))
    n = int(np.log(high - low + 2) / np.log(_DELAY_FACTOR)) + 1
    spaced = low - 2 + np.round(2 * ((high - low + 2) / 2) ** np.linspace(0, 1, n))
    peaks, own = _peaks(weighting, probes, low, high), int(path.dead_time)
    every = np.concatenate([spaced, peaks, peaks[:1] + 1, [own, own + 1]])
    return np.unique(every.clip(low, high).astype(np.int64))


def _without_first(grams: FloatArray, count: int) -> FloatArray:
    """The Gram matrices of what the first `count` columns leave of the others."""
    for _ in range(count):
        pivots = np.where(grams[:, :1, :1] > 1e-20, grams[:, :1, :1], np.inf)
        grams = grams[:, 1:, 1:] - grams[:, 1:, :1] * grams[:, :1, 1:] / pivots
    return grams


def _summed(a: Path, b: Path, first: float, second: float) -> tuple[Path, float]:
    """The weighted sum of a shape and a lag, as one path with a zero and its gain."""
    if a.integrates:
        gain = first or 1e-9
        return a._replace(lag=b.lag, lead=b.lag + second / gain or 1e-9), gain
    gain, lag = first + second or 1e-9, a.lag + b.lag
    lead = (first * b.lag + second * a.lag) / gain
    return a._replace(lag=lag, ratio=a.lag * b.lag / lag**2, lead=lead or 1e-9), gain


class _Grid:
    """The regressions of a target on each shape, and on pairs of them, at each dead time.

    `grams` are those of the target and the shapes. `whole` is the target's sum of squares
    before any trend was taken out for them.
    """

    def __init__(
        self,
        weighting: Weighting,
        shapes: list[Path],
        delays: IntArray,
        grams: FloatArray,
        whole: float,
    ) -> None:
        self.whole = whole
        self.weighting, self.shapes, self.delays = weighting, shapes, delays
        self.total, self.pull, self.cross = (
            grams[0, 0, 0],
            grams[:, 0, 1:],
            grams[:, 1:, 1:],
        )
        own = np.diagonal(self.cross, 0, 1, 2)
        self.own = np.maximum(own, 1e-12 * own.max(axis=0) + 1e-30)
        problem, lags = weighting.problem, np.array([shape.lag for shape in shapes])
        self.penalty = time_penalty(problem, delays[:, None], lags)
        least = dead_time_bounds(problem, shapes[0].input, True)[0]
        self.penalty[delays < int(least), 0] = np.inf

    def _best(self, explained: FloatArray, columns: Any) -> tuple[int, int, float]:
        left = np.maximum(self.total - explained, 1e-12 * self.whole + 1e-100)
        gains = self.weighting.problem.n_measured * np.log((self.whole + 1e-100) / left)
        gains -= self.penalty[:, columns]
        row, column = divmod(int(gains.argmax()), len(columns))
        return row, column, float(gains[row, column])

    def _placed(self, shape: Path, gain: float, row: int) -> Path:
        return shape._replace(
            gains=gain * shape.gains, dead_time=float(self.delays[row])
        )

    def single(self, columns: list[int]) -> tuple[Path, float]:
        pull, own, shape = self.pull[:, columns], self.own[:, columns], self.shapes[0]
        gains = pull / own
        if len(shape.gains) == 1:
            gains = gains.clip(*self.weighting.problem.known[shape.input].gain)
        row, i, gain = self._best(gains * (2 * pull - gains * own), columns)
        return self._placed(self.shapes[columns[i]], gains[row, i], row), gain

    def pair(self, pairs: list[tuple[int, int]]) -> tuple[Path, float]:
        (a, b), pull, own = np.array(pairs).T, self.pull, self.own
        cross = self.cross[:, a, b]
        left = np.maximum(own[:, b] - cross**2 / own[:, a], 1e-10 * own[:, b])
        second = (pull[:, b] - cross * pull[:, a] / own[:, a]) / left
        first = (pull[:, a] - cross * second) / own[:, a]
        row, i, gain = self._best(first * pull[:, a] + second * pull[:, b], a)
        summed = _summed(
            self.shapes[a[i]], self.shapes[b[i]], first[row, i], second[row, i]
        )
        return self._placed(*summed, row), gain


def grid_starts(
    weighting: Weighting,
    target: FloatArray,
    path: Path,
    others: Sequence[FloatArray],
    base: Baseline,
) -> list[tuple[Path, float]]:
    """The grid's best path of each of a few forms, and the deviance that it saves.

    They have the input and the curve of `path`. `others` are responses that are fitted to
    the target beside them.
    """
    problem = weighting.problem
    path = path._replace(gains=np.ones(1)) if len(path.gains) == 1 else path
    shapes, n_lags = _shapes(problem, path)
    if base.states:
        others = [
            *others,
            *np.exp(-np.outer(_DECAYS, problem.position / problem.longest)),
        ]
    v, k = path.curve(problem.inputs[path.input]), len(others) + 2
    table = np.ones((len(problem), k + 1 + len(shapes)))
    table[:, 1 : k + 1] = np.transpose(
        [*others, problem.position / len(problem), target]
    )
    for column, shape in enumerate(shapes, k + 1):
        write_response(problem, shape, v, table, column)
    probes = table.take([k, *range(k + 1 + bool(n_lags), k + 2 + n_lags, 2)], axis=1)
    delays, ridge = _dead_times(weighting, probes, path), np.zeros(int(base.levels))
    grams = np.array([weighting.gram(table, ridge, len(shapes), d)[0] for d in delays])
    grams = _without_first(grams, k - 1 - base.levels)
    # An integrator may be out of balance at the first input, so it is tried beside a trend.
    level, sloped = grams[:, 1:, 1:], _without_first(grams, 1)
    whole = max((sloped if base.trend else level)[0, 0, 0], 0.0)
    sloping = _Grid(weighting, shapes, delays, sloped, whole)
    grid = sloping if base.trend else _Grid(weighting, shapes, delays, level, whole)
    lags, integrator = list(range(1, n_lags + 1)), n_lags + 1
    groups = [0], lags, [integrator], list(range(integrator + 1, len(shapes)))
    starts = [grid.single(columns) for columns in groups if columns]
    starts[1 + bool(lags)] = max(
        starts[1 + bool(lags)], sloping.single([integrator]), key=lambda start: start[1]
    )
    lags = [
        i for i in lags if shapes[i].lag <= lag_bounds(problem, path.input, True)[1]
    ]
    for each, pairs in (
        (grid, [(0, j) for j in lags]),
        (grid, list(combinations(lags, 2))),
        (sloping, [(integrator, j) for j in lags]),
    ):
        starts += [each.pair(pairs)] if pairs else []
    return starts


def shared_start(weighting: Weighting, base: Baseline) -> Candidate | None:
    """A lag from every input at once, started from the best that they could all share.

    Inputs whose effects cancel would not be found one at a time.
    """
    problem = weighting.problem
    if not 1 < len(problem.places) < problem.n_measured / _ROWS_PER_PATH:
        return None
    target, tried = np.nan_to_num(problem.output), []
    for lag in np.geomspace(1, max(problem.longest / 3, 1), _N_SHARED).tolist():
        paths = [Path(place, np.zeros(1), lag / 4, lag) for place in problem.places]
        paths = [path._replace(ratio=0.15 * (problem.order == 2)) for path in paths]
        paths = [path for path in paths if is_allowed(problem, path)]
        tried.append(judge(weighting, target, paths, base, n_steps=0))
    paths = min(tried, key=lambda each: each.found.squares).found.paths
    return judge(weighting, target, paths, base, tolerance=1.0, n_steps=6)
