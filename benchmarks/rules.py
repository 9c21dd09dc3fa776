"""Rule bases of a given structure, with and without refinement.

The figures are medians over seeds. On a benchmark record the seed is the estimator's.
On the pH reactor it also draws the record, of which one half is fitted and one tested.
"""

import warnings

import numpy as np

from skfuzzyid import DivergenceWarning, GaussianMixtureRegressor, NARXRegressor
from skfuzzyid.datasets import make_ph_reactor

from .records import cascaded_tanks, silverbox
from .tables import write_table


def on_record(benchmark, n_rules, refine, seed):
    model = NARXRegressor(GaussianMixtureRegressor(n_rules), 3, 3, refine)
    model.set_params(random_state=seed).fit(*benchmark.train)
    return benchmark.errors(model.predict)


def on_ph_reactor(_, n_rules, refine, seed):
    X, y = make_ph_reactor(4000, random_state=seed, return_X_y=True)
    model = NARXRegressor(GaussianMixtureRegressor(n_rules), 1, [1], refine)
    model.set_params(random_state=seed).fit(X[:2000], y[:2000])
    X, y = X[2000:], y[2000:]
    runs = {"one step": model.predict_ahead(X, y), "free run": model.predict(X, y[:1])}
    return {
        f"pH reactor, {name} (MSE)": np.mean((run - y)[1:] ** 2)
        for name, run in runs.items()
    }


def main():
    rows = []
    for measure, benchmark, n_rules, lags, n_seeds in (
        (on_record, cascaded_tanks(), 3, 3, 5),
        (on_record, silverbox(), 4, 3, 5),
        (on_ph_reactor, None, 4, 1, 20),
    ):
        with warnings.catch_warnings():
            # An unrefined model may diverge, and its error then says so.
            warnings.simplefilter("ignore", DivergenceWarning)
            plain, refined = (
                [measure(benchmark, n_rules, refine, seed) for seed in range(n_seeds)]
                for refine in (False, True)
            )
        for name in plain[0]:
            before, after = ([run[name] for run in runs] for runs in (plain, refined))
            medians = (f"{np.median(errors):.3g}" for errors in (before, after))
            spread = f"{min(after):.3g} to {max(after):.3g}"
            rows.append([name, n_rules, lags, n_seeds, *medians, spread])
    header = ["Record", "Rules", "Lags", "Seeds", "Unrefined", "Refined", "Its range"]
    write_table("rules", header, rows)


if __name__ == "__main__":
    main()
