"""How well DynamicRegressorCV chooses, on random plants whose truth is known.

The regret is the chosen model's test error over that of the best candidate that the
search fitted; with several outputs, each output's own best counts as a candidate too. The
tests are free of noise, so a regret can be large where both errors are far below the noise.
"""

import warnings
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

from skfuzzyid import DivergenceWarning, DynamicRegressorCV

from .random_plants import KINDS, random_plant
from .tables import write_table

#: The search was developed on the seeds below this one.
FIRST_SEED = 1000


def squared_errors(model, benchmark, outputs):
    (X, y), n = next(iter(benchmark.tests.values())), benchmark.n_seed
    y = y.reshape(len(y), -1)[:, outputs]
    spread = np.atleast_1d(benchmark.train[1].std(axis=0))[outputs]
    run = model.predict(X, y[:n]).reshape(y.shape)
    return np.mean(((run - y)[n:] / spread) ** 2)


def diverges(simulate):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DivergenceWarning)
        simulate()
    return any(each.category is DivergenceWarning for each in caught)


def run(seed):
    """The plant's kind, whether it integrates, the error, the regret and any divergence."""
    plant, keep = random_plant(seed), DynamicRegressorCV._keep
    benchmark, (X, y) = plant.benchmark, plant.wide
    with (
        warnings.catch_warnings(),
        patch.object(
            DynamicRegressorCV, "_keep", autospec=True, side_effect=keep
        ) as kept,
    ):
        warnings.simplefilter("ignore")
        model = DynamicRegressorCV().fit(*benchmark.train)
        _, joint, apart, *_ = kept.call_args.args
        every = list(range(model.n_outputs_))

        def best(search, outputs):
            models = (search.trials[point].model for point in search.ranked())
            errors = (squared_errors(each, benchmark, outputs) for each in models)
            return min(errors, default=np.inf)

        error, least = squared_errors(model, benchmark, every), best(joint, every)
        if apart:
            least = min(least, np.mean([best(s, [o]) for o, s in enumerate(apart)]))
        guarded = diverges(lambda: model.predict(X, y[: benchmark.n_seed]))
    found = (
        plant.kind,
        plant.integrating,
        np.sqrt(error),
        np.sqrt(error / least),
        guarded,
    )
    print(seed, *found, flush=True)
    return found


def write(results):
    groups = {
        kind.capitalize(): [r for r in results if r[0] == kind and not r[1]]
        for kind in KINDS
    }
    groups |= {"Integrating": [r for r in results if r[1]], "All": results}
    rows = []
    for name, group in groups.items():
        if group:
            errors, regrets, guarded = np.transpose([r[2:] for r in group])
            figures = (f"{value:.2f}" for value in np.percentile(regrets, [50, 95]))
            rows.append(
                [
                    name,
                    len(group),
                    f"{np.median(errors):.3f}",
                    *figures,
                    int(guarded.sum()),
                ]
            )
    header = [
        "Plants",
        "Count",
        "Median error / spread",
        "Median regret",
        "95th percentile",
    ]
    write_table("search", [*header, "Reached the guard"], rows)


def main(n_plants=200):
    write(Parallel(2)(delayed(run)(FIRST_SEED + n) for n in range(n_plants)))
