"""Rules on a hidden state as text: each consequent is a table of weights."""

import numpy as np

from .._utils.text import WIDTH, Wording
from .._utils.typing import FloatArray
from ..rules._printer import print_rules
from ..rules._rule_base import RuleBase

_INDENT = " " * len("  THEN ")
_NOTE = (
    "Each line is the sum of its numbers times their headings. += gives a state's change\n"
    "from row t to row t+1."
)


def _table(labels: list[str], columns: list[list[str]]) -> str:
    """Right-aligned columns behind their labels, in as many blocks as the width needs."""
    margin = [label.ljust(max(map(len, labels))) for label in labels]
    blocks: list[list[str]] = []
    for column in columns:
        size = max(map(len, column)) + 1
        if not blocks or len(_INDENT + blocks[-1][0]) + size > WIDTH:
            blocks.append(margin)
        blocks[-1] = [
            a + b.rjust(size) for a, b in zip(blocks[-1], column, strict=True)
        ]
    return f"\n{_INDENT}".join(line for block in blocks for line in block)


def print_state_rules(rules: RuleBase, wording: Wording, n_states: int) -> str:
    """`wording` names the row as its inputs, and the measured outputs alone."""
    labels = ["", *(f"{name} =" for name in wording.outputs)]
    labels += [f"{name} +=" for name in wording.inputs[:n_states]]

    def consequent(coef: FloatArray, intercept: FloatArray) -> list[str]:
        coef = (
            coef - np.eye(len(coef), len(coef.T), k=-len(wording.outputs))
        ) / wording.scaling.scale
        weights = np.column_stack([coef, intercept - coef @ wording.scaling.offset])
        columns = [
            [name, *map(wording.number, column)]
            for name, column in zip([*wording.inputs, "1"], weights.T, strict=True)
        ]
        return [_table(labels, columns)]

    return f"{print_rules(rules, wording, consequent)}\n\n{_NOTE}"
