"""The tables of doc/quadratic_ode.md: every estimator on the paper's two reactors."""

import warnings

import numpy as np

from skfuzzyid import QuadraticODERegressor
from skfuzzyid.datasets import make_isothermal_reactor, make_polymer_reactor

from .tables import write_table

PHI2, THREE_TERMS = -1.5033, ["phi2", "gamma0", "gamma1"]
ESTIMATORS = {
    **{
        name: {"method": name, "refine": False}
        for name in ("continuous", "integral", "velocity", "modulating")
    },
    "refined (default)": {},
}
# phi2, and the relative variance with three terms and with six.
PAPER = {
    "continuous": (" (-1.269)", " (9.1e-05)", " (2.1e-04)"),
    "integral": (" (-1.457)", " (3.2e-05)", " (1.2e-04)"),
    "velocity": (" (-1.411)", " (3.4e-05)", " (1.8e-04)"),
}


def records(make):
    """Noisy records to fit, each with a clean one to test."""
    return [
        (make(noise=0.05, random_state=seed), make(random_state=1000 + seed))
        for seed in range(100)
    ]


def fit(record, **params):
    return QuadraticODERegressor(record.dt, **params).fit(record.data, record.target)


def errors(model, record):
    return model.predict(record.data, record.target[:1]) - record.target


def isothermal_rows():
    pairs = records(make_isothermal_reactor)
    for name, params in ESTIMATORS.items():
        found = []
        for train, test in pairs:
            models = [
                fit(train, terms=terms, **params) for terms in (THREE_TERMS, None)
            ]
            phi2, size = models[0].coef_[2], np.mean(test.target**2)
            variances = [errors(model, test).var() / size for model in models]
            found.append([phi2, abs(phi2 / PHI2 - 1), *variances])
        phi2, error, three, six = np.median(found, axis=0)
        paper = PAPER.get(name, ("", "", ""))
        yield [
            name,
            f"{phi2:.3f}{paper[0]}",
            f"{100 * error:.1f} %",
            f"{three:.1e}{paper[1]}",
            f"{six:.1e}{paper[2]}",
        ]


def polymer_rows():
    pairs = records(make_polymer_reactor)
    steps = [
        make_polymer_reactor(inputs=np.full((101, 1), u)) for u in (0.1164, 0.0046)
    ]
    for name, params in ESTIMATORS.items():
        found = []
        for train, test in pairs:
            model = fit(train, **params)
            ends = [abs(errors(model, step)[-1] / step.target[-1]) for step in steps]
            found.append([np.sqrt(np.mean(errors(model, test) ** 2)), *ends])
        rmse, *ends = np.median(found, axis=0)
        up, down = (np.array(found)[:, 1:] > 0.15).sum(axis=0)
        yield [
            name,
            f"{rmse:.0f}",
            *(f"{100 * e:.1f} %" for e in ends),
            f"{up} / {down}",
        ]


def main():
    isothermal = ["Estimator", r"$\phi_2$, three terms", "Its absolute error"]
    isothermal += ["Relative variance, three terms", "Six terms"]
    polymer = ["Estimator", "Free-run RMSE (kg/kmol)", "Step to 0.1164"]
    polymer += ["Step to 0.0046", "Records over 15 % off, up / down"]
    with warnings.catch_warnings():
        # An unrefined model may escape on the large step, and is then counted as off.
        warnings.simplefilter("ignore")
        write_table("ode_isothermal", isothermal, isothermal_rows())
        write_table("ode_polymer", polymer, polymer_rows())
