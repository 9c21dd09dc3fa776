"""How often the 90 % band round a free run holds the measured output.

The model is ``NARXRegressor()`` with its defaults. On a simulated plant it is fitted on
one record with output noise and tested on another from the same generator, and the
figures are means over the seeds. On a benchmark record it follows that record's split.
The rows that seed a run are left out, and each output is judged on its own.
"""

import numpy as np

from skfuzzyid import NARXRegressor, datasets
from skfuzzyid.metrics import interval_coverage, interval_width

from .records import RECORDS
from .tables import write_table

COVERAGE = 0.9
SEEDS = range(20)
N_ROWS, N_SEED = 2000, 10
# Each generator states what its `noise` means.
PLANTS = {
    "pH reactor": (datasets.make_ph_reactor, {"noise": 0.05}),
    "Isothermal reactor": (datasets.make_isothermal_reactor, {"noise": 0.05}),
    "Polymer reactor": (datasets.make_polymer_reactor, {"noise": 0.05}),
    "Exothermic reactor": (datasets.make_exothermic_reactor, {"noise": 0.001}),
    "Fermenter": (datasets.make_fermenter, {"noise": 0.21, "input_noise": 0}),
    "Waste water": (datasets.make_wastewater, {"noise": 0.01}),
}


def judge(model, X, y, n_seed):
    """(outputs, 2) the coverage and the mean width."""
    y = y.reshape(len(y), -1)
    band = model.predict_interval(X, y[:n_seed], COVERAGE).reshape(*y.shape, 2)
    return [
        (interval_coverage(values, limits), interval_width(limits))
        for values, limits in zip(
            y[n_seed:].T, band[n_seed:].swapaxes(0, 1), strict=True
        )
    ]


def simulated_rows(name, make, options):
    found = []
    for seed in SEEDS:
        rng = np.random.RandomState(seed)
        train, test = (make(N_ROWS, random_state=rng, **options) for _ in range(2))
        model = NARXRegressor().fit(train.data, train.target)
        found.append(judge(model, test.data, test.target, N_SEED))
    for output, (coverage, width) in zip(
        train.target_names, np.transpose(found, (1, 2, 0)), strict=True
    ):
        yield [
            f"{name}, {output}",
            f"simulated, noise={options['noise']}",
            f"{100 * coverage.mean():.1f}",
            f"{100 * coverage.min():.1f} to {100 * coverage.max():.1f}",
            f"{width.mean():.4g}",
        ]


def record_rows(benchmark):
    model = NARXRegressor().fit(*benchmark.train)
    for name, (X, y) in benchmark.tests.items():
        [(coverage, width)] = judge(model, X, y, benchmark.n_seed)
        width = f"{benchmark.unit * width:.4g}"
        yield [name, "benchmark record", f"{100 * coverage:.1f}", "", width]


def main():
    rows = [
        row for name, plant in PLANTS.items() for row in simulated_rows(name, *plant)
    ]
    rows += [row for load in RECORDS.values() for row in record_rows(load())]
    header = ["Output", "Data", "Coverage (%)", "Range over seeds (%)", "Mean width"]
    write_table("intervals", header, rows)


if __name__ == "__main__":
    main()
