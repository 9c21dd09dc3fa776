import csv
import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyid import DataWarning
from skfuzzyid.files import _delimited
from skfuzzyid.files._names import match_names

VALUES = [[1.5, 20], [-0.25, 21], [3, 1200.5]]


@st.composite
def exports(draw):
    """A frame, and its bytes as some program would save it."""

    def one(*options):
        return draw(st.sampled_from(options))

    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    n_rows, names = one(3, 7, 30), ["valve", "T °C", "FIC-101.PV"][: one(1, 2, 3)]
    values = rng.normal(size=(n_rows, len(names))) * one(1e-6, 1, 1e4)
    values[1, 0] = one(values[1, 0], np.nan) if n_rows > 3 else values[1, 0]
    index = pd.date_range("2024-01-31 23:58", periods=n_rows, freq=one("7s", "5h"))
    frame = pd.DataFrame(values, index.rename("stamp"), names)
    separator = one(*",;\t| ")
    date = one("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%y", "%B %d, %Y")
    head, *rows = frame.to_csv(
        sep=separator,
        decimal=one(".", ","),
        date_format=f"{date} {one('%H:%M:%S', '%I:%M:%S %p')}",
        na_rep=one("NaN", "#N/A"),
        quoting=one(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).splitlines()
    rows = rows[:: one(1, -1)]
    rows.insert(2, one("", "# pump 2 started", separator * len(names)))
    lines = [
        *one([], ["Kiln 2, May", ""], ["# logger 1.2", "# 60 s"], ["Interval:;60"]),
        one(head, head.upper()),
        *one([], [separator.join(["-", "%", "°C", "kg/h"][: len(names) + 1])]),
        *rows,
        *one([], [separator.join(["Total", *"1" * len(names)])], ["End of report"]),
    ]
    text = one("\n", "\r\n", "\r").join(lines)
    content = text.encode(one("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"))
    return frame, one(bytes, gzip.compress)(content)


@settings(max_examples=120)
@given(exports())
def test_a_frame_survives_any_way_to_save_it(read, export):
    frame, content = export
    record = read(content)
    assert [name.upper() for name in record] == [name.upper() for name in frame]
    assert_array_equal(record.index, frame.index)
    assert_allclose(record, frame, rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1.5,20\n-0.25,21\n3,1200.5", "column_1 column_2"),
        (
            "Kiln\n  1.5\t 20\t\n  -.25\t 21\t\n  3\t 1.2005D+03\t\n",
            "column_1 column_2",
        ),
        ("1,5  20\n-0,25  21\n3  1200,5\n", "column_1 column_2"),
        ("# u y\n1.5 20\n-0.25 21\n3 1200.5\n\x1a", "u y"),
        ("Kiln,Kiln\nu,y\n1,K\n1.5,20\n-0.25,21\n3,1200.5", "u y"),
        ("u,y\n1.5,20\nu,y\n-0.25,21,,\n3,1200.5\n,\n", "u y"),
        ("Site,Kiln\nInterval,60\nu,y\n1.5,20\n-0.25,21\n3,1200.5", "u y"),
        ("u y\n1.5 20\n-0.25 21\n3 1200.5\nExport ends", "u y"),
        ("sep=:\nu:y\n1.5:20\n-0.25:21\n3:1200.5", "u y"),
        ("u;y\n1.5 %;２０\n(0.25);21\n3;1'200.5", "u y"),
        ('u,"y\n(m)"\n1.5,20\n0.25-,21\n3,"1,200.5"', "u y (m)"),
        ('6" pipe\nu,101\n1.5,20\n−0.25,21\n3,1200.5', "u 101"),
    ],
)
def test_layouts(text, names, read):
    record = read(text)
    assert " ".join(record).split() == names.split()
    assert_array_equal(record, VALUES)


@pytest.mark.parametrize(
    ("text", "cause", "options", "first"),
    [
        ("u;y\n1,234;2", "decimal=','", {"decimal": ","}, 1.234),
        ('u,y\n"1,234",2', "decimal='.'", {"decimal": "."}, 1234),
        ("time;u\n0;1,234", "decimal=','", {"decimal": ","}, 1.234),
        ("u\ty\n1.234\t2", "decimal=','", {"decimal": ","}, 1234),
        ("1,5\n2,5", "decimal=','", {"decimal": ","}, 1.5),
        ("1,5\n2,5", "separator=','", {"separator": ","}, 1),
        ("u,y\n1,5,20,1", "line 2.*4 cells.*header=False", {"header": False}, 1),
        ("поток\n7".encode("cp1251"), "encoding='cp1251'", {"encoding": "cp1251"}, 7),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(text, cause, options, first, read):
    with pytest.raises(ValueError, match=cause):
        read(text)
    assert read(text, **options).iloc[0, 0] == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u,y\n", "no rows"),
        ("u,y,note\n1,2\n3,4", "line 2 there are 2 cells"),
        ("u,y\n1.5,2\n\n2,3\n4", "line 5 there are 1 cell"),
        ("u,y\n1.5,2\n2,3,4\n4,5", "line 3 there are 3 cell"),
        ("u;y\n1,5;2,5\n1.5;2,5", "line 3, column 'u': '1.5' is not a number"),
        ('u,y\n1.5,2\n"2,3\n4,5\n6,7', "line 3 a quote opens"),
    ],
)
def test_damage_is_told_by_its_line(text, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "option",
    [
        {"decimal": ";"},
        {"separator": "ab"},
        {"encoding": "hex"},
        {"timezone": "Mars"},
        {"header": 0},
        {"header": 9},
        {"sheet": "May"},
        {"sample_time": 1},
        {"max_hold": 1},
        {"columns": []},
    ],
)
def test_a_bad_option_is_named(option, read):
    with pytest.raises(ValueError, match=next(iter(option))):
        read("u,y\n1.5,2", **option)


