"""The benchmark records and their splits, read from the folder in SKFUZZYID_DATA."""

import os
from dataclasses import dataclass
from functools import partial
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
        """Root mean squared error of ``simulate(X, y_init)`` on each test.

        Several outputs are each divided by their standard deviation in the fitting rows.
        """
        n, fitted = self.n_seed, self.train[1]
        scale = np.std(fitted, axis=0) if np.size(fitted) > len(fitted) else 1.0
        return {
            name: self.unit
            * float(np.sqrt(np.mean(((simulate(X, y[:n]) - y)[n:] / scale) ** 2)))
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


def _plant(key, title, n_inputs, n_seed):
    table = pd.read_csv(data_path(f"plants/{key}.csv.gz"))

    def part(name):
        rows = table[table["part"] == name].drop(columns="part").to_numpy(dtype=float)
        X, y = rows[:, :n_inputs], rows[:, n_inputs:]
        return X, y[:, 0] if y.shape[1] == 1 else y

    return Benchmark(part("fit"), {title: part("test")}, n_seed)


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
PLANTS = {
    key: partial(_plant, key, title, n_inputs, n_seed)
    for key, title, n_inputs, n_seed in (
        ("glass_furnace", "Glass furnace", 3, 20),
        ("evaporator", "Evaporator", 3, 50),
        ("lamp", "Lamp", 1, 20),
        ("ph_tank", "pH tank", 2, 20),
        ("tclab", "TCLab", 2, 10),
        ("emps", "EMPS (mm)", 1, 20),
        ("bouc_wen", "Bouc-Wen (10⁻⁵ m)", 1, 50),
        ("rlc", "RLC circuit", 1, 20),
        ("f16", "F-16", 2, 50),
        ("debutanizer", "Debutanizer", 7, 20),
        ("winding", "Winding", 5, 20),
        ("heat_pump", "Heat pump", 2, 20),
        ("solar_field", "Solar field", 3, 20),
        ("micro_gas_turbine", "Micro gas turbine", 1, 20),
        ("battery_cell", "Battery cell", 1, 20),
        ("building_heating", "Building heating", 2, 10),
        ("eplus_room", "EnergyPlus room", 3, 20),
        ("groundwater_river", "Groundwater", 3, 20),
        ("fulda_runoff", "Fulda runoff", 2, 20),
        ("soil_moisture", "Soil moisture", 3, 20),
        ("wiener_hammerstein", "Wiener-Hammerstein", 1, 50),
        ("steering_mirror", "Steering mirror", 3, 50),
        ("quarter_drone", "Quarter drone", 1, 50),
    )
}
ALL = RECORDS | PLANTS

#: The lowest error on each record's first test among SysIdentPy 0.9.0, fastcan 0.6.0,
#: N4SID in sippy-unipi 1.0.1 and one untuned fit of jax-sysid 1.1.0. The figures are
#: quoted from a separate run of those peers, and not measured by these benchmarks.
BEST_PEER = {
    "cascaded_tanks": 0.383,
    "silverbox": 0.258,
    "heat_exchanger": 0.188,
    "stirred_tank": 1.51e-4,
    "hair_dryer": 0.117,
    "gas_furnace": 1.245,
    "actuator": 0.673,
    "glass_furnace": 0.656,
    "evaporator": 0.371,
    "lamp": 3.93,
    "ph_tank": 0.873,
    "tclab": 0.896,
    "emps": 4.23,
    "bouc_wen": 2.31,
    "rlc": 4.45,
    "f16": 0.0495,
    "debutanizer": 0.114,
    "winding": 0.266,
    "heat_pump": 0.0375,
    "solar_field": 7.74,
    "micro_gas_turbine": 129,
    "battery_cell": 0.0925,
    "building_heating": 0.363,
    "eplus_room": 0.104,
    "groundwater_river": 0.103,
    "fulda_runoff": 13.2,
    "soil_moisture": 0.818,
    "wiener_hammerstein": 0.0102,
    "steering_mirror": 0.184,
    "quarter_drone": 3.29,
}
