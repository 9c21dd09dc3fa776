import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from benchmarks.random_plants import random_plants
from benchmarks.records import ALL
from skfuzzyid import (
    BandMonitor,
    DataWarning,
    GaussianMixtureRegressor,
    NARXRegressor,
    NARXRegressorCV,
    QuadraticODERegressor,
    datasets,
    load,
    save,
)
from skfuzzyid._data.outliers import find_outliers
from skfuzzyid._data.outliers.interpolator import Interpolator
from skfuzzyid._dynamic import checked_fit
from skfuzzyid._dynamic.reading import read_training_record
from tests.plants import (
    bent_record,
    coupled_record,
    named,
    offsets,
    rms,
    scales,
    seeds,
    steps,
)

N = 600
T = np.arange(N)


def screened(X, y, experiment=None):
    record = read_training_record(NARXRegressor(), X, y, experiment, 1.5)
    clean, bad = find_outliers(record)
    return clean, bad.frame(record.signals)


def found(X, y, experiment=None):
    """The rows of the bad readings, by column and kind."""
    table = screened(X, y, experiment)[1]
    return {key: rows.tolist() for key, rows in table.groupby(["column", "kind"]).row}


def lag(u, pole=0.8, wait=1):
    return lfilter([0] * wait + [1 - pole], [1, -pole], u)


def narx(**arguments):
    rules = GaussianMixtureRegressor(3, random_state=0)
    return NARXRegressor(rules, 1, [1], **arguments)


def damaged():
    X, y = named(*bent_record(N))
    y[[50, 333]], y[[120, 121, 480]], y[201:260] = [9, -7], -9999, y[200]
    X.loc[410, "valve"] = 30
    return X, y


@pytest.mark.parametrize(("rate", "burst"), [(0.005, 1), (0.08, 1), (0.04, 5)])
def test_spikes_are_found_and_nothing_else(rate, burst):
    X, y = named(*bent_record(N))
    rng = np.random.default_rng(1)
    starts = rng.choice(N - burst, int(rate * N / burst), replace=False)
    rows = np.unique(starts[:, None] + np.arange(burst))
    y[rows] += rng.choice([-1, 1], len(rows)) * rng.uniform(4, 12, len(rows))
    assert found(X, y) == {("level", "spike"): rows.tolist()}


