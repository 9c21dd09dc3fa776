"""Prediction-error estimates of paths of a given form, by variable projection.

The gains, the offset and the initial states are solved for at every point. The times and
a curve's knots move by Levenberg–Marquardt steps within bounds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._utils.typing import FloatArray
from ._algebra import bounded_step
from ._path import Path, hinge
from ._problem import Problem
from ._sampling import relax, respond
from ._weighting import Weighting

# A shorter lag, in rows, shows as dead time alone. With a zero it would be a lone pulse.
_SHORTEST_LAG, _SHORTEST_BEFORE_ZERO = 0.1, 1.5
# The longest lag, in lengths of the record. Before a zero it must be seen to settle, or
# the two would follow any drift.
_LONGEST_LAG, _LONGEST_BEFORE_ZERO = 20.0, 0.4
# The ratios of two lags, down to a thousandth, and of a pair, down to a damping of 0.005.
_REAL, _PAIR = (1e-3, 0.24999), (0.2501, 1e4)
_LARGEST_LEAD = 100.0
# As shares of the input's range: the least room round a knot, and the least width.
_MARGIN, _NARROWEST = 0.03, 0.002
# The prior precision of an initial state, in the output's standard units.
_STATE_PRECISION = 0.1


class Baseline(NamedTuple):
    """What is estimated beside the paths and an offset.

    Attributes
    ----------
    states : each path's initial state, in the segments not known to begin at rest
    levels : an offset for each segment
    trend : a slope, which with an integrator is the imbalance at the first inputs
    """

    states: bool = False
    levels: bool = False
    trend: bool = False


class Estimate(NamedTuple):
    """The best fit of some paths to a target.

    Attributes
    ----------
    states : for each path, the (segments, lags) weights of its modes; or no columns
    levels, slope : (segments,) the offsets, and the trend in one row
    gram : of the whitened sensitivities to `Parameters.values`, and the errors
    """

    target: FloatArray
    paths: list[Path]
    baseline: Baseline
    states: list[FloatArray]
    levels: FloatArray
    slope: float
    squares: float
    gram: FloatArray


def _shape(path: Path) -> FloatArray:
    return np.array([path.lag, path.ratio, path.lead, path.dead_time])


def _modes(path: Path) -> FloatArray:
    """(lags, 2) the kicks that start a slow free motion and a fast one, of about unit size."""
    if not path.ratio:
        return np.array([[1.0, 0.0]])[: int(path.lag > 0)]
    longer, shorter = path.time_constants
    if path.oscillates:
        decay = 0.5 / (path.ratio * path.lag)
        pole = np.exp(-decay) * np.cos(np.sqrt(longer**-2 - decay**2 + 1e-15))
        return np.array([[1.0, -pole], [0.0, 1 / (1 + longer)]])
    return np.array([[1.0, -np.exp(-1 / shorter)], [0.0, 1 / (1 + shorter)]])


def _kicks(path: Path, states: FloatArray) -> FloatArray:
    return states @ _modes(path) if states.size else np.zeros((len(states), 2))


def write_response(
    problem: Problem, path: Path, v: FloatArray, table: FloatArray, column: int
) -> None:
    """Write the response of the path's transfer function to `v`, from rest."""
    flags = path.integrates, path.form.jumps
    unused = 1.0, problem.onsets, table
    respond(v, problem.edges, _shape(path), *flags, *unused, table, column, False)


def response(problem: Problem, path: Path, states: FloatArray) -> FloatArray:
    """What a path adds to the output."""
    table = np.zeros((len(problem), 2))
    write_response(problem, path, path.curve(problem.inputs[path.input]), table, 0)
    if states.size:
        relax(
            problem.edges, _shape(path), problem.onsets, _kicks(path, states), table, 1
        )
    return table[:, 0] + table[:, 1]


def baseline_of(problem: Problem, estimate: Estimate) -> FloatArray:
    levels = estimate.levels.repeat(np.diff(problem.edges))
    return levels + estimate.slope * problem.position


def residuals(problem: Problem, found: Estimate) -> FloatArray:
    each = zip(found.paths, found.states, strict=True)
    explained = sum(response(problem, *pair) for pair in each)
    return found.target - explained - baseline_of(problem, found)


