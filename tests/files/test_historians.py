"""Quality flags, status words, tags and the layouts that historians export."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skfuzzyid import DataWarning

NAN = np.nan


def table(header, *columns):
    """Text with a stamp in the first column, a minute apart."""
    rows = zip(*columns, strict=True)
    lines = (",".join([stamp(n), *map(str, row)]) for n, row in enumerate(rows))
    return "\n".join([header, *lines, ""])


def stamp(minute):
    return f"2024-03-14 11:{minute:02}:00"


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("FIC Quality", "Good", "Bad"),
        ("FIC.Quality", 192, 24),
        ("fic_status", "OK", "Comm Fail"),
        ("FIC (StatusCode)", "0x00000000", "0x80310000"),
        ("Valid FIC", 1, 0),
        ("FIC_Q", "", "BadNotConnected"),
        ("FIC Questionable", False, True),
    ],
)
def test_a_flag_marks_the_readings_of_its_own_tag(name, good, bad, read):
    text = table(f"Time,FIC,{name},TI", [4.5, 0, 5], [good, bad, good], [1, 2, 3])
    with pytest.warns(DataWarning, match="1 cell.*'FIC'.*quality=False"):
        record = read(text, ["FIC", "TI"])
    assert_array_equal(record, [[4.5, 1], [NAN, 2], [5, 3]])
    assert list(read(text, "FIC", quality=False).FIC) == [4.5, 0, 5]
    assert list(read(text, "TI").TI) == [1, 2, 3]


def test_flags_with_one_name_belong_to_the_column_before(read):
    text = table(
        "Time,A,Quality,B,Quality", [1.5, 2], ["Good"] * 2, [3, 0], ["Good", "Bad"]
    )
    with pytest.warns(DataWarning):
        assert_array_equal(read(text, ["A", "B"]), [[1.5, 3], [2, NAN]])


def test_unknown_flags_are_told_of_and_settled_by_the_option(read):
    text = table("Time,Value,Quality", [1.5, 0, 2], [100, 7, 100])
    with pytest.warns(DataWarning, match="kept.*quality='100'"):
        assert read(text, "Value").Value.count() == 3
    with pytest.warns(DataWarning, match="missing"):
        assert_array_equal(read(text, "Value", quality=100).Value, [1.5, NAN, 2])


def test_a_products_quality_or_a_pumps_status_is_no_flag(read):
    text = table(
        "Time,u,Quality,Status", [1.5, 2], ["Good", "Bad"], ["Run", "Shutdown"]
    )
    assert read(text, ["u", "Quality", "Status"]).notna().all(axis=None)


def test_status_words_among_labels_end_a_hold(read):
    text = table("Time,mode,u", ["None", "I/O Timeout", "", "A"], [1.5, 2, 3, 4])
    with pytest.warns(DataWarning, match="'mode'.*Timeout"):
        record = read(text, sample_time=60)
    assert list(record["mode"].fillna("?")) == ["None", "?", "?", "A"]


@pytest.mark.parametrize("word", ["[-11059] No Good Data For Calculation", "Err 502"])
def test_a_sensor_may_be_out_for_most_rows(word, read):
    with pytest.warns(DataWarning, match="3 cell"):
        record = read(table("Time,u,y", [1.5, word, word, word], range(4)))
    assert_array_equal(record.u, [1.5, NAN, NAN, NAN])


@pytest.mark.parametrize("tags", [["1.1", "1.10", "007"], ["NA", "None", "true"]])
def test_tags_stay_as_they_are_spelt(tags, read):
    rows = [f"{stamp(t)},{tag},{n}.5" for t in range(3) for n, tag in enumerate(tags)]
    record = read("\n".join(["time,tag,value", *rows]))
    assert dict(record.mean()) == dict(zip(tags, [0.5, 1.5, 2.5], strict=True))


def test_entities_have_their_own_types_and_may_omit_empty_cells(read):
    text = "entity_id,state,last_changed,target\n"
    for entity, states, rest in [
        ("climate.hall", ["heat", "idle", "heat"], ",21"),
        ("sensor.room", [19.5, 20, 20.5], ""),
        ("switch.pump", ["off", "on", "off"], ""),
    ]:
        text += "".join(
            f"{entity},{s},{stamp(n)}{rest}\n" for n, s in enumerate(states)
        )
    text = text.replace(",21\n", ",22\n", 1)
    with pytest.warns(DataWarning, match=r"'target'.*\['climate.hall.target'\]"):
        assert list(read(text).iloc[1]) == ["idle", 20, 1]
    assert list(read(text, "climate.hall.target").squeeze()) == [22, 21, 21]


def test_a_wincc_log(read):
    rows = [f'"A";"21.10.2024 10:0{n}:00";{n},5;{int(n != 1)}' for n in range(3)]
    lines = ['"VarName";"TimeString";"VarValue";"Validity"', *rows, '"$RT_COUNT$";4;;']
    with pytest.warns(DataWarning, match="Validity: 0"):
        assert_array_equal(read("\n".join(lines)).A, [0.5, NAN, 2.5])


@pytest.mark.parametrize("options", [{}, {"time": "u time"}])
def test_each_tag_may_have_its_own_times(options, read):
    text = table(
        "u time,u,y time,y",
        range(5),
        [*map(stamp, [0, 2, 4]), "", ""],
        [7, 8, 9, "", ""],
    )
    record = read(text, sample_time="1min", **options)
    assert_array_equal(record.T, [range(5), [7, 7, 8, 8, 9]])
    assert list(read(text, "y", **options).index.minute) == [0, 2, 4]


def test_times_amid_the_columns_may_or_may_not_stamp_those_after_them(read):
    text = table("Time,u,v,drawn,lab", [1.5, 2], [3, 4], [stamp(1), stamp(3)], [7, 8])
    with pytest.warns(DataWarning, match="time='Time'"):
        assert list(read(text, "lab").index.minute) == [1, 3]
    with pytest.warns(DataWarning, match="stamped by 'Time'"):
        assert list(read(text, "lab", time="Time").index.minute) == [0, 1]


def test_tags_that_share_no_stamp_need_a_grid(read, monkeypatch):
    monkeypatch.setattr("skfuzzyid.files._signals._SPARSE_CELLS", 100)
    stamps = pd.date_range("2024-03-14", periods=90, freq="s", name="time")
    text = pd.DataFrame(
        {"tag": [f"T{n}" for n in range(30)] * 3, "value": 1.5}, stamps
    ).to_csv()
    with pytest.raises(ValueError, match="sample_time="):
        read(text)
    assert read(text, sample_time=30).iloc[-1].count() == 30
