"""The piecewise affine model and QKLMS on the seven records, with and without refinement.

All models of a record have the same lags: those with which a linear ARX model simulates
the last 30 % of the fitting rows best. QKLMS is scaled and has a baseline.
"""

import warnings

from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

from skfuzzyid import (
    NARXRegressor,
    PiecewiseAffineRegressor,
    QKLMSRegressor,
)

from .records import RECORDS
from .tables import write_table

LAGS = (1, 2, 3, 5, 10)
ARX = PiecewiseAffineRegressor(premise=[], noise=0)
MODELS = {
    "Piecewise": PiecewiseAffineRegressor(),
    "QKLMS": make_pipeline(MinMaxScaler(), QKLMSRegressor(baseline="first")),
}


def errors(record, estimator, lags, refine=False):
    model = NARXRegressor(estimator, lags, lags, refine).fit(*record.train)
    return record.errors(model.predict)


def rows():
    for load in RECORDS.values():
        record = load()
        held_out = record.validation()
        lags = min(LAGS, key=lambda n: errors(held_out, ARX, n)["validation"])
        found = [
            errors(record, estimator, lags, refine)
            for estimator in MODELS.values()
            for refine in (False, True)
        ]
        for name, linear in errors(record, ARX, lags).items():
            ratios = (f"{error[name] / linear:.2f}" for error in found)
            yield [name, lags, f"{linear:.3g}", *ratios]


def main():
    models = [name + suffix for name in MODELS for suffix in ("", ", refined")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        write_table("refined", ["Record", "Lags", "ARX error", *models], rows())
