"""Choosing the paths to one output, and their forms, by an information criterion.

One input at a time has its path chosen anew while the others are held, so the cost of a
sweep is in proportion to the number of inputs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._utils.typing import FloatArray
from ._curves import curve_starts
from ._estimation import Baseline, Estimate, estimate, residuals, response
from ._path import Form, Path
from ._problem import Problem, Weighting
from ._starts import delay_penalty, grid_starts

_MOST_SWEEPS = 5
# The inputs that are fitted along with one: at most so many, and so correlated with it.
_N_PARTNERS, _CORRELATED = 2, 0.5
# The deviance by which a lag must beat its two limits, an integrator and no lag at all.
_LIMIT = 4.0
# A rival within this much of the best criterion has its own disturbance fitted.
_CLOSE = 30.0
# Free initial states may widen the variance of a gain by at most this factor.
_MOST_INFLATION = 100.0


@dataclass(frozen=True, eq=False)
class Fit:
    """All paths to the output, with what each adds to it, by input."""

    weighting: Weighting
    baseline: Baseline
    paths: dict[int, Path] = field(default_factory=dict)
    responses: dict[int, FloatArray] = field(default_factory=dict)

    @cached_property
    def left(self) -> FloatArray:
        """The output without the paths' responses; 0 stands for a missing one."""
        return np.nan_to_num(self.weighting.problem.output) - sum(
            self.responses.values()
        )

    def target(self, places: list[int]) -> FloatArray:
        """What is left for the paths from these inputs to explain."""
        return self.left + sum(self.responses.get(place, 0.0) for place in places)

    def updated(
        self, places: list[int], found: Estimate, weighting: Weighting
    ) -> "Fit":
        paths = {i: path for i, path in self.paths.items() if i not in places}
        responses = {i: self.responses[i] for i in paths}
        for path, states in zip(found.paths, found.states, strict=True):
            paths[path.input] = path
            responses[path.input] = response(weighting.problem, path, states)
        return Fit(weighting, found.baseline, paths, responses)


@dataclass(frozen=True, eq=False)
class Candidate:
    """An estimate, with the weighting that it was judged under and its criterion."""

    found: Estimate
    weighting: Weighting
    score: float

    def path(self, place: int) -> Path | None:
        return next((path for path in self.found.paths if path.input == place), None)


def _best(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.score)


