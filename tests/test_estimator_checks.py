import pytest
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks as checks

from skfuzzyid import (
    BandMonitor,
    DynamicRegressorCV,
    GaussianMixtureRegressor,
    GustafsonKessel,
    NARXLags,
    NARXRegressor,
    NARXRegressorCV,
    PolynomialRegressor,
    ProcessRegressor,
    QuadraticODERegressor,
    SoftSensor,
    StateSpaceRegressor,
    TakagiSugenoRegressor,
    TransformedOutputRegressor,
)

# The checks make some eighty fits each, so the slower models get light settings.
ESTIMATORS = [
    GaussianMixtureRegressor(),
    GaussianMixtureRegressor(covariance_type="diag"),
    TakagiSugenoRegressor(),
    PolynomialRegressor(),
    GustafsonKessel(),
    NARXLags(),
    NARXRegressor(
        GaussianMixtureRegressor(1), 1, 0, criterion="tempered", disturbance=True
    ),
    NARXRegressor(LinearRegression()),
    NARXRegressorCV(y_lags=[1], x_lags=[0], n_rules=[1], penalty=[300], effort=0),
    StateSpaceRegressor(1, refine=False),
    ProcessRegressor(order=1, disturbance=False),
    QuadraticODERegressor(window=1, refine=False),
    DynamicRegressorCV([], effort=0),
    TransformedOutputRegressor(NARXRegressor(LinearRegression()), StandardScaler()),
    BandMonitor(),
    SoftSensor(NARXRegressor(LinearRegression(), 1, 0)),
]

# The checks fit random tables, which are neither plants nor long enough to monitor.
pytestmark = pytest.mark.filterwarnings(
    "ignore::skfuzzyid.DivergenceWarning", "ignore:The record of", "ignore:X has"
)


def row_order_checks(estimator):
    if isinstance(estimator, NARXLags) or hasattr(estimator, "predict_ahead"):
        names = [
            "check_methods_sample_order_invariance",
            "check_methods_subset_invariance",
        ]
        return dict.fromkeys(names, "the rows are in time order")
    return {}


@checks.parametrize_with_checks(ESTIMATORS, expected_failed_checks=row_order_checks)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "estimator", [NARXRegressor(), QuadraticODERegressor()], ids=repr
)
@pytest.mark.parametrize(
    "check",
    [
        checks.check_estimators_pickle,
        checks.check_fit_idempotent,
        checks.check_fit2d_1feature,
        checks.check_regressor_multioutput,
    ],
)
def test_default_refinement_takes_the_checks_tables(estimator, check):
    check(type(estimator).__name__, estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_column_names_are_checked(estimator):
    checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize(
    "check",
    [
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_set_output_transform_polars,
    ],
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_lags_follow_the_output_conventions(check):
    check("NARXLags", NARXLags())
