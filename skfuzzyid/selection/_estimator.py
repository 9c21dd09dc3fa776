"""The estimator that chooses its own structure."""

from typing import Any

from scipy.signal import StateSpace
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel
from tqdm import tqdm

from .._dynamic.base import DynamicRegressor
from .._dynamic.record import Record
from .._utils.scaling import Scaling
from .._utils.text import Wording
from .._utils.threads import single_thread
from .._utils.typing import FloatArray, IntArray, Seed
from ..narx._refinement import check_size
from ._choice import choose, results_table
from ._search import Search
from ._space import Space
from ._validation import SEARCH_ROWS, make_folds


class NARXRegressorCV(DynamicRegressor):
    """A rule base that chooses its lags, dead time, number of rules and penalty.

    Candidates are compared by their free-run error on held-out stretches of the record,
    and the simpler of two equals wins. The best few are then fitted to the whole record
    and to what a committee of the candidates simulates for other inputs. The winner must
    stay bounded under new inputs half as large again; if it does not, the next best is
    taken.

    Parameters
    ----------
    y_lags : list, default=None
        Candidates for `y_lags` of `NARXRegressor`: ``[1, 2, [1, 4]]`` gives three. None
        means 1, 2, 3, 5 and 8, as far as the record's length allows.
    x_lags : list, default=None
        Candidates for `x_lags`, likewise. None means windows of 1 to 21 lags that begin
        at a dead time, which is searched too.
    n_rules : list of int, default=None
        Candidate numbers of rules. None means 1, 2, 3, 4, 6, 9 and 13. If this and both
        lags are given, every combination is tried; otherwise the search moves along one
        axis at a time, within a fixed amount of work.
    penalty : list of float, default=None
        Candidate penalties. None means 10, 100 and 1,000.
    max_dead_time : int, default=None
        The longest dead time to look for. None means an eighth of the record, and at
        most 100 samples.
    output_bounds : "auto", (low, high) or None, default="auto"
        Physical limits, as in `NARXRegressor`. With "auto", an output that sits at its
        highest or lowest value in 1 % of the rows is tried with that value as a limit.
    cv : int, splitter or list of splits, default=None
        An integer gives that many folds of stretches. None means four, of which a
        record of more than 1,500 rows needs fewer. A group splitter gets each unbroken
        segment as a group.
    n_jobs : int, default=None
        The jobs that joblib runs side by side. The result does not depend on it.
    verbose : bool or int, default=False
        Whether to show a progress bar.
    random_state : int, RandomState or None, default=0
        Seeds the starts of every candidate.
    robust : bool, default=True
        Whether `fit` leaves out spikes, sentinel values and frozen readings.

    Attributes
    ----------
    best_estimator_ : NARXRegressor
        The chosen model, fitted on the whole record. It has learned from the other
        candidates too, so a fresh fit with the same arguments ends elsewhere.
    best_params_ : dict
        Its `y_lags`, `x_lags`, `n_rules`, `penalty` and `output_bounds`.
    best_index_ : int
        Its place in `cv_results_`.
    best_score_ : float
        Its `mean_test_score`.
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

    @property
    def _stated_bounds(self) -> Any:
        automatic = isinstance(self.output_bounds, str) and self.output_bounds == "auto"
        return None if automatic else self.output_bounds

    def _identify(self, record: Record) -> None:
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        with single_thread():
            space = Space.of(self, record.thinned(SEARCH_ROWS), seed)
        given = [
            name
            for name in ("n_rules", "y_lags", "x_lags")
            if getattr(self, name) is not None
        ]
        check_size(max(map(space.n_parameters, space.grid(*given))))
        folds = make_folds(record, self.cv, space.max_lag)
        with (
            Parallel(self.n_jobs) as parallel,
            tqdm(desc="Candidates", unit="", disable=not self.verbose) as progress,
        ):
            search = Search(
                space, folds, Scaling.standard(record.outputs), parallel, progress
            )
            ranked = search.run()
            choice = choose(ranked, search, record)
        self.best_estimator_, self.best_params_ = (
            choice.model,
            space.params(choice.point),
        )
        self.cv_results_ = results_table(search, choice)
        self.best_index_ = list(search.trials).index(choice.point)
        self.best_score_ = -search.error(choice.point)
        self._limits = self.best_estimator_._limits
        self._calibration = self.best_estimator_._calibration

    @property
    def _memory(self) -> int:
        return self.best_estimator_._memory

    def _advance(
        self, record: Record, origins: IntArray, horizon: int, keep: int, follow: bool
    ) -> FloatArray:
        return self.best_estimator_._advance(record, origins, horizon, keep, follow)

    def _settle(self, inputs: FloatArray) -> FloatArray | None:
        return self.best_estimator_._settle(inputs)

    def _state_space(self, inputs: FloatArray, outputs: FloatArray) -> StateSpace:
        return self.best_estimator_._state_space(inputs, outputs)

    def _describe(self, wording: Wording) -> str:
        return self.best_estimator_._describe(wording)
