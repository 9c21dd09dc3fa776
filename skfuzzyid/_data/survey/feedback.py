"""Which inputs a controller drives from the outputs."""

import numpy as np
from scipy.special import chdtrc

from ..._utils.typing import BoolArray, FloatArray
from ..record import Record
from ..regression import CHANCE, ROUNDING, least_squares, past, sample, unexplained
from .relays import is_relay
from .still_loops import held_outputs, law_rows

MAX_ROWS = 4000
INPUT_LAGS, OUTPUT_LAGS = 8, 3
#: How many other inputs may account for a move before the outputs are asked to.
RIVALS = 3
#: An input whose own past leaves less than this share of its variance follows a plan.
PLANNED = 1e-4
#: An output that leaves less than this share of an input's innovations dictates it.
EXACT = 0.01
#: A loop's gain is taken for a signal that grows by the inverse of this each row. Unlike
#: the steady gain, that of an integrator is then finite, and known from a short record.
DISCOUNT = 0.8
#: The least loop gain that matters.
WEAK = 0.1
#: A miss of this many times the median is taken for a step of the set point.
JUMP = 10
#: The standard errors by which an output that moves with those steps gives them away.
SHOWN = 3.5


def fed_back(record: Record) -> BoolArray:
    """For each input, whether a controller drives it from the outputs.

    The input is regressed on its own past and on an output. That fit must either be a
    control law, or foretell the input (Granger's test) and oppose the plant. To foretell
    is not enough: an output also foretells an input that is periodic, or that is measured
    with noise, as weather is. But there the fit inverts the plant, and has its sign.

    A record too short to tell counts as open. So does a loop whose controller answers
    within the row while its set point moves smoothly, which looks like a plant that does.
    """
    part = sample(record, MAX_ROWS)
    closed = held_outputs(part) >= 0
    # A sample that is taken now and then is held; a long gap is left out.
    rows = part.streaks(part.has_inputs) > INPUT_LAGS
    rows &= part.streaks(np.asarray(np.isnan(part.outputs).all(axis=1))) <= INPUT_LAGS
    inputs, outputs = (
        part.held(table, np.zeros(1)).T for table in (part.inputs, part.outputs)
    )
    us = [_lagged(u, part.first, INPUT_LAGS)[:, rows] for u in inputs]
    ys = [_lagged(y, part.first, OUTPUT_LAGS)[:, rows] for y in outputs if y.any()]
    likeness = np.abs(inputs @ inputs.T)
    for i in np.flatnonzero(~closed & inputs.any(axis=1)).tolist():
        rivals = [j for j in np.argsort(-likeness[i]) if j != i]
        others = [us[j] for j in rivals[: min(RIVALS, rows.sum() // 150)]]
        known = np.vstack([np.ones(rows.sum()), *others])
        exact = is_relay(part, i) or _follows_steps(part, i)
        closed[i] = exact or _reacts(us[i], ys, known)
    return closed


def _lagged(signal: FloatArray, first: BoolArray, n_lags: int) -> FloatArray:
    return np.vstack([signal, past(signal, first, n_lags)])


def _reacts(u: FloatArray, ys: list[FloatArray], known: FloatArray) -> bool:
    """Whether an output foretells `u` by more than `known` does, as negative feedback."""
    n, own = u.shape[1], np.vstack([u[1:], known])
    if not ys or n < 3 * (len(own) + len(ys[0])):
        return False
    innovations, *news = unexplained(own, np.vstack([u[0], *(y[1:] for y in ys)]))
    variance = np.mean(innovations**2)
    if variance < PLANNED:
        return False
    for y, columns in zip(ys, np.split(np.array(news), len(ys)), strict=True):
        left = np.mean(unexplained(columns, innovations) ** 2) / variance + ROUNDING
        if len(ys) * chdtrc(len(columns), (len(own) - n) * np.log(left)) > CHANCE:
            continue
        controller = _gain(y, OUTPUT_LAGS, u, INPUT_LAGS, known)
        plant = _gain(u, INPUT_LAGS, y, OUTPUT_LAGS, known)
        # No plant knows its input before it moves, so an exact fit needs no sign.
        if left < EXACT or controller * plant < -WEAK:
            return True
    return False


def _gain(
    cause: FloatArray,
    n_cause: int,
    effect: FloatArray,
    n_effect: int,
    known: FloatArray,
) -> float:
    """The discounted gain of an ARX model between two `_lagged` signals."""
    columns = np.vstack([cause, effect[1:], known])
    growing = DISCOUNT ** np.arange(100.0)[::-1]
    b, a = (_lagged(growing, growing == 0, n)[:, -1] for n in (n_cause, n_effect))
    weights = least_squares(columns, effect[0])
    return float(weights[: len(b)] @ b / (1 - weights[len(b) :][: len(a) - 1] @ a[1:]))


def _follows_steps(record: Record, column: int) -> bool:
    """Whether an input follows a control law between steps of its set point.

    The present output must explain the input's small moves but not its large ones.
    Were the input the cause, its large moves would show in the output as well.
    """
    u, y = law_rows(record, column)
    if not u.size:
        return False
    own = np.vstack([np.ones(u.shape[1]), u[1:4]])
    terms = np.concatenate([np.tile(own, (len(y), 1, 1)), y[:, ::-1]], axis=1)
    without, left = (_robust_misses(t, u[0]) for t in (terms[:, :-1], terms))
    for before, misses, output in zip(without, left, y, strict=True):
        usual = np.median(np.abs(misses)) + ROUNDING**0.5
        jumps = np.abs(misses) > JUMP * usual
        rare = 2 * misses[jumps] @ misses[jumps] > misses @ misses
        if rare and 2 * usual < np.median(np.abs(before)):
            bends = np.diff(output, 2, axis=0)[0]
            steps = np.diff(jumps, prepend=False) & jumps
            shown = bends[steps] @ np.sign(misses[steps])
            if shown**2 < SHOWN**2 * steps.sum() * bends[~jumps].var():
                return True
    return False


def _robust_misses(terms: FloatArray, target: FloatArray) -> FloatArray:
    """(fits, n) errors of regressions on `terms` (fits, k, n) with Cauchy errors."""
    weights = np.ones_like(terms[:, :1])
    ridge = ROUNDING * np.eye(terms.shape[1])
    for _ in range(8):
        weighted = terms * weights
        gram = weighted @ terms.transpose(0, 2, 1) + ridge
        fit = np.linalg.solve(gram, weighted @ target[:, None])
        misses = target - fit.transpose(0, 2, 1) @ terms
        usual = np.median(misses**2, axis=2, keepdims=True) + ROUNDING
        weights = 1 / (1 + misses**2 / (4 * usual))
    return np.asarray(misses[:, 0])
