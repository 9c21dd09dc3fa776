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
    """The path with a straight line if it has a curve, and otherwise with some curves."""
    if len(path.knots):
        return [path.straightened()]
    most = problem.n_rules[path.input]
    seen = levels(problem.inputs[path.input]) if most > 1 else np.empty(0)
    starts = []
    for n_rules in range(2, min(most, len(seen) - 1) + 1):
        places = np.linspace(0, len(seen) - 1, n_rules + 1)[1:-1]
        knots, gains = seen[places.round().astype(int)], path.gains.repeat(n_rules)
        # A dead band has corners, and a valve's characteristic has none.
        rounded = np.diff([seen[0], *knots, seen[-1]]).min() / 2
        starts += [
            path._replace(gains=gains, knots=knots, width=width)
            for width in sorted({_SAME, float(rounded)})
        ]
    return starts


def turning_curves(problem: Problem, path: Path) -> list[Path]:
    """A curve that falls and then rises, if one may: no straight line shows its path."""
    first = curve_starts(problem, path)[:1]
    return [start._replace(gains=np.array([-1.0, 1.0])) for start in first]
