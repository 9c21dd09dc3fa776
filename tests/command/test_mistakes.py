import re
import runpy
import shlex
import sys

import pytest

from skfuzzyid import DynamicRegressorCV, read_record
from skfuzzyid.command._flags import in_flags

FIT = "fit a.csv --inputs u --outputs y"


@pytest.fixture(autouse=True)
def interrupted_search(monkeypatch):
    """Every mistake here must be noticed before the search starts."""

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(DynamicRegressorCV, "fit", interrupt)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv", "absent.csv: No such file"),
        ("fit a.csv --inputs uu --outputs y", "a.csv: There is no column 'uu'.*'u'"),
        ("fit a.csv --inputs u --outputs u", "named twice"),
        ("fit a.csv --inputs time --outputs y --time time", "time column"),
        ("fit a.csv --inputs u", "--outputs"),
        ("fit a.csv --outputs y", "--inputs"),
        ("fit a.csv --save m.json", "Nothing was written"),
        ("fit a.csv --max-hold 5", "--max-hold needs a grid: give --sample-time"),
        (f"{FIT} --save absent/m.json", "no folder"),
        (f"{FIT} --report .", "is a folder"),
        (f"{FIT} --report ./a.csv", "named twice"),
        (f"{FIT} --report same --save same", "named twice"),
        (f"{FIT} --families trees", "invalid choice.*rules"),
        (f"{FIT} --jobs 0", "--jobs: must be"),
        (f"{FIT} --hold-back 30", "below 1"),
        (f"{FIT} --hold-back 0.01", "'y' has 2 value"),
        (f"{FIT} --output-bounds u 0 1", "no output 'u'"),
        (f"{FIT} --output-bounds y 0 top", "numbers or none"),
        ("fit a.csv slow.csv --inputs u --outputs y", "10 s.*60 s.*--sample-time 60"),
        ("fit a.csv bare.csv --inputs u --outputs y", "no time column.*--no-time"),
        (
            "fit bare.csv --inputs u grade --outputs y --hold-back 0.3",
            "'grade' is 'B' only in the last",
        ),
        ("fit bare.csv --inputs u --outputs grade", "'grade' holds labels"),
        (f"{FIT} --save slow.csv", "slow.csv exists and is no saved model"),
        (f"{FIT} --report slow.csv", "is no report"),
        ("predict m.json a.csv --save slow.csv", "is no free run"),
        (f"{FIT} --effort -1", "at least 0"),
        (f"{FIT} --before y 1", "no input 'y'"),
        (f"{FIT} --before u", "needs a number"),
        (f"{FIT} --exclude 5 9", "not understood.*2024-05-01 00:00:00"),
        (f"{FIT} --exclude 2023-05-01 2023-05-02", "holds no row"),
        (f"{FIT} --exclude 2024-05-01 2024-05-01", "leaves nothing"),
        ("show a.csv", "not a model"),
        ("predict a.csv a.csv --save a.csv", "named twice"),
        ("example a.csv", "is not the example"),
        ("simulate", "invalid choice"),
    ],
)
def test_a_mistake_is_one_line_and_harms_no_file(line, cause, run, folder, tank):
    tank(step="1min").to_csv("slow.csv")
    tank().assign(grade=["A"] * 180 + ["B"] * 20).to_csv("bare.csv", index=False)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = run(*line.split())
    assert result.status in (1, 2)
    assert re.fullmatch(f"Error: .*{cause}.*\n", result.err)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_interrupted_run_leaves_old_files(run, folder):
    old = {"m": '{"format":"skfuzzyid model"}', "r": "<!DOCTYPE html>"}
    for name, text in old.items():
        (folder / name).write_text(text)
    result = run(*FIT.split(), "--save", "m", "--report", "r")
    assert (result.status, result.err) == (130, "Interrupted.\n")
    assert {name: (folder / name).read_text() for name in old} == old


def test_a_report_without_matplotlib_says_how_to_install_it(run, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in run(*FIT.split(), "--report", "r").err


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        (b"time;u\n01/02/2024;1\n01/03/2024;2\n", "--date-order"),
        (b"u;y\n1,234;2\n", "--decimal"),
        ("поток,u\n1,2\n".encode("cp1251"), "--encoding"),
        (b"time,u\n1,1\n2,1\n2,3\n3,4\n4,4\n", "--repeats"),
        (b"time,u\n1,1\n2,1\n0,3\n3,4\n", "--no-time"),
    ],
)
def test_the_flag_that_a_message_names_settles_it(content, flag, run, folder):
    (folder / "a.csv").write_bytes(content)
    advice = re.search(
        flag + r"( [^ ,]+)?" * (flag != "--no-time"), run("fit", "a.csv").err
    )
    assert run("fit", "a.csv", *shlex.split(advice[0])).status == 0


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("the plant's timezone='UTC'.", "the plant's --timezone UTC."),
        (
            "such as sheet='May 2' or time='$t'",
            """such as --sheet "May 2" or --time '$t'""",
        ),
        ("No column 'time=3' or 'max_hold'.", "No column 'time=3' or 'max_hold'."),
        ("Give header=3, or header=False.", "Give --header 3, or --no-header."),
        ("a column with time=.", "a column with --time."),
        ("as columns=['a', 'b'].", "as 'a', 'b' in --inputs and --outputs."),
    ],
)
def test_messages_speak_of_flags(message, expected):
    assert in_flags(message) == expected


def test_the_example_can_be_written_twice_as_a_module(folder, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["skfuzzyid", "example"])
    for _ in range(2):
        runpy.run_module("skfuzzyid", run_name="__main__")
    frame = read_record("example.csv")
    assert list(frame) == ["valve", "pressure"]
    assert frame.index.dtype.kind == "M"
