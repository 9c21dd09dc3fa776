import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

from skfuzzyid import DataWarning, NARXRegressor

START = pd.Timestamp("2024-05-01")


def stamped(*stamps):
    return "time;u\n" + "".join(f"{stamp};{n}\n" for n, stamp in enumerate(stamps))


def at(seconds):
    return START + pd.to_timedelta(seconds, unit="s")


def long_form(*rows, header="time,tag,value"):
    return "\n".join([header, *(",".join(map(str, (at(t), *r))) for t, *r in rows)])


@pytest.mark.parametrize(
    ("stamp", "options", "expected"),
    [
        ("1. März 2024 7:05", {}, "2024-03-01 07:05"),
        ("Mon, 4 Mar 2024 07:05:01,25", {}, "2024-03-04 07:05:01.25"),
        ("Mar 4th, 2024 12:30 am", {}, "2024-03-04 00:30"),
        ("2024/03/04 10 PM", {}, "2024-03-04 22:00"),
        ("20240304T070501", {}, "2024-03-04 07:05:01"),
        ("202403040705", {}, "2024-03-04 07:05"),
        ("31.12.99 24:00", {}, "2000-01-01"),
        ("2024-03-04 07:05-03:30", {}, "2024-03-04 10:35Z"),
        ("2024-03-04T07:05:00.5Z", {}, "2024-03-04 07:05:00.5Z"),
        ("01/02/03", {"date_order": "ymd"}, "2001-02-03"),
        ("45355,25", {"time_unit": "excel"}, "2024-03-04 06:00"),
        ("86400", {"time_unit": "unix"}, "1970-01-02 00:00Z"),
    ],
)
def test_spellings_of_a_stamp(stamp, options, expected, read):
    assert read(stamped(stamp), **options).index[0] == pd.Timestamp(expected)


