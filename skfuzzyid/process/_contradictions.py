"""Finding where the record clearly contradicts what is said to be known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._data.known import Interval, PathBounds
from ._criterion import CLOSE, Candidate
from ._path import Path
from ._structure import StructureSearch

# A long record shows any value to be a little off, so it must be off by these shares too.
_GAIN_MARGIN, _TIME_MARGIN = 0.1, 0.25


def _is_outside(
    value: float, bounds: Interval, share: float, slack: float = 0.0
) -> bool:
    nearest = np.clip(value, *bounds)
    return bool(abs(value - nearest) > share * abs(nearest) + slack)


def _disagrees(path: Path | None, known: PathBounds) -> bool:
    if path is None:
        return known.required
    if known.integrates not in (None, path.integrates):
        return True
    # A second lag may have been counted in the time constant, or in the dead time.
    longer, shorter = path.time_constants
    slack = 1 + (longer if path.oscillates else shorter)
    return (
        any(_is_outside(gain, known.gain, _GAIN_MARGIN) for gain in path.gains)
        or _is_outside(longer, known.time_constant, _TIME_MARGIN, slack)
        or _is_outside(path.dead_time, known.dead_time, _TIME_MARGIN, slack)
    )


def contradictions(best: Candidate) -> Iterator[tuple[int, Path | None]]:
    """Each input whose path fits far better outside its bounds, and that path."""
    problem = best.weighting.problem
    for place, known in enumerate(problem.known):
        if known == PathBounds() or not problem.moved[place]:
            continue
        others = [*problem.known[:place], PathBounds(), *problem.known[place + 1 :]]
        weighting = best.weighting.on(replace(problem, known=others))
        search, start = StructureSearch(weighting, best.found.baseline), best
        search.adopt(start._replace(weighting=weighting), [])
        # A wrong path has bent the disturbance, which takes a round to straighten.
        for _ in range(2):
            search.revise(place)
            if not _disagrees(search.paths.get(place), known):
                break
            start = search.polish()
        else:
            path = start.path(place)
            if start.score < best.score - CLOSE / 2 and _disagrees(path, known):
                yield place, path
