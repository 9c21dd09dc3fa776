"""The search over all families."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.parallel import Parallel

from .._dynamic.family import Family
from .._utils.typing import Seed
from ._base import SearchRegressor, budget
from ._choice import Choice, choose, choose_without_folds
from ._finalists import admissible
from ._per_output import PerOutputRegressor
from ._ranking import Ranking
from ._results import add_composite, as_columns, best_index, result_rows
from ._rounds import explore, low_order, with_curves
from ._search import Search
from ._space import known_families
from ._survey import Survey
from ._trials import Progress

_ALL_OUTPUTS = "all"
# The share of one output's work that the search of several together gets.
_JOINT_SHARE = 0.7
_CURVED = (
    "The steps show a gain that changes with the input's level. With so few moves the model "
    "is kept linear, so its gains and times may be far off. Fit ProcessRegressor(n_rules=3), "
    "or record four moves or more."
)


class DynamicRegressorCV(SearchRegressor):
    """The one call: it chooses the kind of model, its inputs, dead times and size.

    Process models, state-space models, rules on lagged outputs and sparse polynomials, small
    and large, are refitted without each third of the record and run on it. The best few are
    then improved step by step, and the mean of the best two or three is returned if it
    beats the best. With too few input moves to hold any out, an information criterion
    chooses a low-order linear model. With no inputs it is a forecaster.

    Parameters
    ----------
    families : list of str, default=None
        Any of "process", "state_space", "rules" and "polynomial". None means all. Linear
        models are tried in any case, and are all that "linear" or an empty list leaves.
        With fewer than two, the result is never a committee.
    cv : int, splitter or iterable of splits, default=None
        An integer gives that many unbroken folds. None gives three, or one hold-out on
        more than 6,000 rows. A group splitter gets each unbroken segment as a group.
    n_jobs : int, default=None
        The jobs that joblib runs side by side. The result does not depend on it.
    verbose : bool or int, default=False
        Whether to show a progress bar.
    random_state : int, RandomState or None, default=0
        Seeds the starts of every candidate.
    output_bounds : "auto", (low, high) or None, default="auto"
        Physical limits, as in `NARXRegressor`. With "auto", an output that sits at its
        highest or lowest value in 1 % of the rows is tried with that value as a limit.
    robust : bool, default=True
        Whether `fit` leaves out spikes, sentinel values, frozen readings and shutdowns.
    known : dict, default=None
        What is known of each path, as in `ProcessRegressor`, which then joins the search.
        Another family wins only if it keeps to it.
    effort : float, default=1
        Scales the work, which is counted and not timed. 0 fits one linear model.

    Attributes
    ----------
    best_estimator_ : dynamic regressor
        The chosen model, fitted on the whole record. Where the outputs do better apart, it
        holds a model for each in `estimators_`; so does a committee, which is the mean of
        two or three. A fresh fit of its clone is the same.
    best_params_ : dict
        Its `family` and its arguments; or, as `per_output`, those of each output's model;
        or, as `committee`, those of its members.
    best_index_ : int
        Its place in `cv_results_`.
    best_score_ : float
        Its `mean_test_score`.
    criterion_ : str
        "held_out", or "bic" if nothing could be held out; the scores are then NaN.
    cv_results_ : dict of arrays
        One entry a candidate, ready for ``pandas.DataFrame``. `output` is the one that it
        models, or "all". Scores are minus the held-out free run's root mean squared error over the
        output's standard deviation, and their mean over the folds is geometric.
        `rank_test_score` counts among the candidates for the same outputs. `stability` is
        "passed", "failed" or "not tested".
    bad_readings_ : DataFrame
        The `row`, `column`, `kind` and `value` of each reading that was left out.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of str
        The names of the inputs, if `X` had them.
    n_outputs_ : int
        The number of outputs.
    output_names_ : list of str
        The names of the outputs.

    Examples
    --------
    >>> from skfuzzyid import DynamicRegressorCV
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> X, y = make_ph_reactor(600, random_state=0, return_X_y=True)
    >>> search = DynamicRegressorCV().fit(X[:400], y[:400])
    >>> search.score(X[400:], y[400:]) > 0.95
    True
    """

    def __init__(
        self,
        families: Any = None,
        cv: Any = None,
        n_jobs: int | None = None,
        verbose: bool | int = False,
        random_state: Seed = 0,
        *,
        output_bounds: Any = "auto",
        robust: bool = True,
        known: Any = None,
        effort: float = 1.0,
    ) -> None:
        self.families = families
        self.cv = cv
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state
        self.output_bounds = output_bounds
        self.robust = robust
        self.known = known
        self.effort = effort

    def _names(self) -> list[str]:
        known, names = list(known_families()), self.families
        names = known if names is None else [names] if isinstance(names, str) else names
        allowed = ["linear", *known]
        if not isinstance(names, list | tuple) or any(n not in allowed for n in names):
            raise ValueError(
                f"families must be a list out of {allowed}, got {self.families!r}."
            )
        return [name for name in names if name in known]

    def _offers(self, survey: Survey, outputs: list[int]) -> list[Family]:
        """The families asked for, one with linear models, and one that keeps to `known`."""
        study, names = survey.study(outputs), self._names()
        offers = [family(study) for family in known_families().values()]
        needed = (
            [offers[0]]
            if not any(f.has_linear and f.name in names for f in offers)
            else []
        )
        needed += [f for f in offers if f.finds_paths and study.known]
        return [family for family in offers if family.name in names or family in needed]

    def _search(
        self, survey: Survey, parallel: Parallel, progress: Progress
    ) -> list[Choice]:
        m, validator = self.n_outputs_, survey.validator(self.cv)
        work, every = budget(validator, self.effort), list(range(m))
        progress.expect(work * (1 if m == 1 else _JOINT_SHARE + m**0.2))

        def search_of(outputs: list[int], share: float, paths: bool = True) -> Search:
            part, offers = survey.part(outputs), self._offers(survey, outputs)
            offers = [family for family in offers if paths or not family.finds_paths]
            bounds = self._bounds(part, outputs[0] if len(outputs) < m else None)
            space = survey.space(offers, outputs, bounds)
            space.linear_only = {family.name for family in offers} - set(self._names())
            own = survey.narrowed(validator, outputs)
            return Search(space, own, share * work, parallel, progress)

        for family in self._offers(survey, every) if self.known else ():
            self._input_faults += family.contradictions(survey.record)
        several = m > 1 and bool(validator.splits)
        apart = [search_of([output], m**-0.8) for output in every if several]
        # A family that models each output by itself is tried apart.
        joint = search_of(every, _JOINT_SHARE if apart else 1, paths=not apart)
        if not validator.splits:
            choice = choose_without_folds(joint, low_order(joint), with_curves(joint))
            if choice is None:
                raise self._refuse(joint)
            if choice.is_outdone:
                self._input_faults.append(_CURVED)
            self._keep(joint, [], [choice])
            return [choice]
        if self.effort or not apart:
            explore(joint, optional=bool(apart))
        for output, search in enumerate(apart):
            search.to_beat = joint.best_loss(outputs=[output])
            explore(search)
        facts = [survey.facts([output]) for output in every]
        best = admissible(joint, survey.facts(every))[:1]
        winners = [admissible(*each)[:1] for each in zip(apart, facts, strict=False)]
        if winners and all(winners) and self._apart_wins(joint, best, apart, winners):
            choices = [choose(*each) for each in zip(apart, facts, strict=True)]
        elif best:
            choices = [choose(joint, survey.facts(every))]
        else:
            raise self._refuse(next((s for s in apart if not s.ranked()), joint))
        self._keep(joint, apart, choices)
        return choices

    @staticmethod
    def _apart_wins(
        joint: Search, best: Any, apart: list[Search], winners: Any
    ) -> bool:
        if not best:
            return True
        pairs = [(search, each[0]) for search, each in zip(apart, winners, strict=True)]
        horizon = max(s.ranking.horizon or 0 for s in (joint, *apart)) or None
        parts = [(Ranking.at(horizon, s.entries, s.validator), p) for s, p in pairs]
        together = Ranking.at(horizon, joint.entries, joint.validator)
        return together.score_side_by_side(parts) < together.score(best[0])

    def _keep(self, joint: Search, apart: list[Search], choices: list[Choice]) -> None:
        separate = len(choices) > 1
        rows = result_rows(joint, None if separate else choices[0], output=_ALL_OUTPUTS)
        tables = [
            result_rows(search, choices[number] if separate else None, output=name)
            for number, (search, name) in enumerate(
                zip(apart, self.output_names_, strict=False)
            )
        ]
        if separate:
            fitted = [choice.model for choice in choices]
            model = PerOutputRegressor(clone(fitted)).join(
                fitted, joint.validator.record
            )
            self._rivals = model.side_by_side([choice.rivals for choice in choices])
            errors = [
                (c.partners.validation if c.partners else s.validation(c.point)).errors
                for s, c in zip(apart, choices, strict=True)
            ]
            winners = [table[best_index(table)] for table in tables]
            each = {row["output"]: row["params"] for row in winners}
            params = {"family": "per_output", "per_output": each}
            add_composite(rows, winners, params, np.dstack(errors), output=_ALL_OUTPUTS)
            self.best_estimator_ = model
        else:
            self.best_estimator_, self._rivals = choices[0].model, choices[0].rivals
        self.best_index_ = best_index(rows)
        rows += [row for table in tables for row in table]
        self.cv_results_ = as_columns(rows)
        self.best_params_ = rows[self.best_index_]["params"]
        self.best_score_ = rows[self.best_index_]["mean_test_score"]
