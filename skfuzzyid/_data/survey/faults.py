"""What keeps a record from showing the plant, in words for the user."""

import numpy as np

from ..._utils.typing import FloatArray, IntArray
from ..clock import uneven_step
from ..record import Record
from ..regression import ROUNDING, moves, sample, standardized, without_wild
from .compression import stored_shares
from .excitation import is_ramp, lone_frequencies
from .still_loops import held_outputs

MAX_ROWS = 1000
#: An input is tied to others if they leave less than this share of its variance.
TIED = 0.02**2


def outputs_held_still(record: Record) -> IntArray:
    """As `held_outputs`: sought in a sample of the rows, and confirmed on all of them."""
    held = held_outputs(sample(record, MAX_ROWS))
    if (held >= 0).any():
        held = np.minimum(held, held_outputs(sample(record, len(record))))
    return held


def input_faults(record: Record) -> list[str]:
    """Describe each fault of the inputs, with its cause and what to do.

    The faults are an input that never moved, inputs that always moved together, a
    loop whose set point never moved, and a ramp or a lone sine. The last three are
    sought in a bounded sample of the rows, and confirmed on all of them.
    """
    names, moving = record.signals.inputs, moves(record.inputs)
    faults = []
    if not moving.all():
        idle = [name for name, moved in zip(names, moving, strict=True) if not moved]
        it = "it" if len(idle) == 1 else "them"
        faults.append(
            f"{_inputs(idle)} never moved, so the model cannot learn what moving {it} "
            "does. If the record begins just after a step, give the value before it as "
            f"x_before (--before on the command line). Otherwise drop {it} from X, or "
            f"record an experiment that moves {it}."
        )
    stride = -(-len(record) // max(MAX_ROWS, 10 * len(names)))
    if moving.sum() > 1 and _tied(record.inputs[::stride]):
        # Wild values that inputs share would tie them; a brief, large move parts them.
        tied, tied_in_bulk = _tied(record.inputs), _tied(without_wild(record.inputs))
        faults += [
            f"{_inputs([names[i] for i in group])} always moved together, so their "
            "effects cannot be told apart, and the model holds only while they keep "
            "doing so. Drop one of them from X, or record an experiment that moves "
            "them separately."
            for group in tied
            if group in tied_in_bulk
        ]
    faults += [
        f"{_inputs([name])} is only a function of the output "
        f"{record.signals.outputs[output]!r}, as in a control loop whose set point "
        "never moved. Such a record shows the controller and not the plant, so the "
        "model's gain cannot be trusted. Record while the set point moves, or add a "
        "test signal to the input."
        for name, output in zip(names, outputs_held_still(record), strict=True)
        if output >= 0
    ]
    longest = max(rows.stop - rows.start for rows in record.spans())
    for name, frequency in zip(names, lone_frequencies(record), strict=True):
        if frequency > 0:
            did = f"was a single sine, of period {2 * np.pi / frequency:.3g} rows"
            faults.append(
                f"{_inputs([name])} "
                f"{'only ever ramped' if is_ramp(frequency, longest) else did}, which "
                "cannot show the plant's dynamics (it is not persistently exciting). "
                "Time constants and dead times cannot be trusted, and the band widens "
                "where it moves in other ways. Record some steps of it."
            )
    return faults


def recording_faults(record: Record, discrete: bool) -> list[str]:
    """Describe what the logging did to the record, with what to do.

    The faults are an output that was compressed and, for a `discrete` model, which takes
    one step a row, rows that are unevenly spaced.
    """
    shares = zip(record.signals.outputs, stored_shares(record), strict=True)
    faults = [
        f"The output {name!r} runs in straight lines between {share:.0%} of its rows, "
        "as if a historian had compressed it and interpolated the rest. A robust, refined "
        "fit uses those rows alone, if there are enough; any other learns the lines, and "
        "its dynamics cannot be trusted. Export the raw readings if you can."
        for name, share in shares
        if share < 1
    ]
    steps = np.diff(record.time)
    steps = steps[steps > 0]
    if discrete and record.clock.due is None and (step := uneven_step(steps)):
        unit = " s" if record.clock.unit == "seconds" else ""
        low, high = np.quantile(steps, [0.02, 0.98], method="nearest")
        faults.append(
            f"The rows are unevenly spaced, from {low:.3g} to {high:.3g}{unit} apart, "
            "but the model takes one equal step a row, so its dynamics cannot be "
            f"trusted. Resample the record every {step:g}{unit}, holding each reading "
            f"until the next, as read_record does with sample_time={step:g}."
        )
    return faults


def _inputs(names: list[str]) -> str:
    *others, last = map(repr, names)
    return (
        f"The inputs {', '.join(others)} and {last}" if others else f"The input {last}"
    )


def _tied(inputs: FloatArray) -> list[list[int]]:
    """Groups of columns, each of one that is a weighted sum of earlier ones, and those."""
    complete = inputs[~np.isnan(inputs).any(axis=1)]
    # In few rows, any columns are tied.
    if len(complete) < inputs.shape[1] + 10:
        return []
    table = standardized(complete)
    swept = table.T @ table / len(table)
    free: list[int] = []
    groups = []
    for i in np.flatnonzero(np.diag(swept) > ROUNDING).tolist():
        if swept[i, i] < TIED:
            groups.append([j for j in free if swept[j, i] ** 2 > TIED] + [i])
            continue
        # Gauss-Jordan elimination leaves the weights of the free columns in their rows.
        row = swept[i] / swept[i, i]
        swept -= np.outer(swept[:, i], row)
        swept[i] = row
        free.append(i)
    return groups