@pytest.mark.parametrize("row", [0, 1, 299, 300, N - 1])
@pytest.mark.parametrize("value", [9, 1e30])
def test_spike_is_found_at_the_ends_of_experiments(row, value):
    X, y = named(*bent_record(N))
    y[300:] += 2
    y[row] = value
    assert found(X, y, T // 300) == {("level", "spike"): [row]}


def test_spike_within_the_range_of_a_fast_output_is_found():
    u = np.random.default_rng(0).normal(size=N)
    X, y = named(u, lfilter([0, 1], [1, -1.2, 0.8], u))
    y[[100, 400]] -= np.sign(y[[100, 400]]) * y.std()
    assert found(X, y) == {("level", "spike"): [100, 400]}


def test_spike_is_found_among_rare_samples_and_without_inputs():
    X, y = named(*bent_record(3 * N))
    y[900] = 8
    assert found(X, y.where(y.index % 10 == 0)) == {("level", "spike"): [900]}
    assert found(None, y) == {("level", "spike"): [900]}


def test_spike_is_found_late_in_a_long_record():
    X, y = named(*bent_record(45_000))
    y[44_000] += 2
    assert found(X, y) == {("level", "spike"): [44_000]}


@pytest.mark.parametrize("rows", [[7, 300], range(100, 500), range(0, N, 2)])
@pytest.mark.parametrize("columns", [["level"], ["valve"], ["level", "valve"]])
def test_sentinels_are_found_however_many(rows, columns):
    X, y = named(*bent_record(N))
    table = X.join(y)
    table.loc[rows, columns] = -9999
    expected = {(column, "sentinel"): list(rows) for column in columns}
    assert found(table[["valve"]], table["level"]) == expected


@pytest.mark.parametrize("decimals", [1, 12])
def test_frozen_output_is_told_from_its_neighbour(decimals):
    U, y = coupled_record(N, noise=0.05)
    y = pd.DataFrame(y.round(decimals), columns=["a", "b"])
    y.loc[299, "b"] += 0.1
    y.loc[300:399, "b"] = y.b[299]
    y.loc[400, "b"] = y.b[299] + 0.2
    assert found(U, y) == {("b", "frozen"): list(range(300, 400))}


@given(scales, offsets)
def test_verdict_does_not_depend_on_units(scale, offset):
    X, y = damaged()
    assert found(scale * (X + offset), scale * (y - offset)) == found(X, y)


def real_records(rng):
    slow, quick = (steps(rng, N, hold=hold)[:, 0] for hold in (60, 5))
    white, noise = rng.normal(size=N), 0.02 * rng.normal(size=N)
    pulses = 20.0 * np.isin(T, rng.choice(N - 50, 6, replace=False))
    running = T % 200 < 150
    return {
        "step in the output": (quick, lag(quick) + 5 * (T > 300) + noise),
        "saturation": (slow, np.clip(lag(slow) + noise, -0.4, 0.4)),
        "coarse sensor": (slow, np.round(4 * (lag(slow) + noise)) / 4),
        "no noise": (np.c_[slow, quick], lag(slow, 0.3)),
        "dead time": (white, lag(white, 0.3, 40)),
        "analyser": (quick, (lag(quick) + noise)[T // 12 * 12]),
        "rare samples": (quick, np.where(T % 10, np.nan, lag(quick) + noise)),
        "binary input": (np.sign(white), lag(np.sign(white)) + noise),
        "answered pulses": (quick + pulses, lag(quick + pulses, 0.5, 4) + noise),
        "shutdowns": (running * (50 + quick), lag(running * (50 + quick)) + noise),
        "start-up": (quick, lag(quick) + 30 * 0.6**T + noise),
        "season": (None, 10 * (T % 12 == 11) + white),
        "closed on Sundays": (None, np.where(T % 7 == 6, 0, 100 + white)),
        "constant": (quick, np.ones(N)),
    }


@pytest.mark.parametrize("case", real_records(np.random.default_rng(0)))
def test_real_behaviour_is_not_flagged(case):
    for seed in range(4):
        X, y = real_records(np.random.default_rng(seed))[case]
        assert found(X if X is None else X.reshape(N, -1), y) == {}


def test_simulated_plants_are_not_flagged():
    makers = [getattr(datasets, n) for n in datasets.__all__ if n.startswith("make_")]
    records = [make(800, random_state=0, return_X_y=True) for make in makers]
    records += [plant.benchmark.train for plant in random_plants(20)]
    assert [found(X, y) for X, y in records] == [{}] * len(records)


SPIKY = ["debutanizer", "winding"]


@pytest.mark.measured
@pytest.mark.parametrize("name", SPIKY)
def test_records_with_true_spikes_lose_only_readings_that_jump(name):
    X, y = ALL[name]().train
    table, (clean, bad) = np.column_stack([y, X]), screened(X, y)
    assert 0 < len(bad) <= len(y) / 100
    usual = np.median(np.abs(np.diff(table, axis=0)), axis=0)
    for row, column in np.argwhere(clean.table != table):
        around = table[max(row - 3, 0) : row + 4, column]
        assert abs(table[row, column] - np.median(around)) > 2 * usual[column]


@pytest.mark.measured
@pytest.mark.parametrize("name", [name for name in ALL if name not in SPIKY])
def test_benchmark_records_lose_next_to_nothing(name):
    X, y = ALL[name]().train
    assert len(screened(X, y)[1]) <= len(y) / 1000


@given(seeds)
def test_any_table_is_screened_without_harm(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 3, 9, 20, 100])
    table = rng.standard_cauchy((n, 3)).round(rng.choice([0, 8]))
    table[1:][rng.random((n - 1, 3)) < rng.choice([0, 0.2, 0.8])] = np.nan
    table.flags.writeable = False
    labels = np.cumsum(rng.random(n) < rng.choice([0, 0.3]))
    clean, bad = screened(table[:, 2:], table[:, :2], labels)
    changed = ~np.isclose(clean.table, table, rtol=0, atol=0, equal_nan=True)
    assert_array_equal(table[changed], bad.value)


def test_only_short_gaps_in_an_input_are_filled():
    X, y = named(*bent_record(N))
    level = X.valve[102]
    X.loc[[102, *range(200, 250)], "valve"], X.loc[402, "valve"] = -9999, np.nan
    inputs = screened(X, y)[0].inputs[:, 0]
    assert inputs[102] == level
    assert np.flatnonzero(np.isnan(inputs)).tolist() == [*range(200, 250), 402]


def test_interpolation_equals_dense_least_squares():
    rng = np.random.default_rng(0)
    a, rows, n = np.array([1, -1.1, 0.4, 0.1, -0.05]), np.array([1, 9, 10, 12, 29]), 30
    values, drive, inside = *rng.normal(size=(2, n)), np.arange(n) >= 4
    filled, errors = Interpolator(a, drive, inside, 0.5, 0 * drive, 2).fill(
        values, rows
    )
    A = sum(c * np.eye(n, k=-k) for k, c in enumerate(a))[inside]
    rest = drive[inside] - np.delete(A, rows, 1) @ np.delete(values, rows)
    covariance = np.linalg.inv(A[:, rows].T @ A[:, rows] / 0.25 + np.eye(5) / 4)
    assert_allclose(filled[rows], covariance @ A[:, rows].T @ rest / 0.25, rtol=1e-6)
    assert_allclose(errors, np.sqrt(np.diag(covariance)), rtol=1e-6)


@pytest.mark.parametrize("model", [narx(), QuadraticODERegressor()])
def test_fit_warns_once_and_is_as_good_as_on_the_clean_record(model):
    new_X, new_y = named(*bent_record(N, seed=1, noise=0))
    clean = rms(model.fit(*named(*bent_record(N))).predict(new_X), new_y)
    with pytest.warns(DataWarning) as caught:
        model.fit(*damaged())
    (message,) = [str(w.message) for w in caught if "bad readings" in str(w.message)]
    assert "'level' has 3 sentinel reading(s), at row(s) 120, 121, 480" in message
    assert "'valve' has 1 spike" in message
    assert rms(model.predict(new_X), new_y) < 1.3 * clean
    assert np.ptp(model.predict_interval(new_X), axis=1).max() < 1


@pytest.mark.filterwarnings("ignore::skfuzzyid.DataWarning")
def test_bad_readings_are_listed_and_saved(tmp_path):
    X, y = damaged()
    model = narx(refine=False).fit(X, y)
    table = model.bad_readings_
    assert table.iloc[0].tolist() == [50, "level", "spike", 9]
    assert table.kind.value_counts().to_dict() == {
        "frozen": 59,
        "spike": 3,
        "sentinel": 3,
    }
    save(model, tmp_path / "model.json")
    pd.testing.assert_frame_equal(load(tmp_path / "model.json").bad_readings_, table)
    monitor = BandMonitor(narx()).fit(X, y)
    pd.testing.assert_frame_equal(monitor.estimator_.bad_readings_, table)
    assert model.set_params(robust=False).fit(X, y).bad_readings_.empty


def test_clean_record_gives_the_very_same_model():
    X, y = bent_record(N)
    with warnings.catch_warnings(action="error"):
        robust, plain = (narx(refine=False, robust=r).fit(X, y) for r in (True, False))
    assert_array_equal(robust.predict(X), plain.predict(X))
    assert list(robust.bad_readings_) == ["row", "column", "kind", "value"]


def test_search_screens_once(monkeypatch):
    calls = []
    monkeypatch.setattr(
        checked_fit, "find_outliers", lambda r: calls.append(r) or find_outliers(r)
    )
    with pytest.warns(DataWarning, match="frozen"):
        search = NARXRegressorCV([1, 2], [[1]], [1]).fit(*damaged())
    assert (len(calls), len(search.bad_readings_)) == (1, 65)


@pytest.mark.filterwarnings("ignore::skfuzzyid.DataWarning")
@pytest.mark.parametrize(("n", "lags"), [(12, 1), (40, 50)])
def test_too_few_good_rows_are_refused(n, lags):
    X, y = named(*bent_record(N))
    y[n:] = -9999
    with pytest.raises(ValueError, match=f"Only {n} of the 600 .* {N - n} sentinel"):
        narx().set_params(y_lags=lags).fit(X, y)


def test_robust_must_be_true_or_false():
    with pytest.raises(ValueError, match="robust"):
        narx(robust="no").fit(*bent_record())


@pytest.mark.parametrize("n", [20, 30, 50])
def test_brief_levels_of_a_short_stepped_input_are_not_flagged(n):
    for seed in range(8):
        u = datasets.random_steps(n, 0, 1, probability=0.3, random_state=seed)
        assert found(u[:, None], lag(u, 0.6)) == {}


def test_peaks_of_an_exponential_output_are_told_from_a_spike():
    for seed in range(6):
        u = np.random.default_rng(seed).normal(size=100)
        X, y = named(u, np.exp(2 * u))
        assert found(X, y) == {}
        y[50] += 30 * y.max()
        assert found(X, y) == {("level", "spike"): [50]}


@pytest.mark.parametrize("wait", [0, 1, 3])
def test_output_is_not_blamed_for_a_missing_input(wait):
    for seed in range(6):
        u = np.random.default_rng(seed).laplace(size=200)
        y = lag(u, 0.3, wait)
        u[np.argsort(np.abs(u))[-2:]] = np.nan
        assert found(u[:, None], y) == {}
        y[np.isnan(u).argmax()] += 50
        assert found(u[:, None], y) == {("y", "spike"): [np.isnan(u).argmax()]}


def test_stops_of_a_slow_and_noisy_plant_are_no_sentinels():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        u = (T[:400] % 100 < 80) * (50 + steps(rng, 400, hold=10)[:, 0])
        assert found(u[:, None], lag(u, 0.97, 5) + 0.6 * rng.normal(size=400)) == {}


@pytest.mark.parametrize("seed", range(6))
def test_a_stop_that_is_logged_as_zeros_goes_from_the_inputs_too(seed):
    rng = np.random.default_rng(seed)
    X = steps(rng, N, 2, hold=40)
    y = 50 + lfilter([0, 0.1], [1, -0.9], X @ [2, -1]) + 0.1 * rng.normal(size=N)
    X += [20, 30]
    X[250:330] = y[250:330] = 0
    clean = screened(X, y)[0].table
    assert np.isnan(clean[250:330]).all()
    assert not np.isnan(clean[:250]).any()
