"""What the piecewise affine regressor saves."""

import numpy as np

from .._utils._saved import REGRESSOR
from .._utils.members import Floats, Integers, Items
from .._utils.schema import Part, register
from ._grid import Grid
from ._regions import Regions
from ._regressor import PiecewiseAffineRegressor


def _rise(points: np.ndarray) -> bool:
    """Also false for a width so extreme that a row's cell would come out as NaN."""
    with np.errstate(all="ignore"):
        gains = 1 / np.diff(points)
    return len(points) > 1 and bool(((gains > 0) & np.isfinite(gains)).all())


register(
    "region_grid",
    Grid,
    {"columns": Integers("axes"), "breakpoints": Items(Floats("points"), "axes")},
    rules={"breakpoints rise": lambda grid: all(map(_rise, grid.breakpoints))},
)
register(
    "regions",
    Regions,
    {
        "grid": Part(Grid, at="_grid"),
        "origin": Floats("inputs", at="_origin"),
        "trend": Floats("inputs outputs", at="_trend"),
        "heights": Floats("vertices outputs", at="_heights"),
        "visited": Integers("visited", at="_visited"),
        "counts": Integers("visited", at="_counts"),
    },
    rules={
        "each vertex has a height": lambda r: r._grid.n_vertices == len(r._heights),
        "the grid is on its columns": lambda r: (
            r._grid.columns < len(r._origin)
        ).all(),
    },
)
register(
    "PiecewiseAffineRegressor",
    PiecewiseAffineRegressor,
    {
        "regions": Part(Regions, at="regions_"),
        "noise_std": Floats("inputs", inf=True, nan=True, at="noise_std_"),
        "output_noise_std": Floats(
            "outputs", inf=True, nan=True, at="output_noise_std_"
        ),
    },
    base=REGRESSOR,
    derived={
        "premise_": lambda model: model.regions_._grid.columns.copy(),
        "breakpoints_": lambda m: [p.copy() for p in m.regions_._grid.breakpoints],
    },
)
