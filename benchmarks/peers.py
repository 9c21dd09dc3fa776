"""The peers, and a search that tunes each of them as a careful user would."""

import itertools
import math
import multiprocessing
import time
import warnings

import numpy as np

LAGS, DEGREES, TERMS = (2, 3, 5), (1, 2, 3), (4, 8, 14)
#: (lag, degree, terms), where the library of terms is large enough: 22 of them.
CANDIDATES = [
    (lag, degree, terms)
    for lag, degree, terms in itertools.product(LAGS, DEGREES, TERMS)
    if terms < math.comb(2 * lag + 1 + degree, degree)
]
#: For a record on which one fit takes many seconds.
FEW_CANDIDATES = [(2, 3, 8), (3, 3, 14), (5, 3, 14)]


def fit_arx(X, y, lag, _degree=1, _terms=None):
    from scipy.signal import lfilter, lfiltic

    rows = np.arange(lag, len(y))
    design = np.column_stack(
        [
            y[rows[:, None] - np.arange(1, lag + 1)],
            *(x[rows[:, None] - np.arange(lag + 1)] for x in X.T),
            np.ones(len(rows)),
        ]
    )
    a, b, (constant,) = np.split(
        np.linalg.lstsq(design, y[rows], rcond=None)[0], [lag, -1]
    )

    def simulate(X, y_init):
        paths = map(lfilter, b.reshape(-1, lag + 1), itertools.repeat(1), X.T)
        drive, poles = sum(paths) + constant, np.append(1, -a)
        start = lfiltic([1], poles, y_init[::-1][:lag])
        return np.append(y_init, lfilter([1], poles, drive[len(y_init) :], zi=start)[0])

    return simulate


def _from_last_seeds(run, lag):
    """Both libraries take exactly `lag` seed rows; give them the last of ours."""
    return lambda X, y_init: np.append(
        y_init[:-lag], run(X[len(y_init) - lag :], y_init[-lag:])
    )


def fit_fastcan(X, y, lag, degree, terms, coef_init=None):
    from fastcan.narx import make_narx

    model = make_narx(
        X, y, n_terms_to_select=terms, max_delay=lag, poly_degree=degree, verbose=0
    )
    model.fit(X, y, coef_init=coef_init)
    return _from_last_seeds(
        lambda X, y_init: model.predict(X, y_init=y_init), model.max_delay_ or 1
    )


def fit_fastcan_multi_step(X, y, lag, degree, terms):
    return fit_fastcan(X, y, lag, degree, terms, "one_step_ahead")


def fit_sysidentpy(X, y, lag, degree, terms):
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    def advanced(X):
        # Its lags begin at 1, so this gives it the present input as the others have it.
        return np.vstack([X[1:], X[-1:]])

    model = FROLS(
        ylag=lag,
        xlag=lag + 1,
        order_selection=False,
        n_terms=terms,
        basis_function=Polynomial(degree=degree),
        estimator=LeastSquares(),
    )
    model.fit(X=advanced(X), y=y[:, None])
    return _from_last_seeds(
        lambda X, y_init: model.predict(X=advanced(X), y=y_init[:, None]), model.max_lag
    )


def _trial(fit, candidate, benchmark):
    """Fit on standardised signals; return the errors, and the seconds of the fit."""
    X, y = benchmark.train
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        try:
            simulate = fit(
                (X - X.mean()) / X.std(), (y - y.mean()) / y.std(), *candidate
            )
            errors = benchmark.errors(
                lambda U, seed: (
                    simulate((U - X.mean()) / X.std(), (seed - y.mean()) / y.std())
                    * y.std()
                    + y.mean()
                )
            )
        except (ValueError, ArithmeticError, np.linalg.LinAlgError):
            errors = dict.fromkeys(benchmark.tests, np.inf)
    return {
        k: v if np.isfinite(v) else np.inf for k, v in errors.items()
    }, time.perf_counter() - start


def _import_peers():
    import fastcan.narx  # noqa: F401
    import sysidentpy.model_structure_selection  # noqa: F401


class Worker:
    """Runs trials in another process, so that one past the time limit can be ended."""

    def __init__(self, limit):
        self.limit, self.pool = limit, None

    def run(self, fit, candidate, benchmark):
        if self.pool is None:
            self.pool = multiprocessing.get_context("spawn").Pool(1)
            self.pool.apply(_import_peers)
        try:
            return self.pool.apply_async(_trial, (fit, candidate, benchmark)).get(
                self.limit
            )
        except multiprocessing.TimeoutError:
            self.close()
            return dict.fromkeys(benchmark.tests, np.inf), self.limit

    def close(self):
        if self.pool is not None:
            self.pool.terminate()
            self.pool = None


def search(fit, candidates, benchmark, worker):
    """Choose by free run on the last 30 % of the fitting rows, then refit on all.

    Returns the test errors and the seconds spent. A refit that fails or runs out of
    time gives way to the next best candidate.
    """
    trials = [
        worker.run(fit, candidate, benchmark.validation()) for candidate in candidates
    ]
    seconds = sum(spent for _, spent in trials)
    for position in np.argsort([errors["validation"] for errors, _ in trials])[:3]:
        errors, spent = worker.run(fit, candidates[position], benchmark)
        seconds += spent
        if np.isfinite(list(errors.values())).any():
            break
    return errors, seconds