def lag_bounds(problem: Problem, place: int, zero: bool = False) -> tuple[float, float]:
    low, high = problem.known[place].time_constant
    longest = problem.longest * (_LONGEST_BEFORE_ZERO if zero else _LONGEST_LAG)
    low = max(low, min(_SHORTEST_BEFORE_ZERO if zero else _SHORTEST_LAG, high))
    return low, min(high, max(longest, low, 1.0))


def dead_time_bounds(problem: Problem, place: int, jumps: bool) -> tuple[float, float]:
    low, high = problem.known[place].dead_time
    # Within one row, a controller's answer would pass for the plant's.
    if jumps and problem.closed[place]:
        low = max(low, min(1.0, high))
    return low, min(high, max(problem.reach[place], low))


class Parameters:
    """Some paths as one vector within bounds.

    Each path has its gains, log lag, log ratio, lead over lag and dead time, and then any
    knots and their log width. Where a time constant is known, the longer one stands in
    for the lag. The offset and the trend come last.
    """

    def __init__(self, problem: Problem, paths: Sequence[Path], base: Baseline) -> None:
        self.problem, self.forms = problem, list(paths)
        rows, self.starts = [], [0]
        for path in paths:
            rows += self._of_path(path)
            self.starts.append(len(rows))
        for free in (not base.levels, base.trend):
            rows.append((0.0, -np.inf, np.inf, 0.0) if free else (0.0, 0.0, 0.0, 0.0))
        values, self.low, self.high, self.strides = np.array(rows).T.copy()
        self.values = np.clip(values, self.low, self.high)
        self.linear = self.strides == 0

    def _timed(self, path: Path) -> bool:
        return self.problem.known[path.input].time_constant != (0, np.inf)

    def _of_path(self, path: Path) -> list[tuple[float, ...]]:
        """Each value, its bounds, and the longest step; that is 0 for a linear one."""
        problem, place, form = self.problem, path.input, path.form
        rows: list[tuple[float, ...]] = [
            (gain, *problem.known[place].gain, 0.0) for gain in path.gains
        ]
        timed, unused = self._timed(path), (0.0, 0.0, 0.0, 1.0)
        lag = path.time_constants[0] if timed else path.lag
        ratios = _PAIR if path.oscillates else _REAL
        lags = np.array(lag_bounds(problem, place, form.zero and not path.integrates))
        if path.oscillates and not timed:
            # The lag of a pair is twice its damping over its frequency, however small.
            lags[0] = _PAIR[1] ** -0.5
        rows.append((*np.log([lag, *lags]), 1.0) if lag else unused)
        rows.append((*np.log([path.ratio, *ratios]), 1.0) if path.ratio else unused)
        lead = path.lead / path.lag if form.zero else 0.0
        most = _LARGEST_LEAD
        if form.zero and path.integrates:
            most = _LONGEST_BEFORE_ZERO * problem.longest / path.lag
        leads = lead, -most, most, 1 + abs(lead)
        rows.append(leads if form.zero else unused)
        low, high = dead_time_bounds(problem, place, form.jumps)
        if form.jumps:
            low = high = min(max(float(np.ceil(path.dead_time)), low), high)
        stride = 1 + path.time_constants[0] + path.integrates * problem.longest / 10
        rows.append((path.dead_time, low, high, stride))
        return rows + (self._of_curve(path) if len(path.knots) else [])

    def _of_curve(self, path: Path) -> list[tuple[float, ...]]:
        """The bounds keep the sets from overlapping, so that each gain holds somewhere."""
        u, knots, width = self.problem.inputs[path.input], path.knots, path.width
        borders = np.array([u.min(), *(knots[1:] + knots[:-1]) / 2, u.max()])
        room = max(width, _MARGIN)
        lows = np.minimum(borders[:-1] + room, knots)
        highs = np.maximum(borders[1:] - room, knots)
        widest = max(
            min((knots - borders[:-1]).min(), (borders[1:] - knots).min()), width
        )
        rows = [(*each, 0.15) for each in zip(knots, lows, highs, strict=True)]
        return [*rows, (*np.log([width, min(_NARROWEST, width), widest]), 1.0)]

    def paths(self, values: FloatArray) -> list[Path]:
        found = []
        for path, start in zip(self.forms, self.starts, strict=False):
            k = len(path.gains)
            lag, ratio, lead, dead_time = values[start + k : start + k + 4].tolist()
            ratio = float(np.exp(ratio)) if path.ratio else 0.0
            lag = float(np.exp(lag)) if path.lag else 0.0
            if self._timed(path):
                lag /= path._replace(lag=1.0, ratio=ratio).time_constants[0]
            lead = (lead * lag or 1e-12) if path.lead else 0.0
            gains, rest = values[start : start + k].copy(), path[6:]
            if k > 1:
                knots = values[start + k + 4 : start + 2 * k + 3].copy()
                rest = path.integrates, knots, float(np.exp(values[start + 2 * k + 3]))
            found.append(Path(path.input, gains, dead_time, lag, ratio, lead, *rest))
        return found

    def write_sensitivities(
        self, path: Path, states: FloatArray, table: FloatArray, start: int
    ) -> None:
        """Write the derivatives of a path's response by its values, from column `start`."""
        problem, k = self.problem, len(path.gains)
        u = problem.inputs[path.input]
        pieces = path.pieces(u)
        v, gain = (u, path.gains[0]) if k == 1 else (path.gains @ pieces, 1.0)
        # The derivatives of the lag, ratio, lead and dead time by the four values.
        chain = np.diag([path.lag, path.ratio, path.lag, 1.0])
        if self._timed(path) and path.oscillates:
            chain[1, 0] = -path.lag / 2
        elif self._timed(path):
            root = (1 - 4 * path.ratio) ** 0.5
            chain[1, 0] = path.lag * 2 * path.ratio / (root * (1 + root))
        if path.lead:
            chain[:2, 2] = chain[:2, 0] * path.lead / path.lag
        respond(
            *(v, problem.edges, _shape(path), path.integrates, path.form.jumps),
            *(gain, problem.onsets, _kicks(path, states), table, start + k - 1, True),
        )
        table[:, start + k : start + k + 4] = (
            table[:, start + k : start + k + 4] @ chain.T
        )
        if k == 1:
            return
        # The last column of `gaps` is for an input of 0, where the curve stays 0.
        gaps, width = np.append(u, 0) - path.knots[:, None], path.width
        beyond = np.clip(gaps / (2 * width) + 0.5, 0, 1)
        changes = np.diff(path.gains)
        by_width = changes @ (hinge(gaps, width) - gaps * beyond)
        moved = np.vstack([-changes[:, None] * beyond, by_width])
        for r in range(k):
            write_response(problem, path, pieces[r], table, start + r)
            change = moved[r, :-1] - moved[r, -1]
            write_response(problem, path, change, table, start + k + 4 + r)


