from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from skfuzzyid import (
    DataWarning,
    DynamicRegressorCV,
    ProcessRegressor,
    StateSpaceRegressor,
    load,
    metrics,
    save,
    summarize,
)
from skfuzzyid._validation.uncertainty import Uncertainty
from skfuzzyid.summary._text import levels, number
from tests.data.survey.records import loop
from tests.dynamic_models import fitted
from tests.plants import linear_record
from tests.summary.plants import arx, lag, middle, noise, output_error, steps

U = steps()[:, None]


def exact(b, a):
    return arx(2, 2).fit(U, lfilter(b, a, U[:, 0]))


def with_draws(model, *draws):
    model._uncertainty = lambda: Uncertainty(model, [], list(draws), [])
    return model


@pytest.mark.parametrize(
    ("error", "grade"),
    [(0.06, "A"), (0.062, "B"), (0.15, "B"), (0.3, "C"), (0.31, "D")],
)
@pytest.mark.parametrize("pole", [0.8, 1])
def test_limits_and_grade_follow_from_the_standard_error(error, grade, pole):
    own, draw = (exact([0, -0.2 * k], [1, -pole]) for k in (1, 1 + error))
    summary = summarize(with_draws(own, draw), coverage=0.5)
    path, size = summary.responses.iloc[0], 0.2 if pole == 1 else 1
    expected = norm.interval(0.5, -size, size * error)
    assert (path.gain_low, path.gain_high) == pytest.approx(expected, rel=1e-4)
    assert path.grade == grade
    assert ("step x0 by" in str(summary)) == (grade in "CD") == len(summary.advice)


@pytest.mark.parametrize(("refit", "draw", "rival"), [(3, 1, 1), (1, 3, 1), (1, 1, 3)])
def test_the_set_that_scatters_most_gives_the_limits(refit, draw, rival):
    sets = [10 - refit, 10 + refit], [10 + draw], [10 + 2**0.5 * rival]
    assert Uncertainty(10, *sets).standard_error(float) == pytest.approx(3)


def test_a_subspace_estimate_has_limits_like_a_refined_one():
    X, y = linear_record(400, noise=0.2)
    models = (StateSpaceRegressor(3, refine=refine) for refine in (False, True))
    tables = (summarize(model.fit(X, y)).responses for model in models)
    plain, refined = ((t.gain_high - t.gain_low).iloc[0] for t in tables)
    assert plain < 3 * refined


def test_a_refit_that_never_settles_widens_the_limits():
    model = with_draws(exact([0, 0.2], [1, -0.8]), exact([0, 0.2], [1, -1.01]))
    assert set(summarize(model).responses["grade"]) == {"D"}


@pytest.mark.parametrize(
    ("b", "a", "remark"),
    [
        ([0, 0.2], [1, -1.6, 0.8], "oscillates"),
        ([0, -0.2, 0.26], [1, -1.5, 0.56], "first moves the wrong way"),
        ([0, 1, -0.9], [1, -0.8], "overshoots"),
    ],
)
def test_a_remark_needs_the_other_models_to_agree(b, a, remark):
    alike = exact(1.1 * np.array(b), a)
    plain = exact([0, 0.2 * sum(b) / sum(a)], [1, -0.8])
    assert middle(with_draws(exact(b, a), alike))["remark"].item() == remark
    assert middle(with_draws(exact(b, a), alike, plain))["remark"].item() == ""


def test_limits_hold_the_gain_under_noise_and_drift():
    found = []
    for seed in range(20):
        u = steps(seed=seed)
        y = (
            lag(u, 1, 5, 2)
            + noise(400, 0.1, seed)
            + lag(noise(400, 1, 50 + seed), 0, 30)
        )
        found.append(middle(output_error().fit(u[:, None], y)))
    paths = pd.concat(found)
    assert ((paths.gain_low < 2) & (paths.gain_high > 2)).sum() >= 15
    assert (paths.gain_high - paths.gain_low).median() < 6 * paths.gain.std()


@pytest.mark.parametrize(
    "name",
    [
        "mixture",
        "piecewise",
        "polynomial",
        "state_space",
        "equation",
        "labelled",
        "search",
        "per_output",
        "committee",
        "logarithm",
    ],
)
def test_every_kind_of_model_has_limits_that_are_saved(name, tmp_path):
    model = fitted(name)[0]
    paths = summarize(model).responses
    settled = paths[np.isfinite(paths["gain"])]
    assert (settled.gain_low <= settled.gain).all()
    assert (settled.gain_low < settled.gain_high).all()
    save(model, tmp_path / "model.json")
    pd.testing.assert_frame_equal(
        summarize(load(tmp_path / "model.json")).responses, paths
    )


