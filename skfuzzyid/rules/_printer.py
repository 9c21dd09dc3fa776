"""A rule base as text."""

from collections.abc import Callable

import numpy as np

from .._utils.text import Wording, if_then
from .._utils.typing import FloatArray
from ._rule_base import RuleBase


def _weight(log_weight: float, wording: Wording) -> str:
    if log_weight < -30:
        return f"exp({wording.number(log_weight)})"
    return wording.number(np.exp(log_weight))


def _condition(
    axis: FloatArray,
    center: FloatArray,
    width: float,
    names: list[str],
    wording: Wording,
) -> str:
    single = np.count_nonzero(axis) == 1
    variable = names[axis.argmax()] if single else wording.terms(axis, names)
    place = wording.number(float(axis @ center))
    return f"{variable} is about {place} (width {wording.number(width)})"


def print_rules(
    rules: RuleBase,
    wording: Wording,
    consequent: Callable[[FloatArray, FloatArray], list[str]] | None = None,
) -> str:
    """`consequent` writes a rule's slopes and constants, by default as equations."""
    sets = rules.premises.before(wording.scaling)
    names = [wording.inputs[column] for column in sets.columns]
    blocks = []
    for number, rule in enumerate(rules):
        title, conditions = f"Rule {number + 1}", []
        if len(rules) > 1:
            title += f" (weight {_weight(rule.log_weight, wording)})"
        if len(rules) > 1 and names:
            conditions = [
                _condition(axis, sets.centers[number], width, names, wording)
                for axis, width in zip(
                    sets.axes[number], sets.widths[number], strict=True
                )
            ]
        equations = (consequent or wording.equations)(rule.coef, rule.intercept)
        blocks.append(if_then(title, conditions, equations))
    return "\n".join(blocks)