class StructureSearch:
    """The search over one problem.

    Attributes
    ----------
    rivals : by input, the candidates that its path was last chosen among
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.per_parameter = float(np.log(max(problem.n_measured, 20)))
        self.rivals: dict[int, list[Candidate]] = {}
        centred = problem.inputs - problem.inputs.mean(axis=1, keepdims=True)
        sizes = np.linalg.norm(centred, axis=1)
        self.places = [
            place
            for place, known in enumerate(problem.known)
            if not known.removed and (np.ptp(centred[place]) or known.required)
        ]
        self.likeness = np.abs(centred @ centred.T) / (np.outer(sizes, sizes) + 1e-30)
        np.fill_diagonal(self.likeness, 0)

    def penalty(self, paths: list[Path], base: Baseline) -> float:
        """Schwarz's, but for what is hardly free or hardly matters."""
        problem, each = self.problem, self.per_parameter
        n_states = base.states * int(np.count_nonzero(~problem.resting))
        total = 2 * each * base.states + (each + _LIMIT) * base.trend
        total += each * base.levels * (len(problem.resting) - 1)
        n_values = 1 + base.trend + base.levels * (len(problem.resting) - 1)
        for path in paths:
            n_lags, zero, integrates = path.form
            order, bends = n_lags + integrates, len(path.knots)
            total += each * (max(order, 1) + 1 + 1.5 * zero + 2 * bends)
            total += _LIMIT * (path.ratio > 0.5) - _LIMIT * (integrates or not order)
            total += 2 * n_lags * n_states + delay_penalty(path.dead_time, path.lag)
            n_values += 2 + n_lags * (1 + n_states) + zero + 2 * bends
        # Hurvich and Tsai's correction for a short record.
        spare = max(problem.n_measured - n_values - 1, 0.1)
        return float(total + 2 * n_values * (n_values + 1) / spare)

    def judged(
        self,
        weighting: Weighting,
        target: FloatArray,
        paths: list[Path],
        base: Baseline,
        goal: float = np.inf,
        **options: float,
    ) -> Candidate:
        """Fit these paths, and give up early if the criterion cannot come near `goal`."""
        noise = 3 * self.per_parameter * weighting.coloured
        goal += _CLOSE - noise - self.penalty(paths, base)
        found = estimate(weighting, target, paths, base, goal=goal, **options)
        score = weighting.deviance(found.squares) + self.penalty(found.paths, base)
        return Candidate(found, weighting, score + noise)

    def reweighted(self, old: Candidate, n_turns: int = 4) -> Candidate:
        """Fit the disturbance and the paths in turn, for as long as that pays."""
        for _ in range(n_turns):
            weighting = Weighting.fitted(
                self.problem, residuals(self.problem, old.found)
            )
            new = self.judged(
                weighting, old.found.target, old.found.paths, old.found.baseline
            )
            gain, old = old.score - new.score, _best([old, new])
            if gain < _CLOSE / 3:
                break
        return old

    def allows(self, path: Path) -> bool:
        problem, form = self.problem, path.form
        known = problem.known[path.input]
        shortest, longest = known.time_constant
        if known.integrates not in (None, form.integrates):
            return False
        if (shortest > 0 and not form.n_lags) or (longest == 0 and form.n_lags):
            return False
        if path.oscillates and known.time_constant != (0, np.inf):
            return False
        if problem.order is None or longest == 0 or form == Form(0):
            return True
        order = max(problem.order - form.integrates, shortest > 0)
        return not form.zero and form.n_lags == order

    def _neighbours(self, path: Path) -> Iterator[Path]:
        """The path with one term more or less, and much the same response."""
        lag, dead_time = path.lag, path.dead_time
        longer, shorter = path.time_constants
        if path.lead:
            yield path._replace(lead=0.0, dead_time=dead_time + max(-path.lead, 0))
        elif lag and (path.ratio or path.integrates):
            yield path._replace(lead=0.1 * lag, dead_time=dead_time + 0.1 * lag)
            back = min(0.4 * (lag + dead_time), dead_time)
            yield path._replace(lead=-back - 0.2 * lag, dead_time=dead_time - back)
        if path.ratio:
            yield path._replace(lag=longer, ratio=0.0, dead_time=dead_time + shorter)
        elif lag:
            back = min(0.2 * lag, dead_time)
            yield path._replace(ratio=0.15, dead_time=dead_time - back)
            if path.integrates:
                yield path._replace(lag=0.0, lead=0.0, dead_time=dead_time + lag)
        else:
            yield path._replace(
                lag=dead_time / 2 * path.integrates + 1,
                dead_time=max(dead_time / 2 if path.integrates else dead_time - 1, 0),
            )
        if lag and not path.integrates and longer > self.problem.longest / 8:
            yield path._replace(
                gains=path.gains / longer,
                lag=shorter,
                ratio=0.0,
                integrates=True,
                lead=path.lead * bool(shorter),
            )
        if path.integrates:
            slow = self.problem.longest / 3
            yield path._replace(
                gains=path.gains * slow,
                lag=slow + lag,
                ratio=slow * lag / (slow + lag) ** 2,
                integrates=False,
            )

    def _baselines(self, fit: Fit, place: int, path: Path | None) -> list[Baseline]:
        """An integrator has its own level in each segment, and may be out of balance."""
        base = fit.baseline
        if not (path and path.integrates):
            return [base]
        base = base._replace(levels=len(self.problem.resting) > 1)
        if base.trend or any(each.integrates for each in fit.paths.values()):
            return [base]
        return [base, base._replace(trend=True)]

    def revise(self, fit: Fit, place: int, thorough: bool) -> Fit:
        """Choose the path from one input anew.

        Unless `thorough`, it tries few forms, and takes any path that might be real.
        """
        problem, weighting = self.problem, fit.weighting
        near = sorted(fit.paths, key=lambda i: -self.likeness[place, i])[:_N_PARTNERS]
        near = [i for i in near if self.likeness[place, i] > _CORRELATED]
        partners, target = [fit.paths[i] for i in near], fit.target([place, *near])
        present, tried, candidates = fit.paths.get(place), set(), []

        def attempt(path: Path | None) -> None:
            if path is None or self.allows(path):
                goal = _best(candidates).score if candidates else np.inf
                paths = [path, *partners] if path else partners
                for base in self._baselines(fit, place, path):
                    candidates.append(self.judged(weighting, target, paths, base, goal))
                tried.add(path and (path.form, len(path.gains)))

        def leader() -> Path | None:
            having = [each for each in candidates if each.path(place)]
            return _best(having).path(place) if having else None

        if not problem.known[place].required:
            attempt(None)
        if present:
            attempt(present)
        for partner in partners:
            # Inputs that move together can be told apart only on the same dynamics.
            attempt(Path(place, 0.1 * partner.gains[:1], *partner[2:7]))
        plain = Path(place, np.ones(1), present.dead_time if present else 0.0)
        curved = present is not None and len(present.gains) > 1
        templates = [present if curved else plain]
        if thorough and not curved:
            templates += curve_starts(problem, plain)[-1:] * (present is None)
        others = [fit.responses[i] for i in near]
        for template in templates:
            starts = grid_starts(weighting, target, template, others, fit.baseline)
            for form, start in starts.items():
                if thorough or not form.zero:
                    attempt(start)
            if not leader():
                # What is known, or the order, rules out every form on the grid.
                first = [
                    starts[f] for f in (Form(1), Form(0, False, True)) if f in starts
                ]
                for start in first:
                    for neighbour in self._neighbours(start):
                        attempt(neighbour)
        expanded = set()
        while (
            thorough
            and (best := leader())
            and (best.form, len(best.gains)) not in expanded
        ):
            expanded.add((best.form, len(best.gains)))
            for neighbour in (*self._neighbours(best), *curve_starts(problem, best)):
                if (neighbour.form, len(neighbour.gains)) not in expanded:
                    attempt(neighbour)
        chosen = self._choose(place, candidates, thorough)
        return fit.updated([place, *near], chosen.found, chosen.weighting)

    def _choose(
        self, place: int, candidates: list[Candidate], thorough: bool
    ) -> Candidate:
        by_form: dict[object, Candidate] = {}
        for candidate in sorted(candidates, key=lambda each: each.score):
            path = candidate.path(place)
            by_form.setdefault(path and (path.form, len(path.gains)), candidate)
        ranked = list(by_form.values())
        if not thorough:
            return min(
                ranked,
                key=lambda each: (
                    each.score - self.per_parameter * bool(each.path(place))
                ),
            )
        # The disturbance was fitted to the present path, which favours that one.
        for i, candidate in enumerate(ranked):
            reach = _CLOSE * (3 if candidate.path(place) is None else i < 2)
            if candidate.score < ranked[0].score + reach:
                ranked[i] = self.reweighted(candidate)
        self.rivals[place] = ranked
        return _best(ranked)

    def _gain_variances(self, candidate: Candidate) -> FloatArray:
        gram, paths = candidate.found.gram[:-2, :-2], candidate.found.paths
        sizes = np.sqrt(np.diag(gram)) + 1e-30
        inverse = np.linalg.inv(
            gram / np.outer(sizes, sizes) + 1e-10 * np.eye(len(gram))
        )
        counts = [4 + len(path.gains) * (1 + (len(path.gains) > 1)) for path in paths]
        return (np.diag(inverse) / sizes**2)[np.cumsum([0, *counts])[:-1]]

    def polish(self, fit: Fit) -> tuple[Fit, Candidate]:
        """Fit all paths together, and choose what is estimated beside them."""
        problem, places = self.problem, sorted(fit.paths)
        target, paths = fit.target(places), [fit.paths[i] for i in places]
        best = self.reweighted(self.judged(fit.weighting, target, paths, fit.baseline))
        choices = {
            "states": not problem.resting.all() and any(path.lag for path in paths),
            "levels": len(problem.resting) > 1 and not any(p.integrates for p in paths),
            "trend": True,
        }
        for name in (name for name, is_open in choices.items() if is_open):
            base = best.found.baseline
            base = base._replace(**{name: not getattr(base, name)})
            other = self.judged(
                best.weighting, target, best.found.paths, base, best.score
            )
            if other.score < best.score + _CLOSE:
                other = self.reweighted(other)
            if name == "states" and base.states and other.score < best.score:
                # A free state looks just like a step in the first rows, and takes its gain.
                inflation = self._gain_variances(other) / self._gain_variances(best)
                if inflation.min() > _MOST_INFLATION:
                    continue
            best = _best([best, other])
        return fit.updated(places, best.found, best.weighting), best

    def run(self) -> Candidate:
        problem, places = self.problem, self.places
        fit = Fit(Weighting.fitted(problem, problem.output), Baseline())
        score = np.inf
        for sweep in range(_MOST_SWEEPS):
            for place in places:
                fit = self.revise(fit, place, thorough=sweep > 0)
            fit, best = self.polish(fit)
            gain, score = score - best.score, best.score
            if sweep and gain < _CLOSE:
                break
        found = best.found
        return self.judged(
            best.weighting,
            found.target,
            found.paths,
            found.baseline,
            tolerance=1e-4,
            n_steps=40,
        )