def test_midnight_with_no_time_and_times_with_no_date(read):
    dates = read(stamped("1/31/2024 23:00", "2/1/2024", "2/1/2024 1:00")).index
    clock = read(stamped("23:00:00", "00:00:00", "01:00:00")).index
    assert list(np.diff(dates)) == list(np.diff(clock)) == [pd.Timedelta(hours=1)] * 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (stamped("01/02/2024", "01/03/2024"), "date_order='dmy' or date_order='mdy'"),
        (stamped("2024-01-02", "2024-01-03", "2024-13-01"), "line 4.*not a date"),
        (stamped("2024-01-02 10:00", "2024-01-02 25:00"), "line 3.*time of day"),
        (stamped("2024-01-02 10:00Z", "2024-01-02 11:00"), "time zone"),
        (stamped(1, 2, ""), "line 4.*not a time"),
        (stamped(0, 1, 2, 0, 1), "line 5.*time=False"),
        ("t,tag,value\n0,a,1\n0,b,2", "time='t'"),
        (stamped(0, 0, 1, 1, 2, 2), "line 3.*repeats='mean'"),
        (f"a,u,b,y\n{at(0)},1,{at(5)},2", "'a', 'b'.*time='a'"),
    ],
)
def test_a_doubt_about_time_is_named(text, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_serial_dates_are_not_taken_for_numbers_in_silence(read):
    with pytest.warns(DataWarning, match="time_unit='excel'"):
        read(stamped(45355, 45356))
    assert list(read(stamped(45355, 45356), time_unit="number").index) == [45355, 45356]


def test_repeated_and_misplaced_stamps(read):
    assert list(read("time,u\n0,5\n1,6\n1,6\n2,7").u) == [5, 6, 7]
    with pytest.warns(DataWarning, match="line 4.*last was kept"):
        assert list(read(stamped(0, 1, 1, 2)).u) == [0, 2, 3]
    assert list(read(stamped(0, 1, 1, 2), repeats="first").u) == [0, 1, 3]
    assert list(read(stamped(0, 1, 1, 2), repeats="mean").u) == [0, 1.5, 3]
    with pytest.warns(DataWarning, match="line 4.*sorted"):
        assert list(read(stamped(*at([0, 20, 10, 30]))).u) == [0, 2, 1, 3]


@pytest.mark.parametrize("step", ["10min", "h"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("day", "zone"),
    [
        ("2024-10-26", "Europe/Berlin"),
        ("2024-03-30", "Europe/Berlin"),
        ("2024-11-02", "America/Chicago"),
    ],
)
def test_a_clock_change(day, zone, direction, step, read):
    true = pd.date_range(f"{day} 23:00", periods=40, freq=step, tz=zone)
    text = stamped(*true.tz_localize(None)[::direction])
    assert list(read(text, timezone=zone).index) == list(true)
    with pytest.warns(DataWarning, match="clock change.*timezone="):
        record = read(text)
    assert list(record.u) == list(range(40))[::direction]
    assert record.index.is_monotonic_increasing


def test_jitter_is_kept_or_put_on_the_grid(read):
    stamps = at(10 * np.arange(30) + np.random.default_rng(0).integers(-2, 3, 30))
    assert list(read(stamped(*stamps)).index) == list(stamps)
    record = read(stamped(*stamps), sample_time="10s")
    assert list(record.index) == list(at(10 * np.arange(30)))
    assert list(record.u) == list(range(30))


def test_tags_logged_on_change_match_a_backward_merge(read):
    rng = np.random.default_rng(0)
    times = {
        tag: np.unique(rng.integers(0, 600, n)) for tag, n in [("u", 15), ("y", 200)]
    }
    rows = sorted((t, tag, t + 0.5) for tag in times for t in times[tag])
    with pytest.warns(DataWarning, match="sample_time="):
        assert read(long_form(*rows)).count().sum() == len(rows)
    record = read(long_form(*rows), sample_time=10)
    for tag, own in times.items():
        logged = pd.Series(own + 0.5, at(own))
        assert_array_equal(record[tag], logged.reindex(record.index, method="ffill"))


def test_a_bad_reading_ends_a_hold(read):
    rows = [(0, "u", 1, "Good"), (14, "u", "Bad", "Good"), (27, "u", 2, "Good")]
    rows += [(50, "u", 3, "Bad"), (0, "y", 7, "Good")]
    text = long_form(*rows, header="time,tag,value,quality")
    with pytest.warns(DataWarning, match=r"2 cell\(s\) of 'u'"):
        record = read(text, sample_time="10s")
    assert_array_equal(record.u, [1, 1, np.nan, 2, 2, np.nan])
    assert list(read(text, "Y", sample_time=10).Y) == [7]


def test_an_outage_is_not_held_in_silence(read):
    text = stamped(*np.r_[0:10, 20:30] / 10)
    with pytest.warns(DataWarning, match="max_hold=0.1"):
        assert read(text, sample_time=0.1).u.count() == 30
    assert read(text, sample_time=0.1, max_hold=0.2).u.count() == 22
    for step, cause in [(1e-9, "would give"), ("1s", "a positive number"), (0, "must")]:
        with pytest.raises(ValueError, match=cause):
            read(text, sample_time=step)


def test_the_long_form_is_told_from_a_column_of_labels(read):
    rows = [(t, tag, t + n) for t in range(3) for n, tag in enumerate("ab")]
    assert list(read(long_form(*rows, header="Zeit,Messstelle,Messwert"))) == ["a", "b"]
    labelled = long_form(*[(t, "ab"[t // 3], t) for t in range(6)], header="t,part,y")
    assert list(read(labelled)) == ["part", "y"]
    assert list(read(labelled, tag="PART", sample_time=1)) == ["a", "b"]


def test_a_historian_export_is_fitted_as_it_is(read):
    u = np.random.default_rng(0).normal(size=60)
    y = pd.Series(2 * u).shift().fillna(0).astype(object)
    y[20] = "I/O Timeout"
    frame = pd.DataFrame({"U": u, "Y": y}).set_axis(at(np.arange(60)))
    with pytest.warns(DataWarning, match="Timeout"):
        record = read(frame.drop(frame.index[30:35])[::-1].to_csv(), ["u", "y"])
    model = NARXRegressor(LinearRegression(), 1, [1]).fit(record[["u"]], record.y)
    assert_allclose(model.estimator_.coef_.ravel(), [0, 2], atol=1e-9)