def test_status_words_are_counted_in_one_warning(read):
    text = "u,y,part\nI/O Timeout,Bad,a\nOut of Serv,2,a\n1.5,Bad,b\n,inf,b\n2,3,b"
    with pytest.warns(DataWarning, match=r"5 cell.*'u', 'y'.*'Bad' \(2\)") as caught:
        record = read(text)
    assert len(caught) == 1
    assert_array_equal(record.u, [np.nan, np.nan, 1.5, np.nan, 2])
    assert_array_equal(record.y, [np.nan, 2, np.nan, np.nan, 3])
    assert list(record.part) == list("aabbb")


def test_what_comes_late_in_a_long_file_is_seen(read, monkeypatch):
    monkeypatch.setattr(_delimited, "_CHARACTERS_IN_A_PIECE", 1)
    text = "u;y\n" + "1;2\n" * 2500
    with pytest.warns(DataWarning, match="'Bad'"):
        assert_array_equal(read(text + "1,25;Bad").iloc[-2:], [[1, 2], [1.25, np.nan]])
    with pytest.warns(DataWarning, match=r"'Bad' \(500\)"):
        record = read("u;y\n" + "1,25;2\n0,5;2\nBad;2\n-3;2\n" * 500)
    assert_array_equal(record.u, [1.25, 0.5, np.nan, -3] * 500)
    with pytest.raises(ValueError, match="line 2502 there are 3"):
        read("u;y\n" + '1;"two\nlines"\n' * 1250 + "1;2;3")
    with pytest.raises(ValueError, match="decimal="):
        read(text + "1,250;2")
    with pytest.raises(ValueError, match=r"line 2503.*'1\.5'"):
        read(text.replace("1;", "0,5;") + "\n1.5;2")


def test_labels_and_switches(read):
    record = read("batch,pump,u\n#A,On,1.5\n#1,off,2\nB,On,3\nB,,4\nTotal,,9\nMax,,4")
    assert list(record.batch) == ["#A", "#1", "B", "B"]
    assert read('u,note\n1.5,"39 °C, 21 mm"\n2,"40 °C, 22 mm"').shape == (2, 2)
    assert len(read("mode,u\nmin,1\nauto,2\nmax,3")) == 3
    assert list(read("#u,% y\n1,2", ["#u", "% y"])) == ["#u", "% y"]
    assert_array_equal(record.pump, [1, 0, 1, np.nan])


def test_an_unlabelled_row_of_sums(read):
    with pytest.warns(DataWarning, match="line 6.*sums"):
        assert len(read("u,y\n1,2\n2,2\n3,2\n4.5,1\n10.5,7")) == 4


def test_an_empty_row_may_be_a_lost_sample(read):
    with pytest.warns(DataWarning, match="empty line 3"):
        assert len(read("u,y\n1,2\n,\n3,4")) == 2


def test_numbers_as_names(read):
    assert_array_equal(read(pd.DataFrame(VALUES).to_csv())[["0", "1"]], VALUES)
    with pytest.warns(DataWarning, match="header=1"):
        read("0,1,2\n0.5,1.5,2.5")
    text = "101,102\n1.5,2\n3,4"
    assert read(text, ["102"]).equals(read(text, header=1)[["102"]])
    assert read(text, ["102"]).squeeze().tolist() == [2, 4]


def test_repeated_names_are_numbered(read):
    with pytest.warns(DataWarning, match="repeats 'PV'"):
        assert list(read("PV,SP,PV\n1,2,3")) == ["PV_1", "SP", "PV_3"]


def test_names_match_whatever_their_case_and_spaces():
    names = ["Flow rate", "T", "t", "Level", "Dé"]
    wanted = [" flow RATE ", "t", "De\u0301"]
    assert match_names(wanted, names) == ["Flow rate", "t", "Dé"]
    for wanted, cause in [
        (["levle"], "no column 'levle'. The nearest are 'Level'"),
        (["xyz"], "The columns are 'Flow rate', 'T'"),
        (["level", "LEVEL"], "named twice"),
    ]:
        with pytest.raises(ValueError, match=cause):
            match_names(wanted, names)
    with pytest.raises(ValueError, match="any of 'pH', 'PH'"):
        match_names(["ph"], ["pH", "PH"])
