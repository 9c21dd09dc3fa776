"""The estimators inside scikit-learn's searches, on one machine and on Dask."""

import joblib
import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skfuzzyid import (
    BandMonitor,
    DynamicRegressorCV,
    GaussianMixtureRegressor,
    NARXLags,
    NARXRegressor,
    export_text,
)
from skfuzzyid.forecasting import NARXForecaster
from skfuzzyid.metrics import simulation_scorer
from skfuzzyid.plotting import FreeRunDisplay
from tests.plants import bent_record, linear_record, named, rms


def narx_search(**options):
    grid = {"estimator__n_rules": np.array([1, 3]), "x_lags": [[1], [2]]}
    model = NARXRegressor(GaussianMixtureRegressor(n_init=1), 1, refine=False)
    return GridSearchCV(
        model,
        grid,
        cv=TimeSeriesSplit(2),
        scoring=simulation_scorer,
        error_score="raise",
        **options,
    )


def test_narx_in_parallel_searches():
    X, y = named(*bent_record(600))
    search = narx_search(n_jobs=2).fit(X, y)
    assert search.best_params_ == {"estimator__n_rules": 3, "x_lags": [1]}
    assert (
        cross_val_score(
            search.best_estimator_, X, y, cv=TimeSeriesSplit(2), n_jobs=2
        ).min()
        > 0.99
    )


def test_a_search_prints_its_choice_and_other_wrappers_point_to_theirs():
    X, y = named(*bent_record(300))
    search = narx_search().fit(X, y)
    assert export_text(search) == export_text(search.best_estimator_)
    for wrapper in (BandMonitor().fit(X, y), NARXForecaster().fit(y, X)):
        with pytest.raises(TypeError, match="Print its estimator_"):
            export_text(wrapper)
        with pytest.raises(TypeError, match="Pass its estimator_"):
            FreeRunDisplay.from_estimator(wrapper, X, y)


def test_lags_pipeline_in_parallel_searches():
    X, y = named(*bent_record(900))
    pipeline = make_pipeline(
        NARXLags(1, output="level"), StandardScaler(), GaussianMixtureRegressor()
    )
    search = GridSearchCV(
        pipeline, {"narxlags__x_lags": [[1], [4]]}, cv=TimeSeriesSplit(2), n_jobs=2
    ).fit(X.join(y), y)
    assert search.best_params_ == {"narxlags__x_lags": [1]}
    assert (
        cross_val_score(
            search.best_estimator_, X.join(y), y, cv=TimeSeriesSplit(2), n_jobs=2
        ).min()
        > 0.97
    )


def test_scorer_is_minus_the_free_run_error_also_behind_a_scaler():
    X, y = bent_record()
    pipeline = make_pipeline(StandardScaler(), NARXRegressor()).fit(X, y)
    run = pipeline.predict(X, y_init=y[:20])
    assert simulation_scorer(n_seed=20)(pipeline, X, y) == pytest.approx(
        -rms(run[20:], y[20:])
    )
    with pytest.raises(TypeError, match="Wrap it in NARXRegressor"):
        simulation_scorer(LinearRegression().fit(X, y), X, y)


@pytest.mark.parametrize("scoring", [None, simulation_scorer])
def test_experiments_are_routed_to_fit_and_score(scoring):
    X, y = (
        np.concatenate(each)
        for each in zip(*(linear_record(30, s) for s in range(6)), strict=True)
    )
    labels = np.arange(180) // 30
    with sklearn.config_context(enable_metadata_routing=True):
        model = (
            NARXRegressor(LinearRegression(), 2, 1)
            .set_fit_request(experiment=True)
            .set_score_request(experiment=True)
        )
        params = {"experiment": labels, "groups": labels}
        scores = cross_val_score(
            model, X, y, cv=GroupKFold(3), scoring=scoring, params=params
        )
    assert_allclose(scores, scoring is None, atol=1e-9)


def test_experiments_are_routed_to_the_lags_in_a_pipeline():
    X, y = bent_record(60)
    table, labels = np.column_stack([X, y]), np.arange(60) // 20
    with sklearn.config_context(enable_metadata_routing=True):
        lags = (
            NARXLags()
            .set_fit_request(experiment=True)
            .set_transform_request(experiment=True)
        )
        pipeline = make_pipeline(lags, LinearRegression()).fit(
            table, y, experiment=labels
        )
        found = pipeline.predict(table, experiment=labels)
    rows = NARXLags().fit_transform(table, experiment=labels)
    assert_allclose(found, LinearRegression().fit(rows, y).predict(rows))


def test_a_fold_with_a_hole_is_split_there_by_its_index():
    X, y = named(*linear_record())
    assert_allclose(
        cross_val_score(NARXRegressor(LinearRegression(), 2, 1), X, y, cv=KFold(3)), 1
    )


def test_jobs_and_dask_give_the_serial_result():
    from distributed import Client, LocalCluster

    X, y = bent_record()
    searches = [narx_search(), DynamicRegressorCV(["polynomial"], effort=0.25)]

    def results(n_jobs):
        fitted = [
            clone(search).set_params(n_jobs=n_jobs).fit(X, y) for search in searches
        ]
        return np.concatenate(
            [
                part
                for s in fitted
                for part in (s.cv_results_["mean_test_score"], s.predict(X))
            ]
        )

    serial = results(None)
    assert_array_equal(results(2), serial)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            assert_array_equal(results(-1), serial)
        assert any(
            client.run(lambda dask_worker: dask_worker.state.executed_count).values()
        )
