"""Choosing the paths to one output, and their forms.

One input at a time has its path chosen anew while the others are held, so the cost of a
sweep is in proportion to the number of inputs.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from .._utils.typing import FloatArray
from ._baseline import with_best_baseline
from ._candidates import PathCandidates
from ._criterion import CLOSE, Candidate, best_of, judge, per_parameter, reweighted
from ._curves import turning_curves
from ._estimation import residuals
from ._forms import neighbours, on_input
from ._parameters import Baseline
from ._path import Path
from ._problem import Problem
from ._responses import response, write_response
from ._starts import grid_starts, shared_start
from ._weighting import Weighting

_MOST_SWEEPS = 4
# With no more inputs than this, the search is made from a second start.
_FEW_INPUTS = 2
# The chance below which the errors of the first rows are too large.
_CHANCE = 1e-3
# The inputs that are fitted along with one: at most so many, and so correlated with it.
_N_PARTNERS, _CORRELATED = 2, 0.5


class StructureSearch:
    """The present paths to an output, and the steps that improve them.

    Attributes
    ----------
    paths, responses : by input; a response is what the path adds to the output
    rivals : by input, the candidates that its path was last chosen among
    """

    def __init__(self, weighting: Weighting, baseline: Baseline) -> None:
        self.weighting, self.baseline = weighting, baseline
        self.paths: dict[int, Path] = {}
        self.responses: dict[int, FloatArray] = {}
        self.rivals: dict[int, list[Candidate]] = {}
        self.left = np.nan_to_num(weighting.problem.output)

    def target(self, places: list[int]) -> FloatArray:
        """What is left for the paths from these inputs to explain."""
        return self.left + sum(self.responses.get(place, 0.0) for place in places)

    def adopt(self, chosen: Candidate, places: list[int]) -> None:
        """Let a candidate's paths replace those from these inputs."""
        found, problem = chosen.found, self.weighting.problem
        self.weighting, self.baseline = chosen.weighting, found.baseline
        self.left = self.target(places)
        for place in places:
            self.paths.pop(place, None)
            self.responses.pop(place, None)
        for path, states in zip(found.paths, found.states, strict=True):
            self.paths[path.input] = path
            self.responses[path.input] = response(problem, path, states)
            self.left = self.left - self.responses[path.input]

    def _partners(self, place: int) -> list[int]:
        """The other inputs whose responses this one could best imitate."""
        problem, others = self.weighting.problem, [i for i in self.paths if i != place]
        table = np.empty((len(problem), 2 * len(others)))
        for column, i in enumerate(others):
            for side, v in enumerate(problem.inputs[[i, place]]):
                write_response(problem, self.paths[i], v, table, 2 * column + side)
        table -= table.mean(axis=0)
        table /= np.linalg.norm(table, axis=0) + 1e-30
        likeness = np.abs(np.einsum("ti,ti->i", table[:, ::2], table[:, 1::2]))
        closest = np.argsort(-likeness)[:_N_PARTNERS]
        return [others[i] for i in closest if likeness[i] > _CORRELATED]

    def _candidates(self, place: int, partners: list[int]) -> PathCandidates:
        target, paths = (
            self.target([place, *partners]),
            [self.paths[i] for i in partners],
        )
        return PathCandidates(self.weighting, self.baseline, target, place, paths)

    def revise(
        self, place: int, thorough: bool = True, every_form: bool = False
    ) -> None:
        """Choose the path from one input anew.

        Unless `thorough`, it tries few forms, and takes any path that may be real.
        """
        problem, present = self.weighting.problem, self.paths.get(place)
        near, each = self._partners(place), per_parameter(problem)
        candidates = self._candidates(place, near)
        optional = not problem.known[place].required
        for path in [None] * optional + [present] * bool(present):
            candidates.attempt(path)
        # Inputs that move together can be told apart only on the same dynamics.
        for partner in candidates.partners:
            candidates.attempt(on_input(partner, place))
        templates = [present or Path(place, np.ones(1), 0.0)]
        if not present:
            templates += turning_curves(problem, templates[0])
        others = [self.responses[i] for i in near]
        for template in templates:
            starts = grid_starts(
                self.weighting, candidates.target, template, others, self.baseline
            )
            # The grid is coarse, so a start is dropped only if it explains far less.
            least = max(max(gain for _, gain in starts) / 2, each * optional)
            for start, gain in starts:
                if gain >= least and (thorough or every_form or not start.lead):
                    candidates.attempt(start)
            if not candidates.leader and (least > each or not optional):
                # What is known, or the order, rules out the forms that the grid favours.
                for start, _ in starts:
                    for path in (start, *neighbours(problem, start)):
                        candidates.attempt(path)
        if thorough:
            candidates.climb()
            self.rivals[place] = candidates.ranked(present)
            chosen = self.rivals[place][0]
        else:
            scores = {
                k: c.score + each * (not k) for k, c in candidates.by_kind.items()
            }
            chosen = candidates.by_kind[min(scores, key=scores.__getitem__)]
        self.adopt(chosen, [place, *near])

    def review(self, place: int) -> None:
        """Try a lag more or less for a present path, and no zero: far cheaper than `revise`."""
        candidates = self._candidates(place, [])
        candidates.attempt(self.paths[place])
        candidates.climb_lags()
        self.rivals[place] = list(candidates.by_kind.values())
        self.adopt(best_of(self.rivals[place]), [place])

    def polish(self, paths: list[Path] | None = None) -> Candidate:
        """Fit the present paths together, or these in their place, and the baseline."""
        places = sorted(self.paths)
        paths = [self.paths[i] for i in places] if paths is None else paths
        best = judge(self.weighting, self.target(places), paths, self.baseline)
        best = with_best_baseline(reweighted(best))
        self.adopt(best, places)
        return best

    def sweep(self, best: Candidate) -> Candidate:
        """Revise every path, for as long as that pays."""
        for _ in range(_MOST_SWEEPS):
            for place in self.weighting.problem.places:
                self.revise(place)
            score, best = best.score, self.polish()
            if score - best.score < CLOSE:
                break
        return best


