import gzip
import io
import re
import sys
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.io import loadmat, savemat
from scipy.io.matlab import MatlabOpaque

from skfuzzyid import DataWarning, read_record
from skfuzzyid.files._table import LIMITS

SAMPLES = Path(__file__).parent / "samples"
CLEAN = pd.DataFrame(
    {"valve": [0.5, -1.25, 2, 3.75], "T °C": [1200.5, 1201, 1199.25, 998]},
    pd.date_range("2024-01-31 23:58", periods=4, freq="min").as_unit("us"),
)


def matlab(**variables):
    savemat(file := io.BytesIO(), variables, do_compression=True)
    return file.getvalue()


@pytest.mark.parametrize(
    "name", sorted(path.name for path in SAMPLES.iterdir() if path.suffix != ".mat")
)
def test_each_kind_of_file_gives_the_clean_frame(name):
    record = read_record(SAMPLES / name, ["valve", "T °C"])
    assert_frame_equal(record, CLEAN, check_names=False, check_freq=False)
    assert_array_equal(read_record(SAMPLES / name), CLEAN)


def test_matlab_vectors_structs_and_dates():
    record = read_record(SAMPLES / "variables.mat", time="t", time_unit="matlab")
    assert list(record) == ["valve", "kiln.T"]
    assert_array_equal(record, CLEAN)
    assert_array_equal(record.index, CLEAN.index)


def test_matlab_variables_of_two_lengths(read):
    content = matlab(data=np.arange(10).reshape(2, 5), gains=[1, 2, 3])
    with pytest.raises(ValueError, match=r"columns=\['data_1', 'data_2'\]"):
        read(content)
    assert read(content, "DATA_2").squeeze().tolist() == [5, 6, 7, 8, 9]


def test_a_choice_of_sheet(read):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        CLEAN.to_excel(book, sheet_name="May")
        (-CLEAN).to_excel(book, sheet_name="June")
    with pytest.raises(ValueError, match=r"'May', 'June'.*sheet='May'"):
        read(file.getvalue())
    with pytest.raises(ValueError, match=r"no sheet 'Jun'.*'June'"):
        read(file.getvalue(), sheet="Jun")
    for sheet in ("june", 1):
        assert_array_equal(read(file.getvalue(), sheet=sheet), -CLEAN)


def test_parquet_keeps_its_zone_and_its_nullable_types(read):
    frame = CLEAN.tz_localize("Asia/Tokyo").assign(
        count=pd.array([1, None, 3, 4], "Int64"), mode=pd.Categorical(list("aabb"))
    )
    record = read(frame.to_parquet())
    assert record.index.equals(frame.index)
    assert_array_equal(record["count"], [1, np.nan, 3, 4])
    assert list(record["mode"]) == list("aabb")


def test_parquet_with_rows_dropped_keeps_the_gap(read):
    rows = CLEAN.reset_index(names="time").iloc[[0, 1, 3]]
    assert list(read(rows.to_parquet()).index) == list(rows.time)
    assert list(read(rows[["valve"]].to_parquet()).index) == [0, 1, 3]


@pytest.mark.parametrize(
    "name", ["packed.csv.gz", "workbook.xlsx", "columns.parquet", "variables.mat"]
)
def test_a_file_cut_short(name, read):
    with pytest.raises(ValueError, match="damaged or cut short"):
        read((SAMPLES / name).read_bytes()[:-20])


def test_other_formats_are_named(read):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("plant.csv", "u\n1\n")
    for content, advice in [
        (file.getvalue(), "Unpack it"),
        (b"\xd0\xcf\x11\xe0....", "password"),
        (b"MATLAB 7.3 MAT-file", "save -v7"),
        (gzip.compress(file.getvalue()), "Only text"),
    ]:
        with pytest.raises(ValueError, match=advice):
            read(content)


@pytest.mark.parametrize(
    ("name", "module"),
    [("workbook.xlsx", "python_calamine"), ("columns.parquet", "pyarrow.parquet")],
)
def test_a_missing_extra_gives_the_command(name, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"pip install 'skfuzzyid\[files\]'"):
        read_record(SAMPLES / name)


def test_iso_dates_read_alike_by_the_general_way(monkeypatch):
    monkeypatch.setattr("skfuzzyid.files._stamps._from_iso", lambda cells: None)
    assert_array_equal(read_record(SAMPLES / "clean.csv").index, CLEAN.index)


@pytest.mark.parametrize(("what", "most"), [("rows", 3), ("columns", 2)])
@pytest.mark.parametrize(
    "name", ["packed.csv.gz", "workbook.xlsx", "columns.parquet", "variables.mat"]
)
def test_limits_on_the_shape(name, what, most, monkeypatch):
    monkeypatch.setitem(LIMITS, what, most)
    with pytest.raises(ValueError, match=f"limit of {most} {what}"):
        read_record(SAMPLES / name)


