"""Starting values for a path, from a grid of dead times and transfer functions.

The errors have a local minimum at many dead times, which no gradient leads out of.
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .._utils.typing import FloatArray, IntArray
from ._estimation import (
    Baseline,
    dead_time_bounds,
    lag_bounds,
    write_response,
)
from ._path import Form, Path
from ._problem import Problem, Weighting

# The factor from one lag of the grid to the next, and from one dead time to the next.
_LAG_FACTOR, _DELAY_FACTOR = 2.5, 1.45
# The ratio of the grid's damped pairs: a damping of 0.25.
_PAIR = 4.0
_N_PEAKS = 4


def delay_penalty(dead_time: FloatArray | float, lag: FloatArray | float) -> FloatArray:
    """-2 log of a dead time's prior: a far one is one of many that may fit by chance."""
    return np.asarray(3 * np.log1p(dead_time / (2 + lag)))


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


def _dead_times(
    weighting: Weighting, table: FloatArray, path: Path
) -> tuple[IntArray, int]:
    """Whole dead times to try, and the least that a response with a jump may have."""
    low, high = dead_time_bounds(weighting.problem, path.input, False)
    low, high = int(low), int(high)
    n = int(np.log(high - low + 2) / np.log(_DELAY_FACTOR)) + 1
    spaced = low - 2 + np.round(2 * ((high - low + 2) / 2) ** np.linspace(0, 1, n))
    peaks, own = _peaks(weighting, table, low, high), int(path.dead_time)
    every = np.concatenate([spaced, peaks, peaks[:1] + 1, [own, own + 1]])
    least = dead_time_bounds(weighting.problem, path.input, True)[0]
    return np.unique(every.clip(low, high).astype(np.int64)), int(least)


def _joined(a: Path, b: Path, weights: FloatArray) -> tuple[Path, float]:
    """The sum of two lags as one path with a zero, and its gain."""
    gain, lag = weights.sum() or 1e-9, a.lag + b.lag
    lead = (weights[0] * b.lag + weights[1] * a.lag) / gain
    return a._replace(lag=lag, ratio=a.lag * b.lag / lag**2, lead=lead or 1e-9), gain


def grid_starts(
    weighting: Weighting,
    target: FloatArray,
    path: Path,
    others: Sequence[FloatArray],
    base: Baseline,
) -> dict[Form, Path]:
    """The grid's best path of each of a few forms, with the input and curve of `path`.

    `others` are responses that are fitted to the target beside it.
    """
    problem = weighting.problem
    shapes, n_lags = _shapes(problem, path)
    v, k = path.curve(problem.inputs[path.input]), len(others)
    table = np.ones((len(problem), k + 3 + len(shapes)))
    table[:, 1 : k + 3] = np.transpose(
        [*others, problem.position / len(problem), target]
    )
    for column, shape in enumerate(shapes, k + 3):
        write_response(problem, shape, v, table, column)
    probes = table[
        :, [k + 2, *range(k + 4, k + 4 + n_lags, 2)] if n_lags else [k + 2, k + 3]
    ]
    delays, least = _dead_times(weighting, np.ascontiguousarray(probes), path)
    ridge = np.zeros(int(base.levels))
    grams = np.array([weighting.gram(table, ridge, len(shapes), d)[0] for d in delays])
    sizes = np.diagonal(grams, axis1=1, axis2=2)[:, -len(shapes) :].copy()
    for _ in range(k + base.trend + (not base.levels)):
        pivots = np.where(grams[:, :1, :1] > 1e-20, grams[:, :1, :1], np.inf)
        grams = grams[:, 1:, 1:] - grams[:, 1:, :1] * grams[:, :1, 1:] / pivots
    pull, gram = grams[:, -len(shapes) - 1, -len(shapes) :], grams[:, -len(shapes) :]
    gram = gram[..., -len(shapes) :] + (1e-10 * sizes + 1e-30)[..., None] * np.eye(
        len(shapes)
    )
    total, own = (
        grams[0, -len(shapes) - 1, -len(shapes) - 1],
        np.diagonal(gram, 0, 1, 2),
    )
    lags = np.array([shape.lag for shape in shapes])
    penalty = delay_penalty(delays[:, None], lags)
    penalty[delays < least, 0] = np.inf

    def best(explained: FloatArray, penalty: FloatArray) -> tuple[int, int]:
        left = np.maximum(total - explained, 1e-12 * total + 1e-300)
        score = problem.n_measured * np.log(left) + penalty
        return divmod(int(score.argmin()), score.shape[1])

    def placed(shape: Path, gain: float, row: int) -> Path:
        return shape._replace(gains=gain * path.gains, dead_time=float(delays[row]))

    gains, found = pull / own, {}
    if len(path.gains) == 1:
        gains = gains.clip(*np.sort(problem.known[path.input].gain / path.gains))
    explained, forms = (
        gains * (2 * pull - gains * own),
        [shape.form for shape in shapes],
    )
    for form in dict.fromkeys(forms):
        columns = [i for i, each in enumerate(forms) if each == form]
        row, i = best(explained[:, columns], penalty[:, columns])
        found[form] = placed(shapes[columns[i]], gains[row, columns[i]], row)
    slowest = lag_bounds(problem, path.input, True)[1]
    usable = [i for i in range(1, n_lags + 1) if lags[i] <= slowest]
    for pairs in (
        [(0, j) for j in usable],
        [(i, j) for i in usable for j in usable if i < j],
    ):
        if not pairs:
            continue
        a, b = np.array(pairs).T
        cross = gram[:, a, b]
        left = np.maximum(own[:, b] - cross**2 / own[:, a], 1e-10 * own[:, b])
        second = (pull[:, b] - cross * pull[:, a] / own[:, a]) / left
        first = (pull[:, a] - cross * second) / own[:, a]
        row, i = best(first * pull[:, a] + second * pull[:, b], penalty[:, a])
        weights = np.array([first[row, i], second[row, i]])
        joined = placed(*_joined(shapes[a[i]], shapes[b[i]], weights), row)
        found[joined.form] = joined
    return found
