"""A piecewise affine map as text."""

import numpy as np

from .._utils.text import Wording, if_then
from ._grid import Grid
from ._regions import Regions

# Of more regions, those with the most rows are printed.
_MAX_PRINTED = 200


def _conditions(grid: Grid, number: int, wording: Wording) -> list[str]:
    path, order = grid.path(number)
    names = [wording.inputs[column] for column in grid.columns]
    ranges, fractions = [], []
    for name, low, high in zip(names, *grid.coordinates(path[[0, -1]]), strict=True):
        ranges.append(f"{wording.number(low)} <= {name} <= {wording.number(high)}")
        shift = f"{'+' if low < 0 else '-'} {wording.number(abs(low))}"
        fractions.append(f"({name} {shift}) / {wording.number(high - low)}")
    if len(order) > 1:
        ranges.append(" >= ".join(fractions[axis] for axis in order))
    return ranges


def print_regions(regions: Regions, wording: Wording) -> str:
    grid = regions._grid.scaled(wording.scaling.inverse())
    if len(regions) <= _MAX_PRINTED:
        numbers = list(range(len(regions)))
    else:
        busiest = np.argsort(-regions._counts, kind="stable")[:_MAX_PRINTED]
        numbers = sorted(regions._visited[busiest].tolist())
    lines = []
    for number in numbers:
        region = regions[number]
        equations = wording.equations(region.coef, region.intercept)
        title = f"Region {number} ({region.n_samples} training rows)"
        lines.append(if_then(title, _conditions(grid, number, wording), equations))
    if len(numbers) < len(regions):
        lines.append(
            f"{len(regions) - len(numbers)} regions with fewer training rows, or none, "
            "are left out; regions_ has them all."
        )
    if len(grid.columns):
        slopes = regions._trend.T / wording.scaling.scale
        lines.append("Outside the grid, take the nearest point on it and add")
        for output, row in zip(wording.outputs, slopes, strict=True):
            excesses = [f"excess of {wording.inputs[c]}" for c in grid.columns]
            lines.append(f"  to {output}: {wording.terms(row[grid.columns], excesses)}")
    return "\n".join(lines)