def test_limits_on_the_unpacked_size(read, monkeypatch):
    with pytest.raises(ValueError, match="bytes in a line"):
        read(gzip.compress(b"1" * 3_000_000, 1))
    monkeypatch.setitem(LIMITS, "bytes unpacked", 8000)
    workbook = (SAMPLES / "workbook.xlsx").read_bytes()
    for content in (gzip.compress(b"1\n" * 5000), matlab(u=np.zeros(5000)), workbook):
        assert len(content) < 8000
        with pytest.raises(ValueError, match="limit of 8,000 bytes unpacked"):
            read(content)


@pytest.mark.measured
def test_every_benchmark_record_needs_no_option(data_folder):
    paths = [path for path in data_folder.rglob("*.*") if path.suffix != ".md"]
    assert paths
    for path in paths:
        record = read_record(path).select_dtypes("float")
        if path.suffix == ".mat":
            expected = np.hstack([loadmat(path)[name] for name in record])
        elif path.suffix == ".dat":
            expected = np.loadtxt(path)
        else:
            expected = (
                pd.read_csv(path).dropna(axis=1, how="all").select_dtypes("number")
            )
        np.testing.assert_allclose(record, expected, rtol=1e-12, err_msg=path.name)


def workbook(*rows, from_1904=False, first_column=None):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = datetime(1904, 1, 1)
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:] if first_column else ():
        cell.number_format = first_column
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_days_counted_from_1904(read):
    content = workbook(["Time", "u"], [1, 1.5], [366, 2], from_1904=True)
    dates = read(content, time_unit="excel").index
    assert list(dates.astype(str)) == ["1904-01-02", "1905-01-01"]


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("form", ["hh:mm:ss", "[h]:mm:ss"])
def test_a_sheets_times_pass_midnight(form, from_1904, read):
    rows = [[days, 1.5] for days in (0.75, 1, 1.25, 2.5)]
    content = workbook(["Time", "u"], *rows, from_1904=from_1904, first_column=form)
    assert list(read(content).index / pd.Timedelta(hours=1)) == [18, 24, 30, 60]


def test_errors_and_formulas_never_calculated_are_missing(read):
    source = workbook(
        [None, "u", "y"], [None, 1.5, "=B2"], [None, "#DIV/0!", "=B3"], [None, 2, 3]
    )
    with (
        zipfile.ZipFile(io.BytesIO(source)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            # As XlsxWriter saves a formula.
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name)))
    with (
        pytest.warns(DataWarning, match="DIV/0"),
        pytest.warns(DataWarning, match="never calc"),
    ):
        record = read(file.getvalue())
    assert_array_equal(record, [[1.5, np.nan], [np.nan, np.nan], [2, 3]])


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.set_axis(frame.index.date),
        lambda frame: frame.set_axis(frame.index.astype(str)),
        lambda frame: frame.to_period("D"),
        lambda frame: frame.reset_index().convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_parquet_dates_of_every_type(change, read):
    frame = CLEAN.set_axis(pd.to_datetime([0, 1, 2, 9], unit="D"))
    record = read(change(frame).to_parquet())
    assert list(record.index) == list(frame.index)
    assert_array_equal(record, CLEAN)


def test_simulinks_structure_with_time(read):
    signals = np.array(
        [([1.0, 2, 3], "u"), ([4.0, 5, 6], "y")], [("values", "O"), ("label", "O")]
    )
    record = read(matlab(Scope={"time": [0, 0.1, 0.2], "signals": signals}))
    assert record.to_dict() == {
        "u": {0: 1, 0.1: 2, 0.2: 3},
        "y": {0: 4, 0.1: 5, 0.2: 6},
    }


def test_matlab_variables_that_are_not_read_are_named(read, monkeypatch):
    with pytest.warns(DataWarning, match="Left out 'z', 'cube'"):
        read(matlab(u=[1, 2], z=[1j, 2], cube=np.ones((2, 2, 2)), gain=3, note="kiln"))
    # SciPy cannot write a datetime.
    stamps = MatlabOpaque(np.array([(b"stamps", b"MCOS")], [("s0", "O"), ("s1", "O")]))
    found = {"u": np.ones(2), "None": stamps}
    monkeypatch.setattr("skfuzzyid.files._matlab.loadmat", lambda *_, **__: found)
    with pytest.warns(DataWarning, match="'stamps'.*datenum"):
        read(matlab(u=[1, 2]), "u")