class _Point(NamedTuple):
    """Values whose linear part is at its best, with the regression that gave them."""

    values: FloatArray
    squares: float
    gram: FloatArray
    own: FloatArray


class _Objective:
    """The whitened errors of some paths on a target."""

    def __init__(
        self, weighting: Weighting, target: FloatArray, free: Parameters, base: Baseline
    ) -> None:
        problem = weighting.problem
        self.weighting, self.target, self.free, self.base = (
            weighting,
            target,
            free,
            base,
        )
        counts = [path.form.n_lags * base.states for path in free.forms]
        self.splits = np.cumsum([int(base.levels), *counts]).tolist()
        self.k = self.splits[-1]
        self.ridge = np.full(self.k, _STATE_PRECISION)
        self.ridge[: int(base.levels)] = 0
        self.table = np.ones((len(problem), self.k + len(free.values) + 1))
        self.table[:, -2] = problem.position / problem.longest

    def states(self, own: FloatArray) -> list[FloatArray]:
        return [own[:, a:b] for a, b in zip(self.splits, self.splits[1:], strict=False)]

    def at(self, values: FloatArray, own: FloatArray) -> _Point:
        """The sensitivities are those at the given gains and `own` initial states."""
        free, table, k, problem = self.free, self.table, self.k, self.weighting.problem
        each = zip(free.paths(values), self.states(own), strict=True)
        for i, (path, states) in enumerate(each):
            free.write_sensitivities(path, states, table, k + free.starts[i])
            for j, mode in enumerate(_modes(path) if states.size else ()):
                kicks = np.outer(~problem.resting, mode)
                relax(
                    problem.edges,
                    _shape(path),
                    problem.onsets,
                    kicks,
                    table,
                    self.splits[i] + j,
                )
        table[:, -1] = self.target - table[:, k:-1] @ (values * free.linear)
        gram, weights = self.weighting.gram(table, self.ridge)
        low = np.where(free.linear, free.low - values, 0)
        high = np.where(free.linear, free.high - values, 0)
        step, squares = bounded_step(gram, low, high, 0 * values)
        gram[:-1, -1] = gram[-1, :-1] = gram[:-1, -1] - gram[:-1, :-1] @ step
        gram[-1, -1] = squares
        values = np.minimum(np.maximum(values + step, free.low), free.high)
        return _Point(
            values, squares, gram, weights[..., -1] - weights[..., :-1] @ step
        )


