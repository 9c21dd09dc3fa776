"""One output's regression on its past and on the inputs, each with a dead time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import logsumexp

from ..._utils.typing import BoolArray, FloatArray, IntArray
from .columns import least_squares, outside, past, smoothed, whitener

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


class Equation:
    """The regression of an output, fitted one input at a time.

    Parameters
    ----------
    output : (n,) standardized, NaN where missing
    first : (n,) marks the first row of each segment
    rows : (n,) marks the rows to fit; every column is 0 in the others
    terms : for each input, `path_terms` from its earliest dead time on
    """

    def __init__(
        self,
        output: FloatArray,
        first: BoolArray,
        rows: BoolArray,
        terms: dict[int, FloatArray],
    ) -> None:
        # The past is that of the readings, however many rows lie between them.
        known = ~np.isnan(output)
        starts = np.diff(np.cumsum(first)[known], prepend=0) > 0
        own = past(output[known], starts, OWN_LAGS)
        last, before = own[0], own[0] + own[1]
        curves = [last**2, last * before, last**2 * last, before**2 * before]
        self.own = np.zeros((len(own) + len(curves) + 1, len(output)))
        self.own[:, rows] = np.vstack([own, *curves, np.ones_like(last)])[
            :, rows[known]
        ]
        self.target = np.where(rows, output, 0.0)
        self.rows, self.n = rows, int(rows.sum())
        self.terms = terms
        self.grams = {
            i: np.array([(block * rows) @ block.T for block in blocks])
            for i, blocks in terms.items()
        }
        self.effects: dict[int, FloatArray] = {}

    def judge_all(self) -> dict[int, tuple[float, int]]:
        """Each input's evidence, and its dead time counted from its earliest."""
        if len(self.terms) > 1:
            alone = {i: self._scan(i, self.own)[0].max() for i in self.terms}
            for i in 2 * sorted(alone, key=lambda i: -alone[i]):
                self._refit(i)
        return {i: self._judge(i) for i in self.terms}

    def _beside(self, i: int) -> FloatArray:
        """The output's past, and one column for the effect of each other input."""
        return np.vstack([self.own, *(e for j, e in self.effects.items() if j != i)])

    def _scan(
        self, i: int, columns: FloatArray, stop: int | None = None
    ) -> tuple[FloatArray, IntArray]:
        """The score at each dead time before `stop`, and the terms of the best."""
        basis = whitener(columns) @ columns
        residual = outside(basis, self.target)
        cross = self.terms[i][:stop] @ np.vstack([basis, residual]).T
        shared, pull = cross[..., :-1], cross[..., -1]
        gram = self.grams[i][:stop] - shared @ shared.transpose(0, 2, 1)
        spare, floor = self.n - len(basis), FLOOR * self.n
        n_terms = min(MAX_TERMS, max(spare // 8, 1))
        picks, gains = _select_forward(gram, pull, n_terms, 1e-9 * self.n)
        total, counts = residual @ residual, np.arange(1, n_terms + 1)
        left = np.maximum(total - gains.cumsum(axis=1), 0.0)
        likelihood = (spare - counts) / 2 * np.log((total + floor) / (left + floor))
        scores = likelihood - TERM_COST * counts
        best, last = np.unravel_index(scores.argmax(), scores.shape)
        return scores.max(axis=1), picks[best, : last + 1]

    def _refit(self, i: int) -> None:
        self.effects.pop(i, None)
        beside = self._beside(i)
        scores, picks = self._scan(i, beside)
        if scores.max() > ENTRY:
            terms = self.terms[i][scores.argmax(), picks] * self.rows
            weights = least_squares(np.vstack([terms, beside]), self.target)
            self.effects[i] = weights[: len(terms)] @ terms

    def _judge(self, i: int) -> tuple[float, int]:
        columns = self._beside(i)
        scores, _ = self._scan(i, columns)
        top = scores.max()
        doubt = DOUBT + MISFIT * max(top, 0.0)
        lag, last = np.flatnonzero(scores >= top - doubt)[[0, -1]].tolist()
        if last + 1 < len(scores) and scores[last] - scores[last + 1] > CLIFF * doubt:
            # Terms that start early can cancel until the response is due, and fit as
            # well. A sharp start shows in the fall of the score after it.
            lag = last
        if lag and top > ENTRY:
            # A response that starts slowly is fitted best from a little too late.
            columns = np.vstack(
                [self.terms[i][max(lag, scores.argmax())] * self.rows, columns]
            )
            more, _ = self._scan(i, columns, lag)
            if more.max() > EARLIER:
                lag = int(np.argmax(more >= more.max() - DOUBT))
        return float(logsumexp(scores) - np.log(len(scores))), lag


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
