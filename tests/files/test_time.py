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


@pytest.mark.parametrize(
    "name", ["t", "Time_s", "t [ms]", "Elapsed Time (s)", "Zeit/s", "seconds"]
)
def test_other_names_of_the_time_count_if_their_column_rises(name, read):
    assert list(read(f"{name},u\n0,5\n1,6\n9,7", "u").index) == [0, 1, 9]
    assert list(read(f"{name},u\n0,5\n9,6\n1,7", "u").index) == [0, 1, 2]


def test_a_first_column_that_counts_with_gaps_is_told_of(read):
    text = "T,u\n" + "".join(f"{n},1.5\n" for n in np.r_[0:6, 20:26])
    with pytest.warns(DataWarning, match="time='T'"):
        assert len(read(text, "u")) == 12
    assert list(read(text, ["T", "u"])) == ["T", "u"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Date,Time,,u\n3/14/2024,11:59:59,AM,1\n3/14/2024,12:00:00,PM,2", {}),
        ("Date,Time,Millitm,u\n3/14/2024,11:59:59,0,1\n3/14/2024,12:00:00,0,2", {}),
        (
            "Year,Month,Day,Hour,Minute,Second,u\n2024,3,14,11,59,59,1\n2024,3,14,12,0,0,2",
            {},
        ),
        (stamped("3/14/2024 11:59:59\u202fAM", "3/14/2024 12:00:00\u202fPM"), {}),
        (
            stamped("2024-03-14 11:59:59 CET", "2024-03-14 12:00:00 MEZ"),
            {"timezone": "Europe/Berlin"},
        ),
        (stamped("2024-03-14 11:59:59 +0000 UTC", "2024-03-14 12:00:00 UTC"), {}),
        (stamped(1710417599000, 1710417600000), {"time_unit": "unix"}),
        (stamped(1710417599 * 10**9, 1710417600 * 10**9), {"time_unit": "unix"}),
    ],
)
def test_more_ways_to_stamp_the_second_before_noon(text, options, read):
    index = read(text, "u", **options).index.tz_localize(None)
    assert list(index.astype(str)) == ["2024-03-14 11:59:59", "2024-03-14 12:00:00"]


def test_a_zones_name_must_be_that_of_the_zone(read):
    text = stamped("2024-10-27 02:30 CEST", "2024-10-27 02:10 CET")
    assert np.diff(read(text, timezone="Europe/Berlin").index) == [
        pd.Timedelta("40min")
    ]
    for options in ({}, {"timezone": "America/Chicago"}):
        with pytest.raises(ValueError, match="timezone="):
            read(text, **options)


@pytest.mark.parametrize(
    ("stamps", "options"),
    [
        (["0 sec", "5 sec", "10 sec"], {}),
        (["0 days 23:59:55", "1 days 00:00:00", "1 day, 0:00:05"], {}),
        (["59:55.5", "00:00.5", "00:05.5"], {}),
        (["00:55", "01:00", "01:05"], {"time_unit": "mm:ss"}),
    ],
)
def test_durations(stamps, options, read):
    assert list(np.diff(read(stamped(*stamps), **options).index.total_seconds())) == [
        5,
        5,
    ]


def test_a_stopwatch_is_not_taken_for_a_clock_in_silence(read):
    text = stamped("00:00", "00:05")
    with pytest.warns(DataWarning, match="time_unit='mm:ss'"):
        assert read(text).equals(read(text, time_unit="hh:mm"))


def test_the_row_before_a_step_at_the_first_stamp_is_kept(read):
    with pytest.warns(DataWarning, match="one step earlier"):
        assert dict(read(stamped(0, 0, 2, 4, 6)).u) == {-2: 0, 0: 1, 2: 2, 4: 3, 6: 4}


def test_a_comma_in_a_sample_time_is_decimal_or_refused(read):
    text = stamped(*at([0, 1, 2]))
    assert len(read(text, sample_time="0,5s")) == 5
    with pytest.raises(ValueError, match="1,000ms"):
        read(text, sample_time="1,000ms")


@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Berlin", "2024-10-25"), ("America/Santiago", "2024-09-06")],
)
def test_a_daily_grid_follows_the_plants_clock(zone, day, read):
    hours = pd.date_range(day, periods=110, freq="h", tz=zone)
    first_of_days = hours[~hours.day.duplicated()]
    record = read(stamped(*hours), sample_time="1D", timezone=zone)
    assert list(record.index) == list(first_of_days)
    later = hours[hours >= first_of_days[2]]
    assert list(read(stamped(*later), sample_time="1h", timezone=zone).index) == list(
        later
    )
