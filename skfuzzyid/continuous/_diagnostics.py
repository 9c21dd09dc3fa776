"""Telling the user what a record could not determine, and where an equation fails."""

import numpy as np

from .._data.record import Record
from .._utils.exceptions import warn
from .._utils.scaling import varying_columns
from .._utils.typing import BoolArray, FloatArray
from ._identification import Equation
from ._system import System
from ._terms import term_names


def _listed(record: Record, terms: BoolArray) -> str:
    return ", ".join(np.array(term_names(record.signals.inputs))[terms])


def warn_of_weak_terms(record: Record, equations: list[Equation]) -> None:
    for name, equation in zip(record.signals.outputs, equations, strict=True):
        if equation.dropped.any():
            warn(
                f"The record cannot determine {_listed(record, equation.dropped)} for "
                f"{name!r}, which are set to zero. Move each input independently over a "
                "longer record, or leave these out with terms=."
            )
        if equation.vague.any():
            warn(
                f"The record hardly determines {_listed(record, equation.vague)} for "
                f"{name!r}: see standard_errors_. Use more and larger steps, or fewer terms."
            )
    still = np.repeat(np.append(False, ~varying_columns(record.inputs)), 3)
    kept = still & np.any([equation.coef for equation in equations], axis=0)
    if kept.any():
        warn(
            f"The input of {_listed(record, kept)} never moves, so the record cannot "
            "tell these terms from the phis. They hold at that one level alone."
        )


def describe_escape(
    record: Record,
    duration: float,
    system: System,
    bounds: FloatArray,
    mean: FloatArray,
) -> str:
    """Where a record asks more than the equation can give; empty if nowhere.

    That is an input outside the valid range, or an output so far out that it would
    escape within the record's `duration`.
    """
    rows, names = np.flatnonzero(record.has_inputs), record.signals.outputs
    inputs, outputs = record.inputs[rows], record.outputs[rows]
    lost = system.runs_away(inputs, bounds)
    if lost.any():
        row, output = np.argwhere(lost)[0]
        known = np.isfinite(outputs[row])
        start = np.where(known, outputs[row], system.output_scaling.offset)
        time = system.escape_times(inputs[row, None], start)[0, output]
        fault = "has no stable steady state"
    else:
        time, row, output = system.soonest_escape(inputs, outputs, bounds)
        if time > duration:
            return ""
        fault = f"cannot return from {outputs[row, output]:.5g} to its steady state"
    escape = f"With that input held, its escape time is {time:.4g}. "
    return (
        f"The equation of {names[output]!r} {fault} for the input "
        f"{inputs[row].tolist()} of row {rows[row]}. {escape if time < np.inf else ''}"
        + describe_valid_inputs(system, mean, record.signals.inputs)
    )


def describe_valid_inputs(system: System, mean: FloatArray, names: list[str]) -> str:
    if not names:
        return "The equation has no input that could hold it."
    ranges = system.input_ranges(mean)
    if ranges is None:
        return "The equation is unstable even at the mean training input."
    valid = " and ".join(
        f"{name!r} from {low:.5g} to {high:.5g}"
        for name, (low, high) in zip(names, ranges, strict=True)
    )
    others = ", each with the others at their means" if len(ranges) > 1 else ""
    return f"A stable steady state exists for the input range {valid}{others}."
