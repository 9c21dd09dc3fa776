import re
from base64 import b64decode
from html.parser import HTMLParser
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter

from skfuzzyid import NARXRegressor, export_text, load, summarize
from skfuzzyid._data.outliers.table import KINDS
from skfuzzyid._dynamic.reading import read_training_record
from skfuzzyid.command._figures import _mark_bad, visible_rows
from skfuzzyid.command._moves import reason_to_fit_all

INPUT, OUTPUT = r"$\nosuch{$ 流量", "<b>T</b> & time=3"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "\n"

    def figures(self):
        images = [link.partition(",")[2] for link in self.links if "svg" in link[:20]]
        return ["".join(ElementTree.XML(b64decode(i)).itertext()) for i in images]


@pytest.fixture(scope="module")
def fitted(run, tank, tmp_path_factory):
    """Two files, with a sentinel among the fitted rows and one among the others."""
    folder = tmp_path_factory.mktemp("fit")
    frames = [tank(150, seed).set_axis([INPUT, OUTPUT], axis=1) for seed in (0, 1)]
    for name, frame in zip("ab", frames, strict=True):
        damaged = frame.copy()
        if name == "b":
            damaged.iloc[[20, 130], 1] = -9999
        damaged.to_csv(folder / f"{name}.csv")
    result = run(
        *["fit", folder / "a.csv", folder / "b.csv", "--families", "linear"],
        *["--inputs", INPUT, "--outputs", OUTPUT, "--progress"],
        *["--save", folder / "model.json", "--report", folder / "report.html"],
    )
    assert result.status == 0, result.err
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    model = load(folder / "model.json")
    return SimpleNamespace(**vars(result), frames=frames, page=page, model=model)


def test_says_which_rows_the_saved_model_has_seen(fitted):
    for text in (fitted.out, fitted.page.text):
        assert len(re.findall("fitted on rows 1 to 105 .* rows 106 to 150", text)) == 2
    assert "fitted on 210 of the 300 rows" in fitted.out
    seen = np.concatenate([frame[INPUT][:105] for frame in fitted.frames])
    assert fitted.model._input_mean == pytest.approx(seen.mean())
    assert "Candidates" in fitted.err


def test_printed_error_is_that_of_the_saved_model_on_the_good_held_back_rows(fitted):
    errors = []
    for frame in fitted.frames:
        run = fitted.model.predict(frame[[INPUT]], frame[OUTPUT][:105].to_numpy())
        errors += list((run - frame[OUTPUT])[105:])
    del errors[45 + 25]
    printed = float(re.search(r"RMS error.*\n.*time=3 +(\S+)", fitted.out)[1])
    assert printed == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=0.01)
    assert printed < 0.03


def test_bad_readings_are_told_once_by_the_rows_of_their_file(fitted):
    (warning,) = re.findall("Warning: (.*)", fitted.err)
    assert re.search(r"2 bad .*time=3'.* row 21 \(.*00:03:20\) of .*b\.csv", warning)
    assert "--keep-bad-readings" in warning
    assert warning in fitted.page.text
    assert "row 131 " in fitted.page.text
    assert sum("bad reading" in figure for figure in fitted.page.figures()) == 1


def test_report_is_whole_and_keeps_names_as_text(fitted):
    page = fitted.page
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert not page.tags & {"b", "script"}
    assert export_text(fitted.model) in page.text
    gain = summarize(fitted.model).responses.gain[0]
    assert gain == pytest.approx(2, rel=0.03)
    printed = re.search(r"time=3 +all +(\S+)", fitted.out)[1]
    assert float(printed) == pytest.approx(gain, abs=0.01)
    assert printed in page.text
    assert "cannot be shown" not in page.text
    figures = page.figures()
    assert len(figures) == 7
    assert f"gain {printed}" in figures[0]
    assert page.text.index("This model can be used,") < page.text.index(
        "Step responses"
    )
    assert all("<b>T</b>" in figure for figure in figures)
    assert sum(INPUT in figure for figure in figures) == 5


def test_nothing_held_back_is_called_flattering_and_bounds_hold(run, folder, tank):
    tank(100).clip(upper=0.5).to_csv("a.csv")
    result = run(
        *["fit", "a.csv", "--inputs", "U", "--outputs", "y", "--families"],
        *["--hold-back", "0", "--output-bounds", "Y", "-1e3", "0.5", "--save", "m"],
    )
    assert "flatters" in result.out
    assert "fitted on 100 of the 100 rows" in result.out
    assert load("m").steady_state(0.5) == 0.5


