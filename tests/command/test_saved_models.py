import csv
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfuzzyid import (
    DataWarning,
    GaussianMixtureRegressor,
    NARXRegressor,
    SoftSensor,
    export_text,
    save,
    summarize,
)


def saved(X, y):
    model = NARXRegressor(GaussianMixtureRegressor(1), 2, 1, refine=False).fit(X, y)
    save(model, "m.json")
    return model


@pytest.mark.parametrize(
    ("columns", "flags", "n_given"),
    [
        (["y", "u"], [], 2),
        (["u"], [], 0),
        (["u", "y"], ["--start-rows", 50], 50),
        (["u", "y"], ["--start-rows", 0], 0),
    ],
)
def test_predict_writes_the_run_and_its_band(
    columns, flags, n_given, run, folder, tank
):
    frame = tank()
    model = saved(frame[["u"]], frame.y)
    frame[columns].rename(columns=str.upper).to_csv("b.csv")
    result = run("predict", "m.json", "b.csv", "--coverage", 0.8, *flags)
    table = pd.read_csv(io.StringIO(result.out), index_col=0, parse_dates=True)
    assert list(table) == ["y", "y lower 80%", "y upper 80%"]
    assert list(table.index) == list(frame.index)
    given = frame[["u"]], frame.y[:n_given]
    assert_allclose(table["y"], model.predict(*given))
    assert_allclose(table.iloc[:, 1:], model.predict_interval(*given, 0.8))
    assert (f"{n_given} measured" if n_given else "at rest") in result.err


def test_names_stay_text_in_a_spreadsheet(run, folder, tank):
    names = ["=1+1", "-a;@b", "1-2", "T °C"]
    frame = tank().rename_axis("+t")
    for seed, name in enumerate(names):
        frame[name] = frame.y + 0.1 * tank(seed=seed + 1).y
    saved(frame[["u"]], frame[names])
    frame[["u", "1-2"]].to_csv("b.csv")
    assert "2 measured" in run("predict", "m.json", "b.csv", "-o", "out.csv").err
    with open("out.csv", encoding="utf-8", newline="") as file:
        header = next(csv.reader(file))
    assert header[0] == "\ufeff'+t"
    assert header[1::3] == ["'=1+1", "'-a;'@b", "'1-2", "T °C"]


def test_a_model_fitted_on_arrays_takes_its_default_names(run, folder, tank):
    u, y = tank().to_numpy().T
    model = saved(u[:, None], y)
    pd.DataFrame({"x0": u}).to_csv("b.csv", index=False)
    result = run("predict", "m.json", "b.csv")
    table = pd.read_csv(io.StringIO(result.out))
    assert "Warning" not in result.err
    assert_allclose(table[["row", "y"]], np.c_[1:201, model.predict(u[:, None])])


def test_a_missing_input_is_named(run, folder, tank):
    frame = tank()
    saved(frame[["u"]], frame.y)
    frame[["y"]].to_csv("b.csv")
    assert "b.csv: There is no column 'u'" in run("predict", "m.json", "b.csv").err


def test_show_prints_the_summary_and_the_rules(run, folder, tank):
    model = saved(tank()[["u"]], tank().y)
    assert run("show", "m.json").out == f"{summarize(model)}\n\n{export_text(model)}\n"


def test_a_static_model_is_shown_but_not_run(run, folder):
    model = GaussianMixtureRegressor(1).fit([[0], [1], [2]], [1, 3, 5])
    save(model, "m.json")
    assert run("show", "m.json").out.strip() == export_text(model)
    assert "only a dynamic regressor" in run("predict", "m.json", "a.csv").err


def test_follow_is_the_replay_of_a_soft_sensor(run, folder, tank):
    model, new = saved(tank()[["u"]], tank().y), tank(seed=1)
    new["y"] = new.y.where(np.arange(200) % 10 == 0) + 0.05
    new.iloc[100, 1] = 7.0
    new.to_csv("b.csv")
    new.ffill().to_csv("held.csv")
    sensor = SoftSensor(model, 5, adapt=True)
    with pytest.warns(DataWarning):
        expected = sensor.replay(new[["u"]], new.y, 5, 0.95)
    save(sensor.restart(), "s.json")
    for flags in (["m.json", "b.csv", "--adapt"], ["s.json", "held.csv"]):
        result = run("predict", *flags, "--follow", "--delay", 5)
        table = pd.read_csv(io.StringIO(result.out), index_col=0)
        assert list(table) == ["y", "y lower 95%", "y upper 95%", "y rejected"]
        assert_allclose(table["y"], expected.estimate)
        assert_allclose(table.iloc[:, 1:3], expected.interval)
        assert np.flatnonzero(table["y rejected"]).tolist() == [100]
        assert "error at 18 samples" in result.err
        assert "grid" not in result.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--delay", 5], "need --follow"),
        (["--follow", "--delay", -1], "a count of rows"),
        (["--follow", "--start-rows", 3], "leave out --start-rows"),
    ],
)
def test_flags_that_do_not_go_with_follow(flags, message, run, folder, tank):
    saved(tank()[["u"]], tank().y)
    result = run("predict", "m.json", "a.csv", *flags)
    assert result.status
    assert message in result.err
