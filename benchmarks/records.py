"""The benchmark records and their splits, read from the folder in SKFUZZYID_DATA."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat


@dataclass(frozen=True)
class Benchmark:
    """(X, y) to fit on, named (X, y) to test on, and the rows that seed a free run."""

    train: tuple
    tests: dict
    n_seed: int
    unit: float = 1.0

    def validation(self):
        """The fitting rows alone, with their last 30 % held out."""
        X, y = self.train
        n = int(0.7 * len(y))
        return Benchmark((X[:n], y[:n]), {"validation": (X[n:], y[n:])}, self.n_seed)

    def errors(self, simulate):
        """Root mean squared error of ``simulate(X, y_init)`` on each test."""
        n = self.n_seed
        return {
            name: self.unit * float(np.sqrt(np.mean((simulate(X, y[:n]) - y)[n:] ** 2)))
            for name, (X, y) in self.tests.items()
        }


def data_path(name):
    if not os.environ.get("SKFUZZYID_DATA"):
        raise SystemExit(
            "Set SKFUZZYID_DATA to the folder of records; see doc/benchmarks.md."
        )
    return Path(os.environ["SKFUZZYID_DATA"]) / name


def _pair(table, rows=slice(None)):
    table = np.asarray(table, dtype=float)[rows]
    return table[:, :1], table[:, 1]


def _split(name, table, n_train, n_seed):
    test = _pair(table, slice(n_train, None))
    return Benchmark(_pair(table, slice(n_train)), {name: test}, n_seed)


def cascaded_tanks():
    table = pd.read_csv(data_path("dataBenchmark.csv"))
    test = _pair(table[["uVal", "yVal"]])
    return Benchmark(_pair(table[["uEst", "yEst"]]), {"Cascaded Tanks (V)": test}, 50)


def silverbox():
    table = pd.read_csv(data_path("SNLS80mV.csv"))[["V1", "V2"]]
    tests = {
        "Silverbox multisine (mV)": _pair(table, slice(105712, 127400)),
        "Silverbox arrow (mV)": _pair(table, slice(100, 40575)),
    }
    return Benchmark(_pair(table, slice(40650, 105712)), tests, 50, unit=1000)


def heat_exchanger():
    table = pd.read_csv(data_path("exchanger.csv"))[["q", "th"]]
    return _split("Heat exchanger", table, 3000, 20)


def stirred_tank():
    return _split("Stirred tank", np.loadtxt(data_path("cstr.dat"))[:, 1:3], 5000, 20)


def hair_dryer():
    return _split("Hair dryer", np.loadtxt(data_path("dryer.dat")), 500, 20)


def gas_furnace():
    return _split("Gas furnace", pd.read_csv(data_path("gas_furnace.csv")), 148, 10)


def actuator():
    signals = loadmat(data_path("actuator.mat"))
    return _split(
        "Hydraulic actuator", np.hstack([signals["u"], signals["p"]]), 512, 10
    )


RECORDS = {
    load.__name__: load
    for load in (
        cascaded_tanks,
        silverbox,
        heat_exchanger,
        stirred_tank,
        hair_dryer,
        gas_furnace,
        actuator,
    )
}
