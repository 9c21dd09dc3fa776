"""A plant's paths as a table and as text, in the user's units."""

from itertools import pairwise

import numpy as np
import pandas as pd

from .._data.clock import Clock
from .._utils.text import Wording
from ._path import Path, Plant

_FIGURES = [
    "gain",
    "time_constant",
    "dead_time",
    "second_time_constant",
    "damping",
    "lead",
]


def time_unit(clock: Clock) -> str:
    if clock.unit == "seconds":
        return "seconds"
    plain = clock.unit != "number" and (clock.step or 1) == 1
    return "samples" if plain else "units of the index"


def form_name(path: Path) -> str:
    lags = ["", "one lag", "damped pair" if path.oscillates else "two lags"]
    parts = [
        "integrator" * path.integrates,
        lags[path.form.n_lags],
        "zero" * bool(path.lead),
    ]
    return " + ".join(filter(None, parts)) or "gain"


def paths_table(
    plant: Plant, inputs: list[str], outputs: list[str], means: np.ndarray, step: float
) -> pd.DataFrame:
    """A row for each input and output; a curve's gain is its slope at the input's mean."""
    rows = []
    for place, name in enumerate(inputs):
        for output, paths in zip(outputs, plant.paths, strict=True):
            row = {"input": name, "output": output, "form": "absent", "gain": 0.0}
            row |= {"integrates": False, "n_rules": 0}
            for path in (p.stretched(step) for p in paths if p.input == place):
                weights = path.memberships((means - plant.reference)[place, None])
                longer, shorter = path.time_constants
                damping = 0.5 / path.ratio**0.5 if path.ratio else np.nan
                figures = [path.gains @ weights[:, 0], longer, path.dead_time]
                figures += [shorter, damping, path.lead]
                row |= dict(zip(_FIGURES, figures, strict=True))
                row |= {"form": form_name(path), "integrates": path.integrates}
                row |= {"n_rules": len(path.gains)}
            rows.append(row)
    names = ["input", "output", "form", *_FIGURES, "integrates", "n_rules"]
    return pd.DataFrame(rows, columns=names)


def _transfer_function(path: Path, gain: float | None, wording: Wording) -> str:
    number = wording.number
    above = [] if gain is None else [number(gain)]
    if path.lead:
        above.append(f"(1 {'-' if path.lead < 0 else '+'} {number(abs(path.lead))} s)")
    if path.dead_time:
        above.append(f"exp(-{number(path.dead_time)} s)")
    below = ["s"] * path.integrates
    if path.oscillates:
        below.append(
            f"(1 + {number(path.lag)} s + {number(path.ratio * path.lag**2)} s²)"
        )
    else:
        below += [f"(1 + {number(lag)} s)" for lag in path.time_constants if lag]
    text = " ".join(above) or "1"
    if not below:
        return text
    return f"{text} / " + (below[0] if len(below) == 1 else f"({' '.join(below)})")


def _rules(
    path: Path, name: str, reference: float, scale: float, wording: Wording
) -> list[str]:
    knots = [wording.number(reference + scale * knot) for knot in path.knots]
    sets = [f"below {knots[0]}"]
    sets += [f"from {a} to {b}" for a, b in pairwise(knots)]
    sets.append(f"above {knots[-1]}")
    lines = [
        f"    IF {name} is {each} THEN the gain is {wording.number(gain / scale)}"
        for each, gain in zip(sets, path.gains, strict=True)
    ]
    blend = wording.number(abs(scale) * path.width)
    return [*lines, f"    The rules blend within {blend} of each border."]


def print_plant(plant: Plant, clock: Clock, wording: Wording) -> str:
    step, scales = clock.step or 1.0, wording.scaling.scale
    reference = wording.scaling.undo(plant.reference)
    blocks = []
    for o, (output, paths) in enumerate(zip(wording.outputs, plant.paths, strict=True)):
        lines = [f"{output} = {wording.number(plant.offsets[o])}"]
        if any(path.integrates for path in paths):
            slope = wording.terms([plant.slopes[o] / step], ["time"])
            lines = [f"{output} = its first value" + f" + {slope}" * (slope != "0")]
            lines[0] = lines[0].replace("value + -", "value - ")
        for path in (each.stretched(step) for each in paths):
            name, scale = wording.inputs[path.input], scales[path.input]
            if len(path.gains) == 1:
                gain = path.gains[0] / scale
                text = _transfer_function(path, abs(gain), wording)
                lines.append(f"  {'-' if gain < 0 else '+'} {text} * Δ{name}")
            else:
                lines.append(
                    f"  + {_transfer_function(path, None, wording)} * curve(Δ{name})"
                )
                lines += _rules(path, name, reference[path.input], scale, wording)
        used = {path.input for path in paths}
        if unused := [name for i, name in enumerate(wording.inputs) if i not in used]:
            lines.append(f"  No path from {', '.join(unused)}.")
        blocks.append("\n".join(lines))
    used = {path.input for paths in plant.paths for path in paths}
    point = [
        f"{wording.inputs[i]} = {wording.number(reference[i])}" for i in sorted(used)
    ]
    if point:
        blocks.append(
            f"Δ is the change from {', '.join(point)}. Times are in {time_unit(clock)}."
        )
    return "\n\n".join(blocks)


def contradiction(source: str, output: str, path: Path | None, clock: Clock) -> str:
    """The warning that the record shows this path in place of the known one."""
    shown = "no effect"
    if path is not None:
        path = path.stretched(clock.step or 1.0)
        kind = "an integrator with a rate" if path.integrates else "a gain"
        shown = (
            f"{kind} of {path.gains.mean():.3g}, a time constant of "
            f"{path.time_constants[0]:.3g} and a dead time of {path.dead_time:.3g} "
            f"{time_unit(clock)}"
        )
    return (
        f"The record contradicts what is known of the path from {source!r} to {output!r}: "
        f"it shows {shown}. The model keeps to `known`. Check its values and units, or "
        "leave that entry out."
    )
