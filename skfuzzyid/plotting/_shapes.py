"""The geometry of rules and of regions, and how each is drawn."""

from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any, TypeAlias

import numpy as np

from .._utils.pipelines import final_step, split_scalers
from .._utils.typing import FloatArray, IntArray
from ..piecewise._grid import Grid
from ..piecewise._regressor import PiecewiseAffineRegressor
from ..rules._base import RuleRegressor
from ..rules._rule_base import Premises
from ._canvas import legend

_COLORS = np.array([f"C{k}" for k in range(10)])
_MAX_NUMBERED_REGIONS = 50


def color_of(positions: Any) -> Any:
    return _COLORS[positions % len(_COLORS)]


def _axes_of(columns: IntArray, premise: IntArray) -> list[int | None]:
    """Each column's place among the premise variables, or None."""
    places = {column: place for place, column in enumerate(premise.tolist())}
    return [places.get(column) for column in columns.tolist()]


@dataclass(frozen=True, eq=False)
class RuleShapes:
    """Gaussian premises. Seen along fewer variables, each is its own projection."""

    premises: Premises
    noun = "rule"
    first_number = 1

    @property
    def columns(self) -> IntArray:
        return self.premises.columns

    def active(self, rows: FloatArray) -> IntArray:
        return self.premises.log_firing(rows).argmax(axis=1) + self.first_number

    def _projected(self, axes: Any) -> tuple[FloatArray, FloatArray, FloatArray]:
        """(rules, axes) centres and widths, and (rules, axes, axes) correlations."""
        roots = np.linalg.inv(self.premises.whiteners)[:, axes]
        widths = np.linalg.norm(roots, axis=2)
        unit = roots / widths[:, :, None]
        return self.premises.centers[:, axes], widths, unit @ unit.transpose(0, 2, 1)

    def _style(self, rule: int) -> dict[str, Any]:
        # Past the last colour a legend could no longer tell the rules apart.
        listed = len(self.premises.centers) <= len(_COLORS)
        name = f"rule {rule + self.first_number}" if listed else None
        return {"color": color_of(rule), "label": name}

    def draw_sets(self, ax: Any, column: int, low: float, high: float) -> None:
        centers, widths, _ = self._projected(self.columns == column)
        beyond = 0.05 * (high - low)
        even = np.linspace(low - beyond, high + beyond, 201)
        for rule, (center, width) in enumerate(np.hstack([centers, widths])):
            # An even grid alone could step over a narrow set.
            near = center + width * np.linspace(-4, 4, 81)
            at = np.union1d(even, near.clip(even[0], even[-1]))
            ax.plot(
                at, np.exp(-(((at - center) / width) ** 2) / 2), **self._style(rule)
            )

    def draw_outlines(self, ax: Any, columns: IntArray) -> None:
        """Ellipses at one width; with one premise variable in view, lines at centres."""
        # A set may be far wider than the data, which should still fill the view.
        ax.margins(0.1)
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
        across, up = _axes_of(columns, self.columns)
        if across is not None and up is not None:
            angles = np.linspace(0, 2 * np.pi, 121)
            for rule, (center, widths, correlation) in enumerate(
                zip(*self._projected([across, up]), strict=True)
            ):
                phase = np.arccos(np.clip(correlation[0, 1], -1, 1))
                ring = np.cos([angles, angles + phase]).T
                ax.plot(*(center + widths * ring).T, **self._style(rule))
                ax.plot(*center, "X", color=color_of(rule), markeredgecolor="k", ms=8)
        else:
            for rule, center in enumerate(self.premises.centers):
                if across is not None:
                    ax.axvline(center[across], **self._style(rule))
                elif up is not None:
                    ax.axhline(center[up], **self._style(rule))
                else:
                    ax.plot([], [], ".", **self._style(rule))
        legend(ax, above=True)


@dataclass(frozen=True, eq=False)
class RegionShapes:
    """The simplexes of a grid. Seen along two axes, they are triangles."""

    grid: Grid
    noun = "region"
    first_number = 0

    @property
    def columns(self) -> IntArray:
        return self.grid.columns

    def active(self, rows: FloatArray) -> IntArray:
        return self.grid.locate(rows).simplexes()

    def draw_sets(self, ax: Any, column: int, low: float, high: float) -> None:
        """The weight of each breakpoint, which is a triangular fuzzy set."""
        points = self.grid.breakpoints[self.columns.tolist().index(column)]
        at = np.union1d(points, [low, high])
        for peak in points:
            ax.plot(at, np.interp(at, points, points == peak), color="0.15")

    def draw_outlines(self, ax: Any, columns: IntArray) -> None:
        """Triangles; with one premise variable in view, lines at its breakpoints."""
        style = {"color": "0.15", "linewidth": 0.8}
        across, up = (
            np.empty(0) if axis is None else self.grid.breakpoints[axis]
            for axis in _axes_of(columns, self.columns)
        )
        if not (len(across) and len(up)):
            for draw, points in ((ax.axvline, across), (ax.axhline, up)):
                for point in points:
                    draw(point, **style)
            return
        ax.vlines(across, up[0], up[-1], **style)
        ax.hlines(up, across[0], across[-1], **style)
        cells = np.array(list(product(pairwise(across), pairwise(up))))
        diagonals = np.pad(cells, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        ax.plot(diagonals[:, 0].ravel(), diagonals[:, 1].ravel(), **style)
        if len(self.columns) == 2 and self.grid.n_simplexes <= _MAX_NUMBERED_REGIONS:
            for number in range(self.grid.n_simplexes):
                middle = self.grid.coordinates(self.grid.path(number)[0]).mean(axis=0)
                x, y = middle if columns[0] == self.columns[0] else middle[::-1]
                ax.text(x, y, str(number), ha="center", va="center", weight="bold")


Shapes: TypeAlias = RuleShapes | RegionShapes


def no_regimes(model: Any) -> TypeError:
    return TypeError(
        f"A {type(model).__name__} has no rules or regions to draw. This plot is for "
        "GaussianMixtureRegressor, TakagiSugenoRegressor, PiecewiseAffineRegressor and "
        "StateSpaceRegressor. SteadyStateDisplay shows how any dynamic model bends."
    )


def shapes_of(static: Any) -> Shapes:
    """The regimes of a fitted regressor, in the units before its scalers."""
    final = final_step(static)
    if not isinstance(final, RuleRegressor | PiecewiseAffineRegressor):
        raise no_regimes(final)
    _, scaling = split_scalers(static, final.n_features_in_)
    if isinstance(final, RuleRegressor):
        return RuleShapes(final.rules_.premises.before(scaling))
    return RegionShapes(final.regions_._grid.scaled(scaling.inverse()))
