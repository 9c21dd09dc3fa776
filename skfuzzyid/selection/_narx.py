"""The search, held to mixture rules on lagged outputs."""

from typing import Any

import numpy as np
from sklearn.utils.parallel import Parallel

from .._estimation.estimate import check_size
from .._utils.arguments import check_count, check_number
from .._utils.typing import Seed
from ._base import SearchRegressor, budget
from ._choice import Choice, choose, choose_without_folds
from ._results import as_columns, best_index, result_rows
from ._rounds import explore, low_order
from ._search import Search
from ._space import Space, known_families
from ._steps import improve
from ._survey import Survey
from ._trials import Progress

_STRUCTURE = ("y_lags", "x_lags", "n_rules")


def _candidates(given: Any, argument: str) -> list[Any]:
    listed = (
        list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    )
    if not listed:
        raise ValueError(f"{argument} must hold at least one candidate.")
    if argument == "n_rules":
        return sorted({check_count(n, argument) for n in listed})
    if argument == "penalty":
        return sorted({check_number(p, argument, at_least=0) for p in listed})[::-1]
    return [each.tolist() if isinstance(each, np.ndarray) else each for each in listed]


class NARXRegressorCV(SearchRegressor):
    """A rule base that chooses its lags, dead time, number of rules and penalty.

    This is the search of `DynamicRegressorCV`, held to one model of Gaussian-mixture rules
    on lagged outputs, and open to candidates of your own.

    Parameters
    ----------
    y_lags : list, default=None
        Candidates for `y_lags` of `NARXRegressor`: ``[1, 2, [1, 4]]`` gives three. None
        means 1, 2, 3, 5, 8, 12 and 20, as far as the record's length allows.
    x_lags : list, default=None
        Candidates for `x_lags`, likewise. None means windows of 1 to 33 lags that begin
        at a dead time, which is searched too.
    n_rules : list of int, default=None
        Candidate numbers of rules. None means 1, 2, 3, 4, 6, 9 and 13. If this and both
        lags are given, every combination is tried; otherwise the search moves along one
        axis at a time, within a fixed amount of work.
    penalty : list of float, default=None
        Candidate penalties. None means 10, 100 and 1,000.
    max_dead_time : int, default=None
        The longest dead time to look for. None means up to 60 rows.
    output_bounds : "auto", (low, high) or None, default="auto"
        Physical limits, as in `NARXRegressor`. With "auto", an output that sits at its
        highest or lowest value in 1 % of the rows is tried with that value as a limit.
    cv : int, splitter or list of splits, default=None
        As in `DynamicRegressorCV`.
    n_jobs : int, default=None
        The jobs that joblib runs side by side. The result does not depend on it.
    verbose : bool or int, default=False
        Whether to show a progress bar.
    random_state : int, RandomState or None, default=0
        Seeds the starts of every candidate.
    robust : bool, default=True
        Whether `fit` leaves out spikes, sentinel values, frozen readings and shutdowns.
    effort : float, default=1
        Scales the work, which is counted and not timed. 0 fits one linear model.

    Attributes
    ----------
    best_estimator_ : NARXRegressor
        The chosen model, fitted on the whole record.
    best_params_ : dict
        Its `n_rules`, and the arguments of `NARXRegressor` that give it again.
    best_index_ : int
        Its place in `cv_results_`.
    best_score_ : float
        Its `mean_test_score`.
    criterion_ : str
        "held_out", or "bic" if nothing could be held out; the scores are then NaN.
    cv_results_ : dict of arrays
        One entry a candidate, ready for ``pandas.DataFrame``. Scores are minus the root
        mean squared error over the output's standard deviation, and their mean over the
        folds is geometric. `rank_test_score` puts the chosen one first, and the
        rest by their error with a small price on parameters.
        `stability` is "passed", "failed" or "not tested".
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
    >>> from skfuzzyid import NARXRegressorCV
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> X, y = make_ph_reactor(600, random_state=0, return_X_y=True)
    >>> search = NARXRegressorCV(y_lags=[1], x_lags=[[1]], n_rules=[1, 3]).fit(X, y)
    >>> search.best_params_["n_rules"]
    3
    """

    def __init__(
        self,
        y_lags: Any = None,
        x_lags: Any = None,
        n_rules: Any = None,
        *,
        penalty: Any = None,
        max_dead_time: int | None = None,
        output_bounds: Any = "auto",
        cv: Any = None,
        n_jobs: int | None = None,
        verbose: bool | int = False,
        random_state: Seed = 0,
        robust: bool = True,
        effort: float = 1.0,
    ) -> None:
        self.y_lags = y_lags
        self.x_lags = x_lags
        self.n_rules = n_rules
        self.penalty = penalty
        self.max_dead_time = max_dead_time
        self.output_bounds = output_bounds
        self.cv = cv
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state
        self.robust = robust
        self.effort = effort

    def _space(self, survey: Survey) -> Space:
        outputs = list(range(self.n_outputs_))
        family: Any = known_families()["rules"](survey.study(outputs))
        for name in (*_STRUCTURE, "penalty"):
            if getattr(self, name) is not None:
                family.axes[name] = _candidates(getattr(self, name), name)
        if self.y_lags is not None:
            family.axes["seasons"] = [0]
        space = survey.space([family], outputs, self._bounds(survey.record))
        if self.x_lags is not None:
            family.given, space.latest = True, None
            space.dead_times = space.dead_times[:1]
        return space

    def _search(
        self, survey: Survey, parallel: Parallel, progress: Progress
    ) -> list[Choice]:
        space = self._space(survey)
        family: Any = space.families["rules"]
        given = tuple(name for name in _STRUCTURE if getattr(self, name) is not None)
        exhaustive, rest = given == _STRUCTURE, family.at()
        if exhaustive:
            # Each fit then tries every criterion, so that the table has one row a model.
            family.axes["criterion"], rest["criterion"] = ["auto"], "auto"
        grid = space.grid("rules", given, rest)
        sizes: list[Any] = [space.size(point) for point in grid]
        check_size(max(size.n_parameters for size in sizes))
        validator = survey.validator(self.cv, max(size.max_lag for size in sizes))
        search = Search(
            space, validator, budget(validator, self.effort), parallel, progress
        )
        progress.expect(search.budget)
        if not validator.splits:
            points = grid if exhaustive else low_order(search) or grid
            choice = choose_without_folds(search, points)
        else:
            if exhaustive:
                search.grow(search.budget + sum(map(search.work, grid)))
                search.evaluate(grid)
                improve(search, n_parents=1)
            else:
                explore(search)
            choice = choose(search, {}) if search.ranked() else None
        if choice is None:
            raise self._refuse(search)
        rows = result_rows(search, choice)
        for row in rows:
            del row["params"]["family"]
        self.cv_results_ = as_columns(rows)
        self.best_index_ = best_index(rows)
        self.best_estimator_, self._rivals = choice.model, choice.rivals
        self.best_params_ = rows[self.best_index_]["params"]
        self.best_score_ = rows[self.best_index_]["mean_test_score"]
        return [choice]
