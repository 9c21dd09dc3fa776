"""Writing the differential equation as text."""

import numpy as np

from .._utils.text import Wording
from .._utils.typing import FloatArray


def write_equation(
    coef: FloatArray, output: str, bounds: FloatArray, wording: Wording
) -> str:
    """One output's equation from its (1 + inputs, 3) coefficients and (2,) bounds."""
    gammas = coef[1:] / wording.scaling.scale[:, None]
    phis = coef[0] - wording.scaling.offset @ gammas
    symbol = output if output.isidentifier() else f"({output})"
    powers = ["", symbol, f"{symbol}^2"]
    grouped = gammas[:, 1:].any(axis=1)
    plain = np.append(phis, np.where(grouped, 0, gammas[:, 0]))
    parts = [wording.terms(plain, powers + wording.inputs)] if plain.any() else []
    parts += [
        f"({wording.terms(gammas[i], powers)}) * {wording.inputs[i]}"
        for i in np.flatnonzero(grouped)
    ]
    derivative = f"d{output}/dt" if len(output) == 1 else f"d({output})/dt"
    text = f"{derivative} = {' + '.join(parts) or '0'}"
    return "\n".join([text, *wording.bounds(output, bounds)])
