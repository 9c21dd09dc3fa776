import numpy as np
import pytest
from scipy.stats import norm, t

from skfuzzyid import DynamicRegressorCV, StateSpaceRegressor
from skfuzzyid._estimation.hints import Hints
from skfuzzyid._validation.calibration import _allowance
from skfuzzyid.metrics import interval_coverage
from skfuzzyid.selection._per_output import PerOutputRegressor
from skfuzzyid.selection._refit import Refit
from tests.plants import linear_record


def test_a_search_covers_new_rows_and_refits_from_its_choice():
    X, y = linear_record(3000, noise=0.1)
    search = DynamicRegressorCV([]).fit(X[:300], y[:300])
    band = search.predict_interval(X[300:], y[300:310], 0.9)
    assert 0.85 < interval_coverage(y[310:], band[10:]) < 0.96
    [(_, hints)] = search._calibration.refit.parts
    assert hints.parent._verdict is search._verdict


def test_outputs_with_their_own_models_noise_and_rates_are_covered():
    X, y = linear_record(3000)
    y = y[:, None] + [0.02, 0.2] * np.random.default_rng(1).normal(size=(3000, 2))
    given = y[:600].copy()
    given[np.arange(600) % 4 > 0, 1] = np.nan
    part = StateSpaceRegressor(x_lags=[0])
    model = PerOutputRegressor([part, part]).fit(X[:600], given)
    model._calibration.refit = Refit(
        [(part, Hints(each, searching=True, trial=True)) for each in model.estimators_]
    )
    band = model.predict_interval(X[600:], y[600:610], 0.9)
    for output in range(2):
        assert 0.85 < interval_coverage(y[610:, output], band[10:, output]) < 0.96


@pytest.mark.parametrize(
    ("sizes", "freedom"),
    [([1, 1, 1, 1], np.inf), (np.exp([-0.5, -0.5, 0.5, 0.5]), 6), ([1, 1, 1, 1e3], 3)],
)
def test_unlike_folds_widen_the_band(sizes, freedom):
    record = StateSpaceRegressor(refine=False).fit(*linear_record())._calibration.record
    folds = [[np.full((2, 8, 1), size)] for size in sizes]
    expected = t.ppf(0.95, freedom) / norm.ppf(0.95)
    assert _allowance(folds, record) == pytest.approx(expected)
