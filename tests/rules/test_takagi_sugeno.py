import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skfuzzyid import NARXLags, NARXRegressor, TakagiSugenoRegressor
from skfuzzyid.metrics import interval_coverage, interval_width
from tests.fitting import without_refits
from tests.plants import bent_record, curved_table, seeds

bands = st.sampled_from(["local", "paper", "conformal"])
coverages = st.floats(0.01, 0.9999)


@given(bands, seeds, coverages, coverages)
def test_bands_hold_the_prediction_and_nest(band, seed, first, second):
    X, y = curved_table(100, seed)
    model = TakagiSugenoRegressor(band=band).fit(X, y)
    X = np.vstack([X, X * 1e150])
    inner, outer = (model.predict_interval(X, c) for c in sorted([first, second]))
    ladder = np.array(
        [outer[:, 0], inner[:, 0], model.predict(X), inner[:, 1], outer[:, 1]]
    )
    assert np.isfinite(ladder).all()
    assert (np.diff(ladder, axis=0) >= 0).all()


@given(st.sampled_from(["local", "paper"]), seeds, coverages)
def test_one_rule_gives_the_textbook_interval(band, seed, coverage):
    X, y = curved_table(30, seed)
    A, new = np.column_stack([X, np.ones(30)]), np.array([2.0, -0.3, 1.0])
    coef, (squares,), *_ = np.linalg.lstsq(A, y, rcond=None)
    spread = np.sqrt(squares / 27 * (1 + new @ np.linalg.solve(A.T @ A, new)))
    found = (
        TakagiSugenoRegressor(1, band=band)
        .fit(X, y)
        .predict_interval([new[:2]], coverage)
    )
    assert_allclose(
        found[0], stats.t.interval(coverage, 27, new @ coef, spread), atol=1e-8
    )


def test_consequents_and_the_papers_band_follow_its_equations():
    X, y = curved_table()
    model = TakagiSugenoRegressor(3, premise=[0], band="paper").fit(X, y)
    errors, half = y - model.predict(X), 0
    for rule, beta in zip(model.rules_, model.memberships(X).T, strict=True):
        psi = beta[:, None] * np.column_stack([X, np.ones(300)])
        P = np.linalg.inv(psi.T @ psi)
        assert_allclose(
            np.append(rule.coef, rule.intercept), P @ psi.T @ (beta * y), atol=1e-5
        )
        variance = np.sum(
            beta**2 * (errors - np.average(errors, weights=beta)) ** 2
        ) / (beta.sum() - 3)
        half += stats.t.ppf(0.975, 297) * np.sqrt(
            variance * (1 + np.diag(psi @ P @ psi.T))
        )
    assert_allclose(model.predict_interval(X)[:, 1] - model.predict(X), half, rtol=1e-6)


@pytest.mark.parametrize("spread", [lambda x: 0.05 + 0.45 * x, lambda x: 0.05 * 10**x])
@pytest.mark.parametrize("band", ["local", "conformal"])
def test_coverage_holds_in_each_third_as_the_noise_grows_tenfold(spread, band):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 36_000)
    y = np.sin(3 * x) + spread(x) * rng.normal(size=len(x))
    model = TakagiSugenoRegressor(band=band).fit(x[:6000, None], y[:6000])
    for third in range(3):
        rows = 6000 + np.flatnonzero(np.floor(3 * x[6000:]) == third)
        assert (
            0.925
            <= interval_coverage(y[rows], model.predict_interval(x[rows, None]))
            <= 0.975
        )


def test_conformal_band_holds_under_heavy_tails():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(12_000, 1))
    y = X[:, 0] + rng.standard_t(2.5, 12_000)
    local, conformal = (
        interval_coverage(
            y[4000:],
            TakagiSugenoRegressor(band=band)
            .fit(X[:4000], y[:4000])
            .predict_interval(X[4000:], 0.7),
        )
        for band in ("local", "conformal")
    )
    assert local > 0.8
    assert conformal == pytest.approx(0.7, abs=0.025)


@pytest.mark.parametrize("partition", ["cluster", "grid"])
@pytest.mark.parametrize("band", ["local", "conformal"])
@without_refits
def test_band_describes_the_refined_model(partition, band):
    X, y = bent_record(3000, noise=0.1)
    rules = TakagiSugenoRegressor(3, ["x0[t-1]"], partition, band)
    plain, refined = (
        NARXRegressor(rules, 1, [1], refine).fit(X, y).estimator_
        for refine in (False, True)
    )
    rows = NARXLags(1, [1]).fit_transform(np.column_stack([X, y]))
    interval = refined.predict_interval(rows)
    assert interval_coverage(y, interval) == pytest.approx(0.95, abs=0.015)
    assert_allclose(interval.mean(axis=1), refined.predict(rows))
    assert not np.allclose(np.diff(interval), np.diff(plain.predict_interval(rows)))
    assert refined.rules_[0].premise.tolist() == [1]
    assert np.allclose(plain.memberships(rows), refined.memberships(rows)) == (
        partition == "grid"
    )


def test_grid_has_every_combination():
    model = TakagiSugenoRegressor([2, np.int64(3)], partition="grid").fit(
        *curved_table()
    )
    centers = np.array([rule.center for rule in model.rules_])
    assert (len(centers), len(set(centers[:, 0])), len(set(centers[:, 1]))) == (6, 2, 3)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"premise": ["flow"]}, "premise names 'flow'"),
        ({"premise": [40]}, "premise names 40"),
        ({"premise": []}, "at least one"),
        ({"partition": "grid"}, "grid has 3486784401 rules.*premise"),
        ({"partition": "tree"}, "partition must be"),
        ({"band": "wide"}, "band must be"),
    ],
)
def test_bad_arguments(params, message):
    with pytest.raises(ValueError, match=message):
        TakagiSugenoRegressor(**params).fit(*curved_table(columns=20))


@pytest.mark.parametrize("coverage", [0, 1, 95, np.nan, "high"])
def test_bad_coverage(coverage):
    X, y = curved_table()
    with pytest.raises(ValueError, match="coverage"):
        TakagiSugenoRegressor().fit(X, y).predict_interval(X, coverage)


@pytest.mark.measured
def test_wastewater_band(data_folder):
    table = pd.read_csv(data_folder / "wastewater.csv").drop(
        columns=["minute", "fault"]
    )
    rows = (
        NARXLags(1, [1], "nh4_out").set_output(transform="pandas").fit_transform(table)
    )
    y = table.nh4_out
    local, paper = (
        TakagiSugenoRegressor(3, ["nh4_out[t-1]"], band=band)
        .fit(rows[1:15000], y[1:15000])
        .predict_interval(rows[15000:23040])
        for band in ("local", "paper")
    )
    assert 0.93 <= interval_coverage(y[15000:23040], local) <= 0.97
    assert interval_width(local) < interval_width(paper)
