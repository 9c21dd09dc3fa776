"""A polynomial as text."""

from dataclasses import replace

import numpy as np

from .._utils.text import Wording
from ._model import Polynomial

_WIDTH = 120


def _factor(name: str, origin: float, scale: float, wording: Wording) -> str:
    if abs(origin) <= 1e-12 * scale:
        return name
    # An origin far from zero needs more digits to place it within the column's spread.
    extra = max(int(np.log10(abs(origin) / scale)), 0)
    number = replace(wording, digits=wording.digits + extra).number(abs(origin))
    return f"({name} {'-' if origin > 0 else '+'} {number})"


def term_names(model: Polynomial, wording: Wording) -> list[str]:
    """Such as ``flow * (level - 2.5)^2``; the constant has an empty name."""
    origins = zip(model.scaling.offset, model.scaling.scale, strict=True)
    factors = [
        _factor(name, *origin, wording)
        for name, origin in zip(wording.inputs, origins, strict=True)
    ]
    return [
        " * ".join(
            factors[c] + (f"^{powers[c]}" if powers[c] > 1 else "")
            for c in np.flatnonzero(powers)
        )
        for powers in model.powers
    ]


def print_polynomial(model: Polynomial, wording: Wording) -> str:
    shown = replace(model, scaling=wording.scaling.then(model.scaling))
    names, lines = [*term_names(shown, wording)[1:], ""], []
    for output, coef in zip(wording.outputs, shown.coefficients, strict=True):
        terms = [
            wording.terms([value], [name])
            for value, name in zip(np.roll(coef, -1), names, strict=True)
            if value != 0
        ] or ["0"]
        lines.append(f"{output} = {terms[0]}")
        for term in terms[1:]:
            signed = f"- {term[1:]}" if term.startswith("-") else f"+ {term}"
            if len(lines[-1]) + 1 + len(signed) > _WIDTH:
                lines.append("   ")
            lines[-1] += f" {signed}"
    if model.scaling.offset.any():
        origin = "the mean of each column"
    else:
        origin = "the scaler's zero" if wording.scaling.offset.any() else "zero"
    return "\n".join([*lines, f"Origin: {origin}"])