def test_a_plant_that_changes_in_the_held_back_rows_is_warned_of(run, folder, tank):
    frame = tank(100)
    frame.iloc[70:, 1] *= -1
    frame.to_csv("a.csv")
    result = run("fit", "a.csv", "--inputs", "u", "--outputs", "y", "--families")
    assert "explains none of the variance of 'y'" in result.err
    assert "band of 'y' holds only" in result.err


def test_a_shutdown_is_told_once_marked_and_not_scored(run, folder, tank):
    frame = tank(500) + np.array([50, 200])
    frame.iloc[400:430] = np.random.default_rng(0).normal([0, 20], 0.02, (30, 2))
    frame.to_csv("a.csv")
    result = run(
        *["fit", "a.csv", "--inputs", "u", "--outputs", "y", "--families"],
        *["--report", "r.html"],
    )
    (warning,) = re.findall("Warning: (.*)", result.err)
    assert re.match(r"Left \d+ row\(s\) \(shutdown\)", warning)
    assert float(re.search(r"RMS error.*\n +y +(\S+)", result.out)[1]) < 0.03
    page = Page((folder / "r.html").read_text(encoding="utf-8"))
    assert sum("bad reading: shutdown" in figure for figure in page.figures()) == 1


def step_test(**inputs):
    frame = pd.DataFrame(inputs)
    y = lfilter([0, 0.2], [1, -0.9], frame.sum(axis=1))
    frame["y"] = y + np.random.default_rng(0).normal(0, 0.02, len(y))
    return frame


def test_a_single_step_is_fitted_whole(run, folder):
    step_test(u=np.repeat([0.0, 1], [20, 180])).to_csv("a.csv", index=False)
    arguments = "fit", "a.csv", "--inputs", "u", "--outputs", "y", "--families"
    result = run(*arguments)
    assert "Every row is fitted, since the inputs make too few moves" in result.out
    assert "Warning" not in result.err
    result = run(*arguments, "--hold-back", "0.3")
    assert "judged on rows 141 to 200" in result.out
    assert "y hardly moves in these rows" in result.out
    assert "explains" not in result.err
    pd.read_csv("a.csv")[20:].to_csv("a.csv", index=False)
    result = run(*arguments, "--before", "0")
    assert float(re.search(r"RMS error.*\n +y +(\S+)", result.out)[1]) < 0.025
    assert "Warning" not in result.err


@pytest.mark.parametrize(
    ("a", "b", "reason"),
    [
        ("0101010101", "0011001100", ""),
        ("0101010101", "0000000000", ""),
        ("0111111101", "0000000000", "too few moves"),
        ("0101010000", "0000000010", "'b' moves only near the end"),
        ("0101000000", "0010100000", "no input moves"),
    ],
)
def test_the_end_is_held_back_only_if_both_parts_have_moves(a, b, reason):
    inputs = {
        name: np.repeat([*map(float, u)], 20)
        for name, u in zip("ab", (a, b), strict=True)
    }
    frame = step_test(**inputs)
    frame["a"] += np.random.default_rng(1).normal(0, 0.01, 200)
    record = read_training_record(
        NARXRegressor(), frame[["a", "b"]], frame["y"], None, 1.5
    )
    found = reason_to_fit_all(record, np.arange(200) >= 140)
    assert reason in found
    assert bool(found) == bool(reason)


def test_a_long_fault_does_not_crowd_a_lone_one_out_of_the_figure():
    ax, at = Figure().subplots(), np.arange(9000.0)
    kinds = np.where(at == 4001, "spike", KINDS[-1])
    _mark_bad(ax, at, at, kinds)
    marks = {line.get_label(): line.get_xdata() for line in ax.lines}
    assert marks["bad reading: spike"].tolist() == [4001]
    assert 900 < len(marks[f"bad reading: {KINDS[-1]}"]) < 1100


def test_with_no_names_the_columns_are_listed(run, folder):
    (folder / "a.csv").write_text("u;grade;y\n1,5;A;Bad\n-2;B;7\n0;A;9\n")
    lines = [" ".join(line.split()) for line in run("fit", "a.csv").out.splitlines()]
    assert lines[:4] == [
        "a.csv: rows 1 to 3",
        "u -2 to 1.5",
        "grade 2 label(s), such as 'A'",
        "y 7 to 9, 1 missing",
    ]


def test_a_long_line_is_drawn_from_few_rows_with_its_peaks_and_breaks():
    values, first = np.zeros(100_001), np.zeros(100_001, dtype=bool)
    values[[777, 100_000]], values[5000:6000], first[[0, 50_050]] = (
        [9, -9],
        np.nan,
        True,
    )
    rows, breaks = visible_rows(first, values)
    assert len(rows) < 2100
    assert {777, 100_000} <= set(rows)
    assert np.isnan(values[rows]).any()
    assert rows[breaks].tolist() == [0, rows[rows >= 50_050][0]]
