"""The report: one HTML file that loads nothing."""

from base64 import b64encode
from collections.abc import Callable, Iterator
from html import escape

import numpy as np

from .._dynamic.reading import read_measured_record
from .._utils.exceptions import quietly
from .._utils.text import export_text
from .._utils.version import __version__
from ..plotting._residuals import residual_tests
from ..summary._text import Table, as_html
from . import _figures, _path_figures
from ._flags import in_flags
from ._trial import COVERAGE, Trial
from ._verdict import verdict

_MAX_LAG, _SIGNIFICANT = 20, 0.01
_BAD_READINGS_LISTED = 200
_KINDS = {
    "sentinel": "A sentinel is a code such as -9999.",
    "spike": "A spike is a lone jump.",
    "frozen": "A frozen sensor repeats its last value.",
    "shutdown": "In a shutdown the plant is off, and does not answer its inputs.",
}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; line-height: 1.25 }
h2 { font-size: 1.25rem; margin-top: 2.5rem; border-bottom: 1px solid #ccc }
h3 { font-size: 1rem }
nav a { margin-right: 1em; white-space: nowrap }
img { display: block; max-width: 100%; margin: 1rem 0; break-inside: avoid }
pre { background: #f5f5f5; padding: 1rem; font-size: .78rem; white-space: pre-wrap }
.part { overflow-x: auto }
.part p { margin: .3rem 0 }
table { border-collapse: collapse; margin-bottom: 1rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; font-size: .88rem; text-align: left; border-bottom: 1px solid #ddd }
li { background: #fff4dc; border-left: 4px solid #d98e04; padding: .4rem .8rem;
  margin: .4rem 0 }
ul { list-style: none; padding: 0 }
.verdict { border-left: 6px solid; background: #f5f5f5; padding: .6rem 1rem; margin: 1rem 0 }
.verdict p { margin: .3rem 0; color: #1c1c1c }
.wide { overflow-x: auto }
.wide img { min-width: 44rem }
footer { margin-top: 3rem; color: #666; font-size: .85rem }
"""


def _tag(name: str, text: object) -> str:
    return f"<{name}>{escape(str(text))}</{name}>"


def _part(part: str | Table) -> str:
    """A sentence, or a table that scrolls where it is wider than the page."""
    return f'<div class="part">{as_html(part)}</div>'


def _image(svg: str, description: str) -> str:
    data = b64encode(svg.encode(errors="replace")).decode()
    image = f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'
    return f'<div class="wide">{image}</div>'


def _by_file(
    trial: Trial, draw: Callable[[Trial, slice], str], what: str
) -> Iterator[str]:
    for path, rows in trial.data.spans():
        if len(trial.data.paths) > 1:
            yield _tag("h3", path)
        if draw is _figures.record_figure or trial.judged[rows].any():
            yield _image(draw(trial, rows), f"{what} of {path}")


def _free_run(trial: Trial) -> Iterator[str]:
    yield from (_tag("p", line) for line in trial.rows_used())
    yield _tag("h3", trial.heading())
    yield from map(_part, trial.score_parts())
    yield _tag(
        "p",
        "Here the model is given the inputs alone, and no measurement corrects it. After "
        "a break or a shutdown it starts again from a few readings, which do not count. "
        f"The band should hold about {100 * COVERAGE:g} % of the readings.",
    )
    yield from _by_file(trial, _figures.run_figure, "The free run")


def _record(trial: Trial) -> Iterator[str]:
    bad = trial.bad.head(_BAD_READINGS_LISTED)
    if len(bad):
        text = (
            f"The {len(trial.bad)} bad reading(s) are marked, at the edge if they are off "
            "the scale. "
            + " ".join(_KINDS.get(k, "") for k in trial.bad["kind"].unique())
        )
    elif trial.model.robust:
        text = "No bad readings were found."
    else:
        text = "Every reading was taken as real."
    yield _tag("p", f"The outputs, and then the inputs. {text}")
    yield from _by_file(trial, _figures.record_figure, "The signals")
    if len(bad):
        table = [["where", "column", "kind", "value"]] + [
            [trial.data.place(row), column, kind, f"{value:.6g}"]
            for row, column, kind, value in bad.to_numpy()
        ]
        title = "The" if len(bad) == len(trial.bad) else f"The first {len(bad)}"
        yield f"<details><summary>{title} bad readings</summary>{_part(table)}</details>"


def _steps(trial: Trial) -> Iterator[str]:
    for svg in _path_figures.step_figures(trial.model, trial.summary):
        yield _image(svg, "The response of each output to a step in each input")
    yield _tag(
        "p",
        "How each output changes after a small step in one input, scaled to a tenth of "
        "that input's range. The gain is the lasting change for each unit of the input; "
        "an output that keeps ramping has a rate instead. Under it stand its limits, the "
        "time constant T and the dead time L. Broken lines show other operating points, "
        "where the response differs.",
    )


def _gains(trial: Trial) -> Iterator[str]:
    sections = trial.summary._path_sections()
    for number, (title, parts) in enumerate(sections.items()):
        if number:
            yield _tag("h3", title)
        yield from map(_part, parts)


def _frequencies(trial: Trial) -> Iterator[str]:
    yield _tag(
        "p",
        "Gain and phase against frequency, at the middle operating point. Where the "
        "limits are wide, the record says little, and a controller should not act.",
    )
    for svg in _path_figures.bode_figures(trial.model, trial.summary.coverage):
        yield _image(svg, "The frequency response from each input to each output")


def _rules(trial: Trial) -> Iterator[str]:
    yield from map(_part, trial.summary.structure)
    yield _tag("p", "The model in the units of the file. t counts rows.")
    yield _tag("pre", export_text(trial.model))


def _residuals(trial: Trial) -> Iterator[str]:
    model, rows = trial.model, trial.judged
    X, y, labels = trial.X[rows], trial.y[rows], trial.data.labels(rows)
    # The free run has told of these rows, in the files' own numbers.
    with quietly():
        record = read_measured_record(model, X, y, labels)
        inputs = record.signals.inputs
        max_lag = int(np.clip(y.count().min() // 5, 1, _MAX_LAG))
        shown = np.arange(len(inputs))
        tests = residual_tests(model, record, shown, "one-step", max_lag, COVERAGE)
    yield _tag(
        "p",
        "A residual is the error of a prediction one row ahead, here on the rows of the "
        "free run. If it follows an input, the model has missed some of that input's "
        "effect. If it follows only its own past, the plant has disturbances that the "
        f"model does not predict. A p-value below {_SIGNIFICANT:g} counts as following.",
    )
    table = [["output", "its residual follows"]]
    for name, own in zip(trial.outputs, tests, strict=True):
        followed = [
            other
            for other, test in zip(["its own past", *inputs], own, strict=True)
            if test.p_value < _SIGNIFICANT
        ]
        table.append([name, ", ".join(followed) or "nothing"])
    yield _part(table)
    yield _image(
        _figures.residual_figure(tests, trial.outputs, inputs),
        "The correlation of each residual with its own past and with an input",
    )


def _section(parts: Iterator[str]) -> str:
    """A part that this model or record cannot give does not cost the user the others."""
    done = []
    try:
        for part in parts:
            done.append(part)
    except ValueError as error:
        done.append(_tag("p", f"This cannot be shown. {in_flags(error)}"))
    return "\n".join(done)


def report(trial: Trial, warned: list[str]) -> str:
    """The page. `warned` may still grow while it is made."""
    makers = {
        "Step responses": _steps,
        "Gains": _gains,
        "Warnings": None,
        "Free run": _free_run,
        "Record": _record,
        "Frequency responses": _frequencies,
        "Rules": _rules,
        "Residual tests": _residuals,
    }
    if not trial.inputs:
        del makers["Step responses"], makers["Gains"], makers["Frequency responses"]
    with _figures.house_style():
        sections = {
            title: make and _section(make(trial)) for title, make in makers.items()
        }
    items = "".join(_tag("li", text) for text in warned)
    sections["Warnings"] = (
        f"<ul>{items}</ul>" if warned else _tag("p", "There were none.")
    )
    grade, (headline, *reasons) = verdict(trial, len(warned))
    title = f"A model of {', '.join(trial.outputs)}"
    links = (f'<a href="#part-{n}">{name}</a>' for n, name in enumerate(sections))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"{_tag('title', title)}\n<style>{_STYLE}</style>\n</head>\n<body>",
        _tag("h1", title),
        f'<div class="verdict" style="color: {_path_figures.GRADE_COLOURS[grade]}">',
        f"{_tag('strong', headline)}{_tag('p', ' '.join(reasons))}</div>",
        _tag("p", f"Inputs: {', '.join(trial.inputs) or 'none'}."),
        f"<nav>{' '.join(links)}</nav>",
        *(
            f'<h2 id="part-{n}">{name}</h2>\n{body}'
            for n, (name, body) in enumerate(sections.items())
        ),
        _tag("footer", f"Written by skfuzzyid {__version__}."),
        "</body>\n</html>\n",
    ]
    # A file's name may hold bytes that are not text.
    return "\n".join(lines).encode(errors="replace").decode()