def without_unknown_past(best: Candidate) -> Problem | None:
    """The problem without the rows that answer to moves from before a segment began.

    It is None unless the start is not at rest, or its errors are too large for chance.
    """
    weighting, found = best.weighting, best.found
    problem, lengths = weighting.problem, np.diff(weighting.problem.edges)
    busy = [path for path in found.paths if problem.busy[path.input]]
    longest = max((int(path.dead_time + 1.5) for path in busy), default=0)
    counts = np.minimum(longest, lengths // 3) * ~problem.resting
    unknown = problem.position < counts.repeat(lengths)
    n = np.count_nonzero(unknown & problem.measured)
    if not 0 < n < problem.n_measured / 2:
        return None
    errors = weighting.white(residuals(problem, found)[:, None])[
        unknown[problem.measured]
    ]
    calm = chdtrc(n, (errors**2).sum() / weighting.variance(found.squares)) > _CHANCE
    unbalanced = found.baseline.trend and any(path.integrates for path in busy)
    if calm and not (found.baseline.states or unbalanced):
        return None
    return replace(problem, output=np.where(unknown, np.nan, problem.output))


def _searched(
    weighting: Weighting, rival: Candidate | None = None
) -> tuple[Candidate, StructureSearch]:
    """Search from no paths. It stops early where it has come to the `rival`."""
    problem = weighting.problem
    moving = rival is not None and problem.busy.any() and not problem.resting.all()
    search = StructureSearch(weighting, Baseline(states=bool(moving)))
    if shared := shared_start(weighting, search.baseline):
        search.adopt(shared, [])
    for place in problem.places:
        search.revise(place, thorough=False, every_form=rival is not None)
    best = search.polish()
    if rival and abs(best.score - rival.score) < 1:
        return best._replace(score=np.inf), search
    return search.sweep(best), search


def choose_structure(problem: Problem) -> tuple[Candidate, dict[int, list[Candidate]]]:
    """The best structure, and for each input the rivals of its path."""
    best, search = _searched(Weighting.fitted(problem, problem.output))
    # A disturbance fitted to the bare output may keep what few moves have caused.
    if best.weighting.n_parameters and 0 < len(problem.places) <= _FEW_INPUTS:
        second = _searched(
            Weighting.white_noise(problem, residuals(problem, best.found)), best
        )
        best, search = min((best, search), second, key=lambda pair: pair[0].score)
    if masked := without_unknown_past(best):
        moving = any(path.lag for path in best.found.paths)
        base = best.found.baseline._replace(states=moving)
        search = StructureSearch(best.weighting.on(masked), base)
        best = search.sweep(search.polish(best.found.paths))
    return best, search.rivals
