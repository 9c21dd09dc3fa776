"""The report's figures, each as the text of an SVG image."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from .._data.outliers.table import KINDS
from .._utils.text import one_line
from .._utils.typing import BoolArray, FloatArray, IntArray
from ..metrics import CorrelationTest
from ..plotting import FreeRunDisplay, ResidualCorrelationDisplay
from ..plotting._canvas import label
from ..plotting._time import draw_measured, label_time, positions, time_index
from ._files import is_timed
from ._trial import COVERAGE, Trial

_WIDTH = 10.0
# A line is cut down to the extremes in each of this many stretches: about one a pixel.
_STRETCHES = 1000
_MARKS = "C3x", "C1+", "C9.", "C4s", "C5d"
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "skfuzzyid",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}


def check_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise ImportError(
            "--report needs matplotlib, which comes with the 'plot' extra. Install it "
            "with: python -m pip install matplotlib"
        )


@contextmanager
def house_style() -> Iterator[None]:
    """The same figures whatever the user's matplotlibrc says."""
    from matplotlib import style

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser sets the text, and has the fonts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does")
        yield


def grid(rows: int, columns: int, height: float, **shared: Any) -> Any:
    from matplotlib.figure import Figure

    figure = Figure((_WIDTH, rows * height + 0.5), layout="constrained")
    return figure.subplots(rows, columns, squeeze=False, **shared)


def svg(axes: Any, heads: Sequence[str] = ()) -> str:
    """The figure with one legend for all its panels, and long names wrapped.

    `heads` stand over the columns, above the panels' captions.
    """
    figure = axes.flat[0].figure
    entries: dict[str, Any] = {}
    for ax in axes.flat:
        entries |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
        if own := ax.get_legend():
            own.remove()
        for text, width in ((ax.title, 110 // axes.shape[1]), (ax.yaxis.label, 24)):
            text.set_text(textwrap.fill(text.get_text(), width, max_lines=3))
    for ax, head in zip(axes[0], heads, strict=False):
        place = {"xycoords": "axes fraction", "textcoords": "offset points"}
        head = textwrap.fill(head, 100 // axes.shape[1], max_lines=3)
        ax.annotate(head, (0, 1), (0, 48), weight="bold", parse_math=False, **place)
    figure.legend(
        entries.values(), entries, loc="outside upper right", ncols=6, frameon=False
    )
    figure.savefig(file := io.StringIO(), format="svg", metadata={"Date": None})
    # XML has no way to hold these characters.
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", file.getvalue())


def visible_rows(first: BoolArray, *signals: FloatArray) -> tuple[IntArray, BoolArray]:
    """The rows that shape the lines of these signals, and which of them follow a break."""
    n = len(first)
    size = -(-n // _STRETCHES)
    kept = [np.array([0, n - 1])]
    for values in signals:
        table = np.pad(values, (0, -n % size), mode="edge").reshape(-1, size)
        for side in (table, -table):
            places = np.where(np.isnan(side), np.inf, side).argmin(axis=1)
            kept.append(np.arange(0, n, size) + places)
    rows = np.unique(np.concatenate(kept))
    return rows, np.diff(np.cumsum(first)[rows], prepend=-1) > 0


def _times(trial: Trial, rows: slice) -> pd.Index:
    frame = trial.data.frame.iloc[rows]
    if is_timed(frame.index):
        return time_index(frame, None, len(frame))
    return pd.RangeIndex(1, len(frame) + 1, name="row")


def _mark_bad(ax: Any, at: Any, values: FloatArray, kinds: Any) -> None:
    """A reading far off the scale is marked at its edge, and leaves the scale alone."""
    low, high = ax.get_ylim()
    for number, kind in enumerate(KINDS):
        if len(own := np.flatnonzero(kinds == kind)):
            # One mark a pixel: a long stretch must not crowd out a lone reading.
            places = (at[own] - at[0]) / (at[-1] - at[0]) if at[-1] > at[0] else [0]
            own = own[np.unique(np.multiply(places, _STRETCHES) // 1, True)[1]]
            ax.plot(
                *(at[own], np.clip(values[own], low, high)),
                _MARKS[number % len(_MARKS)],
                markersize=5,
                clip_on=False,
                label=f"bad reading: {kind}",
            )
    ax.set_ylim(low, high)


def record_figure(trial: Trial, rows: slice) -> str:
    """Every signal of one file, with its bad readings and its held-back rows."""
    time, record = _times(trial, rows), trial.record
    at, held = positions(time), trial.held[rows]
    names = record.signals.outputs + record.signals.inputs
    axes = grid(len(names), 1, 1.25, sharex=True)
    bad = trial.bad[trial.bad["row"].between(rows.start, rows.stop - 1)]
    for name, given, ax in zip(names, record.table[rows].T, axes.flat, strict=True):
        own = bad[bad["column"] == name]
        marked = own["row"].to_numpy() - rows.start
        values = given.copy()
        values[marked] = np.nan
        shown, first = visible_rows(record.first[rows], values)
        draw_measured(ax, time[shown], first, values[shown])
        if held.any():
            ax.axvspan(at[held.argmax()], at[-1], color="0.92", label="held back")
        if len(marked):
            _mark_bad(ax, at[marked], given[marked], own["kind"].to_numpy())
        label(ax, title=one_line(name))
    label_time(axes[:, 0], time)
    return svg(axes)


def run_figure(trial: Trial, rows: slice) -> str:
    """The free run over the rows of one file that judge the model."""
    own = np.flatnonzero(trial.judged[rows])
    time, judged = _times(trial, rows)[own], own + rows.start
    axes = grid(
        len(trial.outputs), 1, 2.8 if len(trial.outputs) < 3 else 1.8, sharex=True
    )
    for output, (name, ax) in enumerate(zip(trial.outputs, axes.flat, strict=True)):
        measured, run = trial.y[name].to_numpy()[judged], trial.run[judged, output]
        shown, first = visible_rows(trial.record.first[judged], measured, run)
        FreeRunDisplay(
            time=time[shown],
            first=first,
            measured=measured[shown, None],
            simulated=run[shown, None],
            band=trial.band[judged[shown], output, None],
            coverage=COVERAGE,
            inputs=np.empty((len(shown), 0)),
            input_names=[],
            output_names=[name],
        ).plot(ax)
        label(
            ax, x=time.name if ax is axes.flat[-1] else "", y="", title=one_line(name)
        )
    return svg(axes)


def residual_figure(
    tests: list[list[CorrelationTest]], outputs: list[str], inputs: list[str]
) -> str:
    """Each output's test against its own past, and against the input that it fails most."""
    axes = grid(len(outputs), 1 + bool(inputs), 2.4 if len(outputs) < 3 else 1.8)
    for name, (own, *others), row in zip(outputs, tests, axes, strict=True):
        worst = np.argsort([test.p_value for test in others])[:1]
        ResidualCorrelationDisplay(
            tests=[[own, *(others[n] for n in worst)]],
            coverage=COVERAGE,
            input_names=[inputs[n] for n in worst],
            output_names=[name],
        ).plot(row)
        label(row[0], y=one_line(name))
    return svg(axes)
