"""Writing the differential equation as text."""

import numpy as np

from .._text import Wording
from .._typing import FloatArray


def write_equation(
    coef: FloatArray, output: str, bounds: FloatArray, wording: Wording
) -> str:
    """One output's equation from its (1 + inputs, 3) coefficients and (2,) bounds."""
    gammas = coef[1:] / wording.scaling.scale[:, None]
    phis = coef[0] - wording.scaling.offset @ gammas
    symbol = output if output.isidentifier() else f"({output})"
    powers = ["", symbol, f"{symbol}^2"]
    parts = [wording.terms(phis, powers)] if phis.any() else []
    parts += [
        f"({wording.terms(row, powers)}) * {name}"
        for row, name in zip(gammas, wording.inputs, strict=True)
        if row.any()
    ]
    derivative = f"d{output}/dt" if len(output) == 1 else f"d({output})/dt"
    text = f"{derivative} = {' + '.join(parts) or '0'}"
    if np.isfinite(bounds).any():
        low, high = map(wording.number, bounds)
        text += f"\n{output} is held within [{low}, {high}]."
    return text
