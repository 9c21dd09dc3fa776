"""Whether a record's inputs move often enough for its end to be held back."""

import numpy as np

from .._data.record import Record
from .._data.survey.moves import FEWEST_MOVES, find_moves
from .._utils.typing import BoolArray


def reason_to_fit_all(record: Record, held: BoolArray) -> str:
    """Why the `held` rows cannot be spared, or would test nothing; empty if they serve."""
    if not record.signals.inputs:
        return ""
    moves = find_moves(record.inputs)
    fitted, judged = moves[~held].sum(axis=0), moves[held].sum(axis=0)
    if fitted.max() < FEWEST_MOVES:
        return "the inputs make too few moves to hold any back"
    for place in np.flatnonzero((fitted == 0) & (judged > 0)):
        return f"{record.signals.inputs[place]!r} moves only near the end"
    return "" if judged.any() else "no input moves in the rows that would be held back"
