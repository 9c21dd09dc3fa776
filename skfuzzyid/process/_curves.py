"""Where an input's curve may bend."""

import numpy as np

from .._utils.typing import FloatArray
from ._path import Path
from ._problem import Problem

# Values within this share of the range are one level, if they hold this share of the rows.
_SAME, _HELD = 0.04, 0.01


def levels(u: FloatArray) -> FloatArray:
    """The values at which an input of unit range dwells, noise and ramps aside."""
    values, found, start = np.sort(u), [], 0
    while start < len(values):
        stop = int(np.searchsorted(values, values[start] + 2 * _SAME, side="right"))
        if stop - start > _HELD * len(values):
            found.append(values[(start + stop) // 2])
        start = stop
    return np.array(found)


def curve_starts(problem: Problem, path: Path) -> list[Path]:
    """A straight path with some curves; a curved one with none, or with one more bend."""
    line, most = path.straightened(), problem.n_rules[path.input]
    seen = levels(problem.inputs[path.input]) if most > 1 else np.empty(0)
    starts, counts = [], range(len(path.gains) + 1, min(most, len(seen) - 1) + 1)
    if len(path.knots):
        starts, counts = [line], counts[:1]
    for n_rules in counts:
        places = np.linspace(0, len(seen) - 1, n_rules + 1)[1:-1]
        knots, gains = seen[places.round().astype(int)], line.gains.repeat(n_rules)
        # A dead band has corners, and a valve's characteristic has none.
        rounded = np.diff([seen[0], *knots, seen[-1]]).min() / 2
        starts += [
            path._replace(gains=gains, knots=knots, width=width)
            for width in sorted({_SAME, float(rounded)})
        ]
    if starts and not len(path.knots) and path.dead_time > path.lag:
        # A straight path takes the weak first step of a staircase for dead time.
        starts.append(starts[0]._replace(dead_time=0.0))
    return starts


def turning_curves(problem: Problem, path: Path) -> list[Path]:
    """A curve that falls and then rises, if one may: no straight line shows its path."""
    first = curve_starts(problem, path)[:1]
    return [start._replace(gains=np.array([-1.0, 1.0])) for start in first]
