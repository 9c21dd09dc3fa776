"""The candidates for the path from one input, and the local search among their forms."""

from collections.abc import Hashable
from typing import cast

import numpy as np

from .._utils.typing import FloatArray
from ._baseline import better_baseline
from ._criterion import CLOSE, Candidate, best_of, judge, reweighted
from ._curves import curve_starts
from ._forms import is_allowed, neighbours, shifted
from ._parameters import Baseline
from ._path import Path
from ._weighting import Weighting

_MOST_SHIFTS = 5


def _kind(path: Path | None) -> Hashable:
    return path and (path.form, len(path.gains))


class PathCandidates:
    """The best so far of each form and number of rules, and of having no path.

    Each is fitted to `target` along with the paths of some `partners`.
    """

    def __init__(
        self,
        weighting: Weighting,
        baseline: Baseline,
        target: FloatArray,
        place: int,
        partners: list[Path],
    ) -> None:
        self.weighting, self.baseline, self.target = weighting, baseline, target
        self.place, self.partners = place, partners
        self.by_kind: dict[Hashable, Candidate] = {}

    def attempt(self, path: Path | None) -> None:
        weighting, base = self.weighting, self.baseline
        problem = weighting.problem
        if path and not is_allowed(problem, path):
            return
        paths = [path, *self.partners] if path else self.partners
        goal = min((old.score for old in self.by_kind.values()), default=np.inf)
        if path and path.integrates:
            # It has its own level in each segment, and may be out of balance.
            base = base._replace(levels=len(problem.resting) > 1, trend=False)
            bases = base, base._replace(trend=True)
            new = better_baseline(
                *(judge(weighting, self.target, paths, b, goal) for b in bases)
            )
        else:
            new = judge(weighting, self.target, paths, base, goal)
        kind = _kind(new.path(self.place))
        self.by_kind[kind] = best_of([self.by_kind.get(kind, new), new])

    @property
    def leader(self) -> Path | None:
        """The best so far of the paths that are present."""
        present = [each for kind, each in self.by_kind.items() if kind]
        return best_of(present).path(self.place) if present else None

    def climb(self) -> None:
        """Try the leader's neighbours, until it stays the leader."""
        problem, tried = self.weighting.problem, set()
        while (path := self.leader) and _kind(path) not in tried:
            tried.add(_kind(path))
            for other in (*neighbours(problem, path), *curve_starts(problem, path)):
                if _kind(other) not in tried:
                    self.attempt(other)
        for _ in range(_MOST_SHIFTS if path else 0):
            before = self.by_kind[_kind(path)]
            for other in shifted(cast(Path, before.path(self.place))):
                self.attempt(other)
            if self.by_kind[_kind(path)].score > before.score - 1:
                break

    def climb_lags(self) -> None:
        """As `climb`, but with no new zero and no other curve."""
        tried = set()
        while (path := self.leader) and path.form not in tried:
            tried.add(path.form)
            for other in neighbours(self.weighting.problem, path):
                if other.form not in tried and other.form.zero <= path.form.zero:
                    self.attempt(other)

    def ranked(self, present: Path | None) -> list[Candidate]:
        """The disturbance was fitted beside the `present` path, so close rivals refit it."""
        ranked = sorted(self.by_kind.items(), key=lambda item: item[1].score)
        least, found = ranked[0][1].score, []
        for rank, (kind, candidate) in enumerate(ranked):
            # Without a path, the disturbance has the most to take over.
            reach = 3 * CLOSE if kind is None else CLOSE / 3 * (rank < 2)
            close = kind != _kind(present) and candidate.score < least + reach
            found.append(reweighted(candidate) if close else candidate)
        return sorted(found, key=lambda candidate: candidate.score)
