"""The report's matrices: a row for each output, and a column for each input."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils.text import one_line
from .._utils.typing import FloatArray, IntArray
from ..plotting import BodeDisplay
from ..plotting._canvas import MAX_PANELS, label
from ..summary._paths import Paths
from ..summary._report import Summary
from ..summary._steps import switches, usual_points
from ..summary._summary import time_step
from ._figures import grid, svg

GRADE_COLOURS = {"A": "#1a7f37", "B": "#1f6fb2", "C": "#a86400", "D": "#c0262d"}
# More inputs than this go on in another figure.
_COLUMNS = 6
_DRAWN_ROWS = 400


def _parts(count: int, most: int) -> list[Any]:
    return np.array_split(np.arange(count), -(-count // most))


def _caption(ax: Any, summary: Summary, path: Any) -> None:
    gain, limits = summary._gain(path)
    lag, delay = summary._times(path)
    lines = [f"{'rate' if path.integrates else 'gain'} {gain}", limits]
    times = [f"{n} {t}" for n, t in (("T", lag), ("L", delay)) if t != "-"]
    lines.append(", ".join(times) or path.remark)
    ax.set_title("\n".join(lines), loc="left", fontsize=8.5, linespacing=1.3)
    if path.grade in GRADE_COLOURS:
        badge = {"boxstyle": "round,pad=0.3", "color": GRADE_COLOURS[path.grade]}
        place = {"xycoords": "axes fraction", "textcoords": "offset points"}
        style = {"color": "white", "weight": "bold", "ha": "right", "bbox": badge}
        ax.annotate(path.grade, (1, 1), (-4, 30), **place, **style)


def _curves(
    model: Any, paths: Paths, coverage: float
) -> tuple[IntArray, FloatArray, FloatArray]:
    """(outputs, n) rows; the responses there, by point; and the middle one's half-widths."""
    n = int(paths.horizons.max())
    ends = paths.horizons.max(axis=0) - 1
    rows = np.linspace(0, ends, min(n, _DRAWN_ROWS)).T.round().astype(np.int64)

    def sampled(other: Any, chosen: slice = paths.middle) -> FloatArray:
        batches = paths.steps[chosen].batches(other, n)
        return np.vstack([np.take_along_axis(b, rows[None], -1) for _, b in batches])

    curves = sampled(model, slice(None)).reshape(paths.n_points, -1, *rows.shape)
    return rows, curves, model._uncertainty().half_width(sampled, coverage)


def step_figures(model: Any, summary: Summary) -> Iterator[str]:
    """The step responses, each under its gain, limits, times and grade."""
    paths = Paths.of(model, usual_points(model))
    if not len(paths.steps):
        raise ValueError("No input moved.")
    places, middle = paths.steps.places[paths.middle], paths.n_points // 2
    rows, curves, widths = _curves(model, paths, summary.coverage)
    unit, length = summary._unit
    times = np.hstack([np.full((len(rows), 1), -1.0), rows])
    times *= time_step(model)[0] / length
    sizes = np.ptp(model._input_range, axis=0) / 10
    for group in switches(model._signals):
        sizes[group] = 1
    shown = {
        (p.input, p.output): p for p in summary._paths() if p.point in ("all", middle)
    }
    for part in _parts(len(places), _COLUMNS):
        # On a scale of its own, an input with no effect would seem to have one.
        height = 3.2 if len(rows) * len(part) == 1 else 2.1
        axes = grid(len(rows), len(part), height, sharex="row", sharey="row")
        for (output, column), ax in np.ndenumerate(axes):
            step, time = part[column], times[output]
            name, size = model._signals.inputs[places[step]], sizes[places[step]]
            changes = size * np.pad(curves[:, step, output], ((0, 0), (1, 0)))
            width, own = size * np.append(0, widths[step, output]), changes[middle]
            path = shown[name, model.output_names_[output]]
            if path.value == 0:
                # The refits may all lack this path, so only its own limits tell of it.
                reach = time * length if path.integrates else 1
                width = size * path.gain_width * reach * (time >= 0)
            ax.axhline(0, color="0.8", linewidth=0.8)
            ax.plot(time, own, color="C0", label=f"point {middle}")
            band = {"color": "C0", "alpha": 0.22, "linewidth": 0}
            limits = f"{100 * summary.coverage:g} % limits"
            ax.fill_between(time, own - width, own + width, label=limits, **band)
            for point, style in ((0, "--"), (2, ":")) if path.point != "all" else ():
                ax.plot(
                    time, changes[point], style, color="0.3", label=f"point {point}"
                )
            _caption(ax, summary, path)
            ax.set_xmargin(0)
            label(ax, x=unit if output == len(rows) - 1 else "")
            if column == 0:
                label(ax, y=one_line(model.output_names_[output]))
        heads = [
            f"{one_line(model._signals.inputs[place])} steps by {sizes[place]:+.3g}"
            for place in places[part]
        ]
        yield svg(axes, heads)


def bode_figures(model: Any, coverage: float) -> Iterator[str]:
    moved = np.flatnonzero(np.ptp(model._input_range, axis=0))
    if not len(moved):
        raise ValueError("No input moved.")
    whole = BodeDisplay._of(model, moved, None, None, coverage)
    arrays = "magnitude", "phase", "magnitude_limits", "phase_limits"
    for columns in _parts(len(moved), _COLUMNS):
        for rows in _parts(model.n_outputs_, MAX_PANELS // (2 * _COLUMNS)):
            height = 2.0 if len(rows) == 1 else 1.35
            axes = grid(2 * len(rows), len(columns), height, sharex=True)
            replace(
                whole,
                input_names=[one_line(whole.input_names[n]) for n in columns],
                output_names=[one_line(whole.output_names[n]) for n in rows],
                **{name: getattr(whole, name)[columns][:, rows] for name in arrays},
            ).plot(axes)
            yield svg(axes)
