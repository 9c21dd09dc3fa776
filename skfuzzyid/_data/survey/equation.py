"""One output's regression on its past and on the inputs, each with a dead time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import logsumexp

from ..._utils.typing import BoolArray, FloatArray, IntArray
from ..regression import orthonormal, outside, past, smoothed, unexplained

OWN_LAGS = 3
MAX_TERMS = 8
#: Scores are log likelihood ratios, and each term pays this.
TERM_COST = 3.0
#: The score with which an input enters the equation.
ENTRY = 3.0
#: Dead times fit alike if their scores differ by this much, and by this share of the
#: best, which allows for the equation being only roughly right.
DOUBT, MISFIT = 2.0, 0.03
#: A fall in the score of this many times the doubt, in one row, marks a sharp start.
CLIFF = 6.0
#: The score with which earlier lags, added to the best, shorten the dead time.
EARLIER = 4.0
#: The variance below which an error is taken for rounding.
FLOOR = 1e-12


def path_terms(signal: FloatArray, first: BoolArray, longest: int) -> FloatArray:
    """(dead times, terms, n) a view of the terms through which an input may act.

    They are the input through lags of several lengths, with a curve before the lag,
    after it, or neither. All begin to answer at once, and so mark the dead time.
    """
    lags = smoothed(signal, first)
    even, odd = signal**2, np.tanh(2 * signal)
    before = [even, odd, *smoothed(even, first)[1:4], *smoothed(odd, first)[1:3]]
    terms = np.vstack([signal, lags, *before, lags[1:4] ** 2, signal * lags[2]])
    padded = np.pad(terms, ((0, 0), (longest, 0)))
    return sliding_window_view(padded, len(signal), axis=1).transpose(1, 0, 2)[::-1]


def own_terms(output: FloatArray, first: BoolArray, rows: BoolArray) -> FloatArray:
    """(terms, n) an output's past and some curves of it, and 0 outside `rows`."""
    # The past is that of the readings, however many rows lie between them.
    known = ~np.isnan(output)
    starts = np.diff(np.cumsum(first)[known], prepend=0) > 0
    own = past(output[known], starts, OWN_LAGS)
    last, before = own[0], own[0] + own[1]
    curves = [last**2, last * before, last**2 * last, before**2 * before]
    terms = np.zeros((len(own) + len(curves) + 1, len(output)))
    terms[:, known] = np.vstack([own, *curves, np.ones_like(last)])
    return terms * rows


class Path:
    """An input's terms at every dead time, in a regression on an orthonormal `basis`.

    `grams` (dead times, terms, terms) holds the terms' products over the fitted `rows`.
    """

    def __init__(
        self, terms: FloatArray, grams: FloatArray, basis: FloatArray, rows: BoolArray
    ) -> None:
        shared = terms @ basis.T
        self.terms, self.given, self.basis, self.rows = terms, grams, basis, rows
        self.grams = grams - shared @ shared.transpose(0, 2, 1)

    def scan(self, residual: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The score at each dead time, and the chosen terms of the best."""
        n = int(self.rows.sum())
        spare, floor = n - len(self.basis), FLOOR * n
        n_terms = min(MAX_TERMS, max(spare // 8, 1))
        pull = self.terms @ residual
        picks, gains = _select_forward(self.grams, pull, n_terms, 1e-9 * n)
        total, counts = residual @ residual, np.arange(1, n_terms + 1)
        left = np.maximum(total - gains.cumsum(axis=1), 0.0)
        likelihood = (spare - counts) / 2 * np.log((total + floor) / (left + floor))
        scores = likelihood - TERM_COST * counts
        best, last = np.unravel_index(scores.argmax(), scores.shape)
        return scores.max(axis=1), self.terms[best, picks[best, : last + 1]] * self.rows

    def effect(self, residual: FloatArray) -> FloatArray:
        """The part of `residual` that the input explains, if that is no chance."""
        scores, terms = self.scan(residual)
        if scores.max() <= ENTRY:
            return np.zeros_like(residual)
        return residual - unexplained(outside(self.basis, terms), residual)

    def judge(self, residual: FloatArray) -> tuple[float, int]:
        """The evidence for the path, and its dead time counted from the earliest."""
        scores, _ = self.scan(residual)
        top = scores.max()
        doubt = DOUBT + MISFIT * max(top, 0.0)
        lag, last = np.flatnonzero(scores >= top - doubt)[[0, -1]].tolist()
        if last + 1 < len(scores) and scores[last] - scores[last + 1] > CLIFF * doubt:
            # Terms that start early can cancel until the response is due, and fit as
            # well. A sharp start shows in the fall of the score after it.
            lag = last
        if lag and top > ENTRY:
            # A response that starts slowly is fitted best from a little too late.
            best = self.terms[max(lag, scores.argmax())] * self.rows
            basis = orthonormal(np.vstack([best, self.basis]))
            earlier = Path(self.terms[:lag], self.given[:lag], basis, self.rows)
            more, _ = earlier.scan(outside(basis, residual))
            if more.max() > EARLIER + MISFIT * top:
                lag = int(np.argmax(more >= more.max() - DOUBT))
        return float(logsumexp(scores) - np.log(len(scores))), lag


def backfit(paths: list[Path], residual: FloatArray) -> list[tuple[float, int]]:
    """Judge each path on what the others leave, fitting the strongest first."""
    effects = np.zeros((len(paths), len(residual)))
    if len(paths) > 1:
        order = np.argsort([-path.scan(residual)[0].max() for path in paths])
        for i in np.tile(order, 2):
            residual = residual + effects[i]
            effects[i] = paths[i].effect(residual)
            residual = residual - effects[i]
    return [path.judge(residual + e) for path, e in zip(paths, effects, strict=True)]


def _select_forward(
    gram: FloatArray, pull: FloatArray, n_terms: int, ridge: float
) -> tuple[IntArray, FloatArray]:
    """Pick terms greedily in many regressions at once.

    `gram` (fits, k, k) holds the terms' products with each other, and `pull` (fits, k)
    those with the target. Returns the picks and the fall in the sum of squares that
    each brings, both as (fits, n_terms).
    """
    each = np.arange(len(gram))
    sizes = np.diagonal(gram, axis1=1, axis2=2)
    factor = np.zeros((len(gram), n_terms, gram.shape[1]))
    picks = np.zeros((len(gram), n_terms), dtype=np.int64)
    gains = np.zeros(picks.shape)
    for k in range(n_terms):
        padded = np.maximum(sizes, 0.0) + ridge
        best = picks[:, k] = (pull**2 / padded).argmax(axis=1)
        length = np.sqrt(padded[each, best, None])
        done = (factor[each, None, :, best] @ factor)[:, 0]
        factor[:, k] = (gram[each, best] - done) / length
        step = pull[each, best, None] / length
        pull, sizes = pull - factor[:, k] * step, sizes - factor[:, k] ** 2
        gains[:, k] = step[:, 0] ** 2
    return picks, gains
