"""The sparse polynomial's free-run fit beside fastcan's multi-step fit."""

import time
import warnings
from dataclasses import replace
from itertools import product

from threadpoolctl import threadpool_limits

from skfuzzyid import NARXRegressor, PolynomialRegressor

from .peers import fit_fastcan_multi_step
from .records import PLANTS, silverbox
from .tables import write_table

#: (lags, degree, terms)
STRUCTURES = list(product((2, 3, 5, 10), (1, 2, 3), (8, 14, 30)))


def fit_ours(X, y, lags, degree, terms):
    model = NARXRegressor(PolynomialRegressor(degree, terms), lags, lags, refine=True)
    return model.fit(X, y).predict


def fit_theirs(X, y, *structure):
    simulate = fit_fastcan_multi_step(X / X.std(), y / y.std(), *structure)
    return lambda U, seed: simulate(U / X.std(), seed / y.std()) * y.std()


def choose(record):
    """The structure that best simulates the last 30 % of the fitting rows.

    One whose refit on all those rows is no better on them than their mean gives way.
    """
    split, (X, y) = record.validation(), record.train
    ranked = sorted(
        STRUCTURES, key=lambda s: split.errors(fit_ours(*split.train, *s))["validation"]
    )
    own = replace(record, tests={"fit": record.train})
    return next(s for s in ranked if own.errors(fit_ours(X, y, *s))["fit"] < y.std())


def timed(fit, record, structure):
    """The name and the error of the first test, and the processor seconds of the fit."""
    start = time.process_time()
    simulate = fit(*record.train, *structure)
    seconds = time.process_time() - start
    return *next(iter(record.errors(simulate).items())), seconds


def rows():
    emps = PLANTS["emps"]()
    # The search also compiles our loops, so that no timing includes that.
    chosen = choose(emps)
    for record, structure, peers in (
        (silverbox(), (3, 3, 14), [fit_theirs]),
        # There fastcan's fit of this size takes minutes, or diverges.
        (emps, chosen, []),
    ):
        for library, fit in zip(("Ours", "fastcan"), [fit_ours, *peers], strict=False):
            name, error, seconds = timed(fit, record, structure)
            size = ", ".join(map(str, structure))
            yield [name, size, library, f"{error:.3g}", f"{seconds:.3g}"]


def main():
    import fastcan.narx  # noqa: F401

    header = ["Record", "Lags, degree, terms", "Library", "Error", "Fit (s)"]
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        write_table("polynomial", header, rows())