def estimate(
    weighting: Weighting,
    target: FloatArray,
    paths: Sequence[Path],
    base: Baseline,
    *,
    goal: float = np.inf,
    tolerance: float = 0.1,
    n_steps: int = 15,
) -> Estimate:
    """Fit paths to a target that has no NaN, starting from their present values.

    It stops once a step promises less than `tolerance` in deviance, or once the deviance
    is plainly not going to fall to `goal`.
    """
    problem = weighting.problem
    free = Parameters(problem, paths, base)
    objective = _Objective(weighting, target, free, base)
    point = objective.at(free.values, np.zeros((len(problem.resting), objective.k)))
    # The sensitivities scale with the gains and states, which were only guessed.
    change = np.abs(point.values - free.values)[:-2]
    if (
        n_steps
        and paths
        and (base.states or (change > 0.2 * np.abs(point.values[:-2])).any())
    ):
        point = objective.at(point.values, point.own)
    damping, trust = 1e-6, 1.0
    for turn in range(n_steps if paths else 0):
        strides = np.where(free.linear, np.inf, trust * free.strides)
        low = np.maximum(free.low - point.values, -strides)
        high = np.minimum(free.high - point.values, strides)
        step, hoped = bounded_step(point.gram, low, high, damping * ~free.linear)
        deviance = weighting.deviance(point.squares)
        expected_gain = deviance - weighting.deviance(hoped)
        hopeless = turn and deviance - 5 * expected_gain / trust > goal
        if expected_gain < tolerance or hopeless:
            break
        values = np.minimum(np.maximum(point.values + step, free.low), free.high)
        trial = objective.at(values, point.own)
        if point.squares - trial.squares > 0.25 * (point.squares - hoped):
            damping, trust = damping / 10, min(2 * trust, 1.0)
        else:
            damping = max(10 * damping, 1e-6)
            trust *= max(np.abs(step / strides).max(), 1e-3) / 3
        if trial.squares < point.squares:
            point = objective.at(trial.values, trial.own) if base.states else trial
    levels = point.own[:, 0] if base.levels else point.values[-2].repeat(len(point.own))
    return Estimate(
        *(target, free.paths(point.values), base, objective.states(point.own), levels),
        *(point.values[-1] / problem.longest, point.squares, point.gram),
    )


def widened_gram(
    weighting: Weighting, found: Estimate, columns: FloatArray
) -> FloatArray:
    """As `found.gram`, with more columns after the errors."""
    problem, base = weighting.problem, found.baseline
    free = Parameters(problem, found.paths, base)
    objective = _Objective(weighting, found.target, free, base)
    own = np.hstack([found.levels[:, None][:, : int(base.levels)], *found.states])
    objective.at(free.values, own)
    objective.table[:, -1] -= baseline_of(problem, found)
    return weighting.gram(np.hstack([objective.table, columns]), objective.ridge)[0]