@pytest.mark.filterwarnings("ignore:The inputs .* moved together")
def test_no_effect_is_told_from_not_shown(tmp_path):
    a = steps(800)
    X = pd.DataFrame({"a": a, "idle": steps(800, 1), "weak": steps(800, 2)})
    X["twin"] = a + 0.01 * steps(800, 3)
    y = lag(a, 1, 6, 2) + lag(X.weak, 2, 5, 0.6) + noise(800, 0.05)
    model = output_error(x_lags={"a": [1], "idle": [], "weak": [], "twin": []}).fit(
        X, y
    )
    paths = middle(model).set_index("input")[1:]
    assert paths["gain"].tolist() == [0, 0, 0]
    assert paths["remark"].tolist() == ["no effect", "not shown", "not shown"]
    assert 0.6 < paths.gain_high["weak"] < 1.5
    assert -0.1 < paths.gain_low["idle"] < 0
    save(model, tmp_path / "model.json")
    assert str(summarize(load(tmp_path / "model.json"))) == str(summarize(model))
    known = ProcessRegressor(1, known={("twin", 0): {"gain": 0}}).fit(X, y)
    assert middle(known).iloc[3][["gain_low", "gain_high"]].tolist() == [0, 0]


def near_twins(seed):
    u = steps(600, seed)
    X = np.column_stack([u, u + 0.05 * steps(600, seed + 20)])
    return X, lag(X[:, 0], 1, 10, -0.5) + lag(X[:, 1], 1, 10, 1.5) + noise(
        600, 0.2, seed
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_path_that_stands_in_for_one_left_out_shares_its_doubt(seed):
    model = output_error(x_lags={"x0": [1], "x1": []}).fit(*near_twins(seed))
    path = middle(model).iloc[0]
    assert path.gain == pytest.approx(1, abs=0.15)
    assert path.grade == "D"


def test_the_band_widens_only_where_inputs_part_that_had_moved_together():
    X, y = near_twins(0)
    model = output_error(x_lags={"x0": [1], "x1": []}).fit(X, y)
    apart = 0.8 * np.column_stack([steps(600, 5), steps(600, 6)])
    truth = lag(apart[:, 0], 1, 10, -0.5) + lag(apart[:, 1], 1, 10, 1.5)
    band = model.predict_interval(apart, truth[:5])[5:]
    assert metrics.interval_coverage(truth[5:], band) > 0.8
    assert np.diff(model.predict_interval(X, y[:5])).mean() < 1.3 * 2 * 1.645 * 0.2


@pytest.mark.parametrize("seed", range(3))
def test_limits_allow_for_a_bias_that_all_refits_share(seed):
    u = steps(600, seed)
    y = lag(u, 1, 10, 2) + noise(600, 0.2, seed)
    path = middle(arx(2, 2).fit(u[:, None], y)).iloc[0]
    assert path.gain < 1.9
    assert path.gain_high > 2


def test_no_gain_is_graded_well_in_a_loop_whose_set_point_never_moved():
    with pytest.warns(DataWarning, match="set point never moved"):
        model = ProcessRegressor().fit(*loop(np.zeros(600)))
    assert set(summarize(model).responses["grade"]) == {"D"}


def test_limits_stay_within_what_is_known():
    u, known = steps(), {(0, 0): {"gain": (0, None)}}
    y = lag(u, 1, 5, 0.01) + noise(400, 0.3)
    path = middle(ProcessRegressor(known=known).fit(u[:, None], y)).iloc[0]
    assert path.gain_low == 0 < path.gain_high


def test_an_older_file_has_no_limits():
    summary = summarize(
        load(Path(__file__).parents[1] / "persistence/version_2/narx.json")
    )
    assert summary.responses[["gain_low", "gain_high", "grade"]].isna().all(axis=None)
    assert summary.responses["gain"].notna().all()
    assert summary.advice.empty
    assert "nan" not in str(summary)


@pytest.mark.parametrize("seed", range(3))
def test_following_the_advice_raises_a_d(seed):
    def record(X, seed):
        n = len(X)
        drift = lag(noise(n, 1, seed + 10), 0, 40) + noise(n, 0.05, seed + 20)
        return lag(X.a, 1, 8, 2) + lag(X.b, 1, 8, 1) + drift

    X = pd.DataFrame({"a": steps(seed=seed), "b": 0.01 * steps(seed=seed + 5)})
    y = record(X, seed)
    summary = summarize(output_error().fit(X, y))
    assert set(summary.responses.query("input == 'b'")["grade"]) == {"D"}
    test = summary.advice.set_index("input").loc["b"]
    moves = test.step * (np.arange(test.moves + 1) % 2).repeat(int(test.hold))
    more = pd.DataFrame({"a": 0.0, "b": moves})
    model = output_error().fit(
        pd.concat([X, more], ignore_index=True),
        np.r_[y, record(more, seed + 100)],
        np.repeat([0, 1], [len(X), len(more)]),
    )
    assert middle(model).set_index("input").grade["b"] in "ABC"


def test_relative_gains_of_wood_and_berrys_column():
    X = pd.DataFrame({"reflux": steps(), "steam": 1000 * steps(seed=1)})
    gains = np.array([[12.8, -18.9e-3], [6.6, -19.4e-3]])
    y = pd.DataFrame(
        {"top": lag(X @ gains[0], 1, 5), "bottom": lag(X @ gains[1], 1, 3)}
    )
    summary = summarize(arx(1, [1]).fit(X, y))
    own = 1 / (1 - 18.9 * 6.6 / (12.8 * 19.4))
    expected = pd.DataFrame([[own, 1 - own], [1 - own, own]], y.columns, X.columns)
    pd.testing.assert_frame_equal(summary.relative_gains, expected, rtol=1e-4)
    assert "2.01" in str(summary)
    # A level has a rate in place of a gain, and a row's scale does not count.
    y["bottom"] = lfilter([0, 0.01], [1, -1], X @ gains[1])
    found = summarize(arx(1, [1]).fit(X, y)).relative_gains
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


def test_relative_gains_of_a_wide_plant_ignore_units_and_a_singular_one_has_none():
    X = np.c_[steps(), steps(seed=1), steps(seed=2)]
    y = np.c_[lag(X @ [1, 2, 0.5], 1, 5), lag(X @ [-1, 1, 3], 1, 3)]
    plain, scaled = (
        summarize(arx(1, [1]).fit(X * a, y * b)).relative_gains
        for a, b in ((1, 1), ([1, 100, 0.1], [50, 1]))
    )
    pd.testing.assert_frame_equal(plain, scaled, rtol=1e-4)
    np.testing.assert_allclose(plain.sum(axis=1), 1)
    y[:, 1] = lag(X @ [2, 4, 1], 1, 3)
    assert summarize(arx(1, [1]).fit(X, y)).relative_gains.isna().all(axis=None)


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (1.23456, 0.4, "1.2"),
        (1.23456, 0.14, "1.23"),
        (1234.56, 300, "1200"),
        (2, 0.03, "2.00"),
        (-0.02, 3, "0"),
        (9.96, 0.3, "10.0"),
        (1.23456e-7, 3e-9, "1.23e-07"),
        (1.23456, 1e-9, "1.235"),
        (1.23456, np.nan, "1.235"),
    ],
)
def test_digits_follow_the_limits(value, half_width, text):
    assert number(value, half_width) == text


