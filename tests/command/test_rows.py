"""Which rows of a file the command uses."""

import io

import numpy as np
import pandas as pd
import pytest

from skfuzzyid import DataWarning, load, summarize
from skfuzzyid.command._files import Experiments

FIT = ["fit", "a.csv", "--inputs", "u", "--outputs", "y", "--effort", "0", "--families"]
HOURS = pd.date_range("2024-03-30 18:00", periods=20, freq="h")
ZONED = HOURS.tz_localize("UTC").tz_convert("Europe/Berlin")


@pytest.mark.parametrize(
    ("times", "ends", "options", "rows"),
    [
        (HOURS, ["2024-03-30 20:00", "2024-03-30T22:00"], {}, [2, 3, 4]),
        (HOURS, ["30.03.2024 20:00", "21:30"], {}, [2, 3]),
        (HOURS, ["3/30/2024", "3/30/2024"], {}, range(6)),
        (HOURS, ["23:00", "1:00"], {}, [5, 6, 7]),
        (HOURS.strftime("%H:%M:%S"), ["1:00", "2:00"], {}, [7, 8]),
        (ZONED, ["2024-03-31 01:00", "2024-03-31 04:00"], {}, [6, 7, 8]),
        (ZONED, ["2024-03-31 01:00Z", "2024-03-31 02:00Z"], {}, [7, 8]),
        (ZONED.tz_localize(None), ["3:00", "4:00"], {"timezone": "CET"}, [7, 8]),
        (np.arange(20) / 2 - 2, ["-1e0", "0,5"], {}, [2, 3, 4, 5]),
        (45000 + np.arange(20), ["45002", "45003"], {"time_unit": "excel"}, [2, 3]),
        (HOURS, ["3", "4"], {"time": False}, [2, 3]),
    ],
)
def test_a_period_is_given_in_the_files_own_time(times, ends, options, rows, folder):
    pd.DataFrame({"time": times, "u": range(20)}).to_csv("a.csv", index=False)
    data = Experiments.read(["a.csv"], ["u"], [], options, [ends])
    assert sorted(set(range(20)) - set(data.frame.u)) == list(rows)


def test_excluded_periods_are_neither_fitted_nor_judged(run, folder, tank):
    frame = tank()
    frame.iloc[np.r_[30:55, 170:180], 1] *= -1
    frame.to_csv("a.csv")
    periods = ["--exclude", "0:05:00", "0:09:00", "--exclude", "0:28:20", "0:29:50"]
    result = run(*FIT, *periods, "--save", "m")
    assert "left out rows 31 to 55" in result.out
    assert "judged on rows 142 to 200" in result.out
    assert not result.err
    assert summarize(load("m")).responses.gain[0] == pytest.approx(2, rel=0.03)


def test_uneven_rows_are_put_on_the_same_grid_to_fit_and_to_predict(run, folder, tank):
    frame = tank(300)
    changed = frame.u.diff().ne(0) | (np.random.default_rng(0).random(300) < 0.5)
    frame[changed].to_csv("a.csv")
    assert "unevenly spaced, so they were put on a grid" in run(*FIT, "--save", "m").err
    assert summarize(load("m")).responses.gain[0] == pytest.approx(2, rel=0.1)
    result = run("predict", "m", "a.csv")
    times = pd.read_csv(io.StringIO(result.out), parse_dates=[0]).time
    assert times.diff().dropna().dt.total_seconds().unique() == load("m")._clock.step


def test_jitter_is_left_alone(run, folder, tank):
    frame = tank()
    frame.index += pd.to_timedelta(np.random.default_rng(0).integers(0, 900, 200), "ms")
    frame.to_csv("a.csv")
    assert list(Experiments.read(["a.csv"], ["u"], [], {}).frame.index) == list(
        frame.index
    )


def test_tags_of_one_scan_share_a_row_and_rare_samples_are_not_held(folder):
    scans = 60.0 * np.r_[0:200, 9000:9200]
    logged = {
        "u": scans,
        "v": scans + 0.003,
        "y": scans + 0.007,
        "lab": scans[::20] + 25,
    }
    rows = [(time, tag, 1.5) for tag, times in logged.items() for time in times]
    pd.DataFrame(rows, columns=["time", "tag", "value"]).to_csv("a.csv", index=False)
    with pytest.warns(DataWarning, match="sample_time=60.*rare ones of 'lab'"):
        frame = Experiments.read(["a.csv"], ["u", "v"], ["y", "lab"], {}).frame
    assert frame.lab.count() == 20
    assert frame.y.count() == len(frame) == pytest.approx(len(scans), abs=1)


@pytest.mark.parametrize("flags", [[], ["--before", "U", "-1e1"], ["--before", "-10"]])
def test_a_step_at_the_first_row_is_stated_or_logged(flags, run, folder):
    time = np.arange(80.0)
    noise = 0.02 * np.random.default_rng(0).standard_normal(80)
    frame = pd.DataFrame(
        {"time": time, "u": 0, "y": 5 * (1 - np.exp(-time / 10)) + noise}
    )
    at_rest = frame[: int(not flags)].assign(u=-10)
    pd.concat([at_rest, frame]).to_csv("a.csv", index=False)
    assert run(*FIT, "process", *flags, "--save", "m").status == 0
    assert load("m").effort == 0
    assert summarize(load("m")).responses.gain[0] == pytest.approx(0.5, rel=0.05)
