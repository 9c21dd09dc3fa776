"""Headers, short rows and stray lines, as instruments and loggers write them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfuzzyid import DataWarning

TIMES, VALUES = [0, 0.1, 0.2, 0.3], [[0.5, 1], [1.5, 1], [2.5, 1], [3.5, 1]]


def labview(x_columns, n_segments):
    text = f"LabVIEW Measurement\t\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
    between = "X_Value\t" * (x_columns == "Multi")
    for rows in np.split(np.arange(4), n_segments):
        text += "\t\nChannels\t2\t\t\nSamples\t4\t4\t\nX0\t0.0E+0\t0.0E+0\t\n"
        text += "Delta_X\t0.100\t0.100\t\n***End_of_Header***\t\t\t\n"
        text += f"X_Value\ta\t{between}b\tComment\n"
        for n in rows:
            x = f"0.{n}00" * (x_columns != "No")
            text += "\t".join([x, f"{n}.500", *[x] * bool(between), "1.000"]) + "\n"
    return text


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("n_segments", [1, 2])
@pytest.mark.parametrize("change", [("", ""), (".", ","), ("\t", ",")])
def test_labview(x_columns, n_segments, change, read):
    record = read(labview(x_columns, n_segments).replace(*change))
    assert list(record) == ["a", "b"]
    assert_allclose(record.index, TIMES)
    assert_array_equal(record, VALUES)


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("A,B,Start,Increment,\nVolt,Volt,0e0,1e-1", "{n}.5,1,", ["A", "B"]),
        ("X,A,B,Start,Increment,\nSequence,V,V,0,0.1", "{n},{n}.5,1,", ["A", "B"]),
        ("A;B;Start;Increment\nV;V;0;0,1", "{n},5;1;;", ["A", "B"]),
        ("x-axis,1,2\nsecond,Volt,Volt", "{n}E-01,{n}.5,1", ["1", "2"]),
        ("X,A,B\n(s),(V),(V)\n", "0.{n},{n}.5,1", ["A", "B"]),
        ("Time,Inputs,\n,A,B", "0.{n},{n}.5,1", ["A", "B"]),
    ],
)
def test_headers_of_several_rows(header, row, names, read):
    text = "\n".join([header, *(row.format(n=n) for n in range(4))])
    for wanted in (names, None)[: 1 + ("Inputs" not in header)]:
        record = read(text, wanted)
        assert list(record) == names
        assert_allclose(record.index, TIMES)
        assert_array_equal(record, VALUES)


def test_rows_may_leave_out_their_empty_last_cells(read):
    record = read("u,y,event\n1.5,2\n2,3,start\n3,4\n4,5\n")
    assert list(record.event.fillna("")) == ["", "start", "", ""]
    with pytest.raises(ValueError, match="line 2 there are 3 cell"):
        read("Date,Time,u,y\n2024-03-14 10:00,1.5,2\n2024-03-14 10:01,1.5,2\n", "u")
    assert read("time,u,Comment\n0,1.5\n1,2\n", "u").shape == (2, 1)
    rows = ["1.5,2,3"] * 40
    rows[9] = rows[20] = "1.5,2"
    with pytest.warns(DataWarning, match="2 lines end after 2 cells.*line 11"):
        assert read("\n".join(["u,v,y", *rows])).y.count() == 38
    with pytest.raises(ValueError, match="line 11 there are 2 cell"):
        read("\n".join(["u,v,y", *rows[:15]]))


def test_a_file_that_ends_within_a_number(read):
    text = "u,y\n" + "".join(f"{n},123{n}.5\n" for n in range(8)) + "8,12"
    with pytest.warns(DataWarning, match="ends within line 10"):
        assert read(text).y.count() == 8
    assert read(text + "\n").y.iloc[-1] == 12
    assert read(text + "38").y.iloc[-1] == 1238


@pytest.mark.parametrize(
    "form",
    ["pwm: 5.5 1\n{}", "a b c\n1 2 3\n\n{}", "{}\nKp 1.5 2.5\n", "on: 5\non: 7\n{}"],
)
def test_data_round_the_table_is_named(form, read):
    with pytest.warns(DataWarning, match="Left out . line"):
        assert read(form.format("u y\n" + "1.5 2\n" * 9)).shape == (9, 2)


def test_octaves_text_is_not_read_as_one_matrix(read):
    block = "# name: {}\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n 3 4\n\n"
    text = "# Created by Octave 9.2.0\n" + block.format("u")
    assert read(text).shape == (2, 2)
    with pytest.raises(ValueError, match="save -v7"):
        read(text + block.format("y"))