def test_an_input_that_the_search_drops_is_not_known_to_be_absent():
    X = np.column_stack([steps(), 0.03 * steps(seed=1)])
    y = lag(X @ [2, 1], 2, 8) + noise(400, 0.2)
    search = DynamicRegressorCV(["process"], effort=0.5)
    path = middle(search.fit(X, y)).iloc[1]
    assert path.gain == 0
    assert path.gain_high > 1
    path = middle(search.set_params(known={(1, 0): {"gain": 0}}).fit(X, y)).iloc[1]
    assert path.gain_high == 0


def test_a_curve_that_imitates_a_ramp_does_not_blur_an_integrators_rate():
    rng = np.random.default_rng(6)
    u = (np.resize([1, -1], 15) * rng.uniform(0.5, 1, 15)).repeat(60)
    y = 0.02 * np.cumsum(lfilter([0, 0, 0, 0.2], [1, -0.8], u))
    y += 0.01 * rng.normal(size=len(u))
    with pytest.warns(UserWarning, match="may integrate"):
        path = middle(DynamicRegressorCV().fit(u[:, None], y)).iloc[0]
    assert 0.0196 < path.gain_low < 0.02 < path.gain_high < 0.0204


def test_no_rival_denies_a_known_gain():
    X = np.column_stack([steps(), steps(seed=1)])
    search = DynamicRegressorCV(known={(0, 0): {"gain": 3}}, effort=0.4)
    with pytest.warns(DataWarning, match="contradicts"):
        search.fit(X, lag(X[:, 0], 2, 8, 2) + noise(400, 0.1))
    path = middle(search).iloc[0]
    assert (path.gain_low, path.gain_high) == pytest.approx((3, 3), rel=0.01)


def test_a_step_advised_where_a_valve_saturates_is_safe_where_it_does_not():
    y = lag(U[:, 0].clip(max=0.2), 2, 3, 2) + noise(400, 0.05)
    summary = summarize(ProcessRegressor(n_rules=3).fit(U, y))
    assert summary.responses.grade.iloc[-1] == "D"
    assert "hardly matters" in " ".join(str(summary).split())
    assert summary.advice.step.item() == pytest.approx(np.ptp(U))


def test_close_operating_points_are_printed_apart():
    assert levels([9999.5, 10000.02, np.nan]) == ["9999.5", "10000.02", "-"]
    assert levels([1.23456, 2.0]) == ["1.235", "2"]
    assert levels([np.nan] * 2) == ["-", "-"]
