"""The search over all families."""

from dataclasses import replace
from typing import Any

from sklearn.utils.parallel import Parallel

from .._data.record import Record
from .._dynamic.family import Family
from .._estimation.held_out import Verdict
from .._utils.typing import Seed
from ._base import SearchRegressor, Survey
from ._choice import Choice, best_point, choose, drop_idle_inputs
from ._folds import plan_folds
from ._per_output import PerOutputRegressor, only_output
from ._results import as_columns, result_rows, scores
from ._search import Search, price
from ._space import known_families

_ALL_OUTPUTS = "all"


class DynamicRegressorCV(SearchRegressor):
    """The one call: it chooses the kind of model, its inputs, dead times and size.

    Linear and rule-based state-space models, rules on lagged outputs and sparse
    polynomials are compared on held-out stretches of the record, each with a disturbance
    model if that helps. A linear model is always among them, and a richer one has to beat
    it by more than the folds' own scatter. The winner must stay bounded under new inputs
    half as large again. With no inputs it is a forecaster, and finds seasonal lags.

    Parameters
    ----------
    families : list of str, default=None
        Any of "state_space", "rules" and "polynomial". None means all. Linear models are
        tried in any case, and are all that an empty list leaves.
    cv : int, splitter or list of splits, default=None
        An integer gives that many folds of stretches, and None six. A group splitter gets
        each unbroken segment as a group.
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
        Whether `fit` leaves out spikes, sentinel values and frozen readings.

    Attributes
    ----------
    best_estimator_ : dynamic regressor
        The chosen model, fitted on the whole record. Where the outputs do better apart, it
        holds a model for each in `estimators_`. It started from its neighbours in the
        search, so a fresh fit with the same arguments may end elsewhere.
    best_params_ : dict
        Its `family` and its arguments; or, as `per_output`, those of each output's model.
    best_index_ : int
        Its place in `cv_results_`.
    best_score_ : float
        Its `mean_test_score`.
    cv_results_ : dict of arrays
        One entry a candidate, ready for ``pandas.DataFrame``. `output` is the one that it
        models, or "all". Scores are minus the free run's root mean squared error over the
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
    ) -> None:
        self.families = families
        self.cv = cv
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state
        self.output_bounds = output_bounds
        self.robust = robust

    def _names(self) -> list[str]:
        known, names = list(known_families()), self.families
        names = known if names is None else [names] if isinstance(names, str) else names
        if not isinstance(names, list | tuple) or any(n not in known for n in names):
            raise ValueError(
                f"families must be a list out of {known}, got {self.families!r}."
            )
        return list(names)

    def _offers(self, survey: Survey, record: Record) -> list[Family]:
        """The families asked for; and if none of them has a linear model, those that do."""
        offers = [family(survey.study(record)) for family in known_families().values()]
        asked = [family for family in offers if family.name in self._names()]
        waits = survey.waits(list(range(self.n_outputs_)))[0]
        if any(family.size(each, waits) for family in asked for each in family.first()):
            return asked
        return [family for family in offers if family in asked or family.first()]

    def _search(
        self, survey: Survey, parallel: Parallel, progress: Any
    ) -> list[Choice]:
        record, names, m = survey.record, self._names(), self.n_outputs_
        hints = plan_folds(record, self.cv, survey.memory)
        hints = replace(hints, closed_loop=bool(survey.closed.any()))

        def explored(part: Record, output: int | None, share: float) -> Search:
            outputs = list(range(m)) if output is None else [output]
            offers = self._offers(survey, part)
            space = survey.space(offers, outputs, self._bounds(part, output))
            space.linear_only = {family.name for family in offers} - set(names)
            search = Search(space, part, hints, parallel, progress)
            search.explore(share)
            drop_idle_inputs(search)
            return search

        joint = explored(record, None, 1 / min(m, 2))
        apart = [
            explored(only_output(record, output), output, m**-0.85)
            for output in range(m if m > 1 else 0)
        ]
        separate = self._apart_wins(joint, apart, survey)
        if not separate:
            self._check_found(joint)
        choices = [choose(search) for search in (apart if separate else [joint])]
        self._keep(joint, apart, choices, separate)
        return choices

    @staticmethod
    def _apart_wins(joint: Search, apart: list[Search], survey: Survey) -> bool:
        """Outputs with the same inputs are kept together, and others apart, if in doubt."""
        possible = bool(apart) and all(search.ranked() for search in apart)
        if not (possible and joint.ranked()):
            return possible
        best, closed = best_point(joint), joint.hints.closed_loop
        pairs = [(search, best_point(search)) for search in apart]
        verdict: Any = Verdict.joined([s.trials[point].verdict for s, point in pairs])
        cost = verdict.loss(closed) + price(
            sum(s.n_parameters(p) for s, p in pairs), len(joint.sample)
        )
        alike = (survey.paths.used == survey.paths.used[0]).all()
        cost += verdict.doubt(joint.trials[best].verdict, closed) * (1 if alike else -1)
        return bool(cost < joint.loss(best) + joint.price(best))

    def _keep(
        self, joint: Search, apart: list[Search], choices: list[Any], separate: bool
    ) -> None:
        rows = result_rows(joint, None if separate else choices[0], output=_ALL_OUTPUTS)
        n_joint, winners = len(rows), []
        for number, (search, name) in enumerate(
            zip(apart, self.output_names_, strict=False)
        ):
            own = result_rows(
                search, choices[number] if separate else None, output=name
            )
            winners.append(min(own, key=lambda row: row["rank_test_score"]))
            rows += own
        for row in rows:
            row["params"] = {"family": row.pop("family")} | row["params"]
        if separate:
            model = PerOutputRegressor.of([c.model for c in choices], joint.record)
            for row in rows[:n_joint]:
                row["rank_test_score"] += 1
            stable = all(row["stability"] == "passed" for row in winners)
            each = {row["output"]: row["params"] for row in winners}
            rows.append(
                {
                    "output": _ALL_OUTPUTS,
                    "params": {"family": "per_output", "per_output": each},
                    "n_parameters": sum(row["n_parameters"] for row in winners),
                    **scores(model._verdict),
                    "rank_test_score": 1,
                    "mean_fit_time": sum(row["mean_fit_time"] for row in winners),
                    "stability": "passed" if stable else "failed",
                }
            )
            self.best_estimator_, self.best_index_ = model, len(rows) - 1
        else:
            self.best_estimator_ = choices[0].model
            self.best_index_ = list(joint.trials).index(choices[0].point)
        self.cv_results_ = as_columns(rows)
        self.best_params_ = rows[self.best_index_]["params"]
        self.best_score_ = rows[self.best_index_]["mean_test_score"]
