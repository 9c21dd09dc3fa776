import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.plants import bent_record, coupled_record

SCRIPT = Path(__file__).parents[1] / "examples" / "identify_csv.py"
script = SimpleNamespace(**runpy.run_path(str(SCRIPT)))

COLUMNS = ["--inputs", "u", "--outputs", "T °C"]
PLAIN = "u,T °C\n1.5,20\n,-0.25\n3,1200.5\n"
VALUES = [[1.5, 20], [np.nan, -0.25], [3, 1200.5]]


@pytest.fixture
def write(tmp_path):
    def to_file(content):
        path = tmp_path / "plant.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return to_file


def read(path, *options):
    return script.read_record(script.parse_arguments([path, *COLUMNS, *options]))


def stamped(*stamps):
    return "t;u;T °C\n" + "".join(f"{stamp};1;2\n" for stamp in stamps)


def printed_errors(capsys):
    output = capsys.readouterr().out
    assert "Rule 1" in output
    return [float(error) for error in re.findall(r"RMS error (\S+)", output)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PLAIN, []),
        (PLAIN.encode("utf-8-sig"), []),
        (PLAIN.replace(",", "\t").encode("utf-16"), []),
        (PLAIN.encode("cp1252"), ["--encoding", "cp1252"]),
        (PLAIN.replace("\n", ",,\r\n\r\n"), []),
        ("sep=;\nLine 2, May\nu;T °C\n1,5;20\n#N/A;-0,25\n\n3;1.200,5", []),
        ('"u", "T °C"\r"1,5",20\rNaN,"-0,25"\r3,"1200,5"\r', []),
        ("u;T °C\n1,500;20\n;-0,25\n3;1200,5\n", ["--decimal", ","]),
    ],
)
def test_exports_give_the_same_values(content, options, write):
    np.testing.assert_array_equal(read(write(content), *options), VALUES)


@pytest.mark.parametrize(
    ("stamps", "options", "seconds"),
    [
        (["0,5", "1"], [], 0.5),
        (["08:00:00", "08:00:04"], [], 4),
        (["2024-01-02 00:00", "2024-01-02T00:01:00"], [], 60),
        (["31.01.2024 23:00", "01.02.2024 00:00"], [], 3600),
        (["1/31/2024 11:00 AM", "1/31/2024 1:00 PM"], [], 7200),
        (["01/02/2024", "01/03/2024"], ["--date-order", "mdy"], 86400),
        (["01/02/24", "01/03/24"], ["--date-order", "dmy"], 29 * 86400),
        (["2024-10-27T02:30+02:00", "2024-10-27T02:00+01:00"], [], 1800),
    ],
)
def test_time_columns(stamps, options, seconds, write):
    first, second = read(write(stamped(*stamps)), "--time", "t", *options).index
    step = second - first
    assert (step.total_seconds() if isinstance(step, pd.Timedelta) else step) == seconds


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows"),
        ("u;temp\n1;2\n", "no column 'T °C'.*'temp'"),
        ("u;T °C\n1,234;2\n", '--decimal . or --decimal ","'),
        ("поток,u\n1,2\n".encode("cp1251"), "--encoding cp1251"),
        (PLAIN, "no value|rows"),
        (stamped("01/02/2024", "01/03/2024"), "--date-order dmy"),
        (stamped(1, 2, 0, 3), "line 4.*--no-time"),
    ],
)
def test_a_problem_is_told_in_one_line(content, cause, write):
    timed = isinstance(content, str) and content.startswith("t;")
    with pytest.raises(SystemExit, match=cause) as stop:
        script.main([write(content), *COLUMNS, *["--time", "t"] * timed])
    assert "\n" not in str(stop.value)


def test_any_option_of_the_reader_can_be_set(write):
    path = write(stamped(0, 1, 4))
    assert list(read(path, "--time", "T", "--set", "sample_time=2").index) == [0, 2, 4]


def test_absent_file(tmp_path):
    with pytest.raises(SystemExit, match=r"absent\.csv: No such file"):
        script.main([str(tmp_path / "absent.csv"), *COLUMNS])


def test_several_signals_with_holes_are_simulated_near_the_noise(write, capsys):
    index = pd.date_range("2024-01-01", periods=400, freq="min", name="t")
    frame = pd.DataFrame(np.hstack(coupled_record()), index, list("abcd"))
    frame.iloc[::37, 2] = np.nan
    path = write(frame.drop(index[100:110]).to_csv(sep=";", decimal=","))
    script.main(
        [path, "--inputs", "a", "b", "--outputs", "c", "d", "--time=t", "--lags=1"]
    )
    np.testing.assert_array_less(printed_errors(capsys), [0.04, 0.04])


def test_held_out_outputs_do_not_reach_the_model(write, capsys):
    u, level = bent_record()
    level[210:] += 5
    path = write(pd.DataFrame({"u": u[:, 0], "T °C": level}).to_csv())
    script.main([path, *COLUMNS, "--auto", "--rules", "2", "--lags", "1"])
    assert printed_errors(capsys) == [pytest.approx(5, abs=0.1)]


@pytest.mark.measured
def test_cascaded_tanks(data_folder, capsys):
    path = data_folder / "dataBenchmark.csv"
    script.main([str(path), "--inputs", "uEst", "--outputs", "yEst"])
    (error,) = printed_errors(capsys)
    assert error < pd.read_csv(path).yEst.std() / 2
