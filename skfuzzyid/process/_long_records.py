"""Choosing the structure on a bounded number of rows, however long the record is.

Block averages of the whole record show the slow paths. Those that they do not resolve
are chosen again on shorter blocks, where their inputs move most.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.known import PathBounds
from .._estimation.disturbance import MOST_TURNS, SETTLED
from .._utils.typing import FloatArray
from ._baseline import with_best_baseline
from ._criterion import Candidate, judge, reweighted
from ._estimation import residuals
from ._parameters import Baseline
from ._path import Path
from ._problem import Problem
from ._responses import response
from ._structure import StructureSearch, choose_structure, without_unknown_past
from ._weighting import Weighting

MOST_ROWS = 3000
# A lag of this many blocks is resolved. Otherwise the blocks shrink by the factor.
_RESOLVED, _FACTOR = 4.0, 8
# The fewest blocks that the longest segment is cut into.
_FEWEST_BLOCKS = 200


def _in_blocks(known: PathBounds, size: int) -> PathBounds:
    gain, lag, dead_time = (np.array(bounds) for bounds in known[:3])
    gain *= size if known.integrates else 1
    return PathBounds(
        tuple(gain), tuple(lag / size), tuple(dead_time / size), known.integrates
    )


def _averaged(problem: Problem, size: int) -> Problem:
    """Each segment's first row of inputs stays a block of its own, as a step may follow."""
    if size == 1:
        return problem
    counts = (np.diff(problem.edges) + size - 2) // size + 1
    starts = (np.cumsum(counts) - counts).repeat(np.diff(problem.edges))
    blocks, n = starts + (problem.position + size - 1) // size, counts.sum()
    rows = np.flatnonzero(np.diff(blocks, prepend=-1))
    inputs = np.add.reduceat(problem.inputs, rows, axis=1) / np.bincount(blocks)
    # An output's block is centred on the instant at which the inputs' block begins.
    centred = (problem.position + size - 1 + size // 2) // size
    kept = problem.measured & (centred < counts.repeat(np.diff(problem.edges)))
    blocks = (starts + centred)[kept]
    numbers = np.bincount(blocks, minlength=n)
    output = np.bincount(blocks, problem.output[kept], n) / np.where(
        numbers, numbers, np.nan
    )
    known = [_in_blocks(each, size) for each in problem.known]
    first = np.isin(np.arange(n), starts)
    return replace(
        problem, inputs=inputs.round(12), output=output, first=first, known=known
    )


def _busiest(problem: Problem, places: list[int]) -> Problem:
    """The stretch of `MOST_ROWS` in which these inputs move most while it is measured."""
    if len(problem) <= MOST_ROWS:
        return problem

    def in_windows(values: FloatArray) -> FloatArray:
        sums = np.pad(np.cumsum(values, axis=-1), ((0, 0), (1, 0)))
        return np.maximum(sums[:, MOST_ROWS:] - sums[:, :-MOST_ROWS], 0)

    inputs = problem.inputs[places]
    moves = np.diff(inputs, prepend=inputs[:, :1]) ** 2 * ~problem.first
    # Moves in the middle of a stretch have rows before them, and rows to show their answer.
    middle = np.roll(moves, -MOST_ROWS // 4, axis=1)
    activity = (in_windows(moves) ** 0.5 + in_windows(middle) ** 0.5).sum(axis=0) + 1e-9
    start = int(
        np.argmax(activity * in_windows(problem.measured[None].astype(float))[0] ** 0.5)
    )
    rows = slice(start, start + MOST_ROWS)
    first = np.append(True, problem.first[rows][1:])
    resting = problem.resting[np.cumsum(problem.first) - 1] & problem.first
    return replace(
        problem,
        inputs=np.ascontiguousarray(problem.inputs[:, rows]),
        output=problem.output[rows],
        first=first,
        resting=resting[rows][first],
    )


def _chosen_paths(problem: Problem) -> list[Path]:
    size = min(
        -(-len(problem) // (MOST_ROWS - 10)), max(problem.longest // _FEWEST_BLOCKS, 1)
    )
    paths: dict[int, Path] = {}
    places, at_rest = problem.places, np.empty((len(problem.resting), 0))
    while places:
        best = choose_structure(_busiest(_averaged(problem, size), places))[0]
        output, known, places = problem.output, list(problem.known), []
        for coarse in best.found.paths:
            path = paths[coarse.input] = coarse.stretched(size)
            if coarse.lag < _RESOLVED and not (coarse.lag > 1 and coarse.integrates):
                places.append(path.input)
            else:
                output = output - response(problem, path, at_rest)
                known[path.input] = PathBounds(gain=(0.0, 0.0))
        if size == 1:
            break
        problem, size = (
            replace(problem, output=output, known=known),
            -(-size // _FACTOR),
        )
        places = places if paths else problem.places
    return [paths[place] for place in sorted(paths)]


def _on_every_row(problem: Problem) -> tuple[Candidate, dict[int, list[Candidate]]]:
    paths, output = _chosen_paths(problem), np.nan_to_num(problem.output)
    integrates = any(path.integrates for path in paths)
    base = Baseline(levels=integrates and len(problem.resting) > 1, trend=integrates)
    start = judge(
        Weighting.white_noise(problem, output), output, paths, base, n_steps=0
    ).found
    weighting = Weighting.fitted(problem, residuals(problem, start))
    best = with_best_baseline(reweighted(judge(weighting, output, paths, base)))
    if masked := without_unknown_past(best):
        best = best._replace(weighting=best.weighting.on(masked))
    search = StructureSearch(best.weighting, best.found.baseline)
    search.adopt(judge(best.weighting, output, best.found.paths, search.baseline), [])
    # Averaging bends a response a little, which the blocks may have taken for its form.
    for path in paths:
        search.review(path.input)
    paths = [search.paths[path.input] for path in paths]
    return judge(search.weighting, output, paths, search.baseline), search.rivals


def best_structure(problem: Problem) -> tuple[Candidate, dict[int, list[Candidate]]]:
    """As `choose_structure`, with the values then fitted closely, to every row."""
    long = len(problem) > MOST_ROWS
    best, rivals = _on_every_row(problem) if long else choose_structure(problem)
    found = best.found
    closely: dict[str, Any] = {"tolerance": 1e-3, "n_steps": 40}
    best = judge(best.weighting, found.target, found.paths, found.baseline, **closely)
    if problem.closed.any():
        best = reweighted(best, SETTLED, MOST_TURNS, **closely)
    return best, rivals
