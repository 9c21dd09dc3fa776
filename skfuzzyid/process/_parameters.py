"""What is estimated: its bounds, its place in one vector, and the derivatives by it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._utils.typing import FloatArray
from ._path import Path, hinge
from ._problem import Problem
from ._responses import kicks_of, shape_of, write_response
from ._sampling import respond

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
            *(v, problem.edges, shape_of(path), path.integrates, path.form.jumps),
            *(gain, problem.onsets, kicks_of(path, states), table, start + k - 1, True),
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
