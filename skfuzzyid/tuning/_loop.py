"""The loop that is to be tuned, its operating points, and why it may not be tunable."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .._utils.arguments import find_columns
from .._utils.typing import FloatArray
from .._validation.uncertainty import Uncertainty
from ..summary._inputs import Inputs, unwrap
from ..summary._paths import NEGLIGIBLE, Paths
from ..summary._steps import switches, usual_points
from ._optimizer import best_settings
from ._path import LinearPath
from ._plants import Plants

# Relative gains outside these make a poor pairing.
_LEAST_RELATIVE_GAIN, _MOST_RELATIVE_GAIN = 0.5, 5.0
# The shares of the input's recorded range at which settings are tried.
_SWEEP = np.linspace(0.05, 0.95, 37)


def _one_of(given: Any, names: list[str], options: list[int], argument: str) -> int:
    if given is None and len(options) == 1:
        return options[0]
    if given is None or np.ndim(given):
        listed = [names[place] for place in options]
        raise ValueError(
            f"Say which loop to tune: {argument}= must be one of {listed}."
        )
    return int(find_columns(given, names, argument)[0])


@dataclass(frozen=True, eq=False)
class Loop:
    """One input and output of a model. Points are in the model's units."""

    model: Any
    inputs: Inputs
    input: int
    output: int
    _paths: dict[Any, tuple[Any, LinearPath]] = field(default_factory=dict)

    @classmethod
    def of(cls, estimator: Any, input: Any, output: Any) -> Self:
        model, inputs = unwrap(estimator, "tune_pid")
        free = np.ptp(model._input_range, axis=0) > 0
        for group in switches(model._signals):
            free[group] = False
        if not free.any():
            raise ValueError("The model has no input that a controller could move.")
        place = _one_of(input, inputs.names, np.flatnonzero(free).tolist(), "input")
        if not free[place]:
            raise ValueError(
                f"{inputs.names[place]!r} is a label, or never moved in the record, so the "
                "model cannot tell what a controller would do with it."
            )
        names = model.output_names_
        return cls(
            model, inputs, place, _one_of(output, names, [*range(len(names))], "output")
        )

    @property
    def names(self) -> tuple[str, str]:
        return self.inputs.names[self.input], self.model.output_names_[self.output]

    @property
    def title(self) -> str:
        return "the path from {!r} to {!r}".format(*self.names)

    def where(self, points: FloatArray) -> str:
        levels = self.inputs.scaling.undo(points)[:, self.input]
        return f"{self.names[0]} = {', '.join(f'{level:.5g}' for level in levels)}"

    def plants(
        self, points: FloatArray, uncertainty: Uncertainty | None = None
    ) -> Plants:
        if uncertainty is None:
            uncertainty = Uncertainty(self.model, [], [], [])
        return Plants.of(uncertainty, points, self._path)

    def _path(self, model: Any, x: FloatArray) -> LinearPath:
        # The model is kept too, so that no other can come by its id.
        if (key := (id(model), x.tobytes())) not in self._paths:
            self._paths[key] = model, LinearPath.of(model, x, self.input, self.output)
        return self._paths[key][1]

    def has_effect(self, points: FloatArray) -> Any:
        """(points,) whether the input moves the output for good."""
        gains = np.abs(self.plants(points).responses[0, :, 0])
        move = np.ptp(self.model._input_range[:, self.input])
        return gains * move > NEGLIGIBLE * self.model._limits.spans[self.output]

    def sweep(self) -> FloatArray:
        """Points across the input's range, on the line through the usual ones."""
        usual, (low, high) = usual_points(self.model), self.model._input_range
        levels = (low + np.outer(_SWEEP, high - low))[:, self.input]
        points = np.column_stack(
            [np.interp(levels, usual[:, self.input], column) for column in usual.T]
        )
        points[:, self.input] = levels
        return points

    def tuned(
        self,
        points: FloatArray,
        uncertainty: Uncertainty,
        derivative: bool,
        limit: float,
    ) -> tuple[Plants, FloatArray]:
        """The best settings that keep the limit at all points, or an error that says why not."""

        def best(plants: Plants) -> FloatArray | None:
            distinct = plants.at(np.unique(plants.first_alike()))
            return best_settings(distinct, derivative, limit)

        plants = self.plants(points, uncertainty)
        rises = plants.signs > 0
        if np.ptp(plants.signs):
            raise ValueError(
                f"The gain of {self.title} is positive at {self.where(points[rises])} and "
                f"negative at {self.where(points[~rises])}, so no one controller suits both. "
                "Give operating_points= on one side."
            )
        if (nominal := best(plants.nominal())) is None:
            unstable = " The model is unstable there." * bool(
                plants.n_unstable[0].any()
            )
            raise ValueError(
                f"No {'PID' if derivative else 'PI'} settings for {self.title} keep the peak "
                f"sensitivity within {limit:g} at {self.where(points)}.{unstable} Try a "
                "higher max_sensitivity=, or other operating_points=."
            )
        plants = plants.winsorized(nominal)
        found = best(plants) if uncertainty else nominal
        known = plants.is_known(nominal if found is None else found)
        if found is not None and known.all():
            return plants, found
        some = known.any() and not known.all()
        raise ValueError(
            f"At {self.where(points[~known] if some else points)}, {self.title} is too "
            "uncertain to tune on: the record leaves its sign or its speed in doubt. Record "
            "larger or more steps there"
            + ", or give other operating_points=" * bool(some)
            + "."
        )

    def pairing(self, point: FloatArray) -> tuple[float, str]:
        """The relative gain, NaN for a single loop, and what is wrong with it."""
        moved = np.flatnonzero(np.ptp(self.model._input_range, axis=0)).tolist()
        if min(len(moved), self.model.n_outputs_) < 2:
            return np.nan, ""
        paths = Paths.of(self.model, point[None])
        row = paths.relative_gains(paths.gains)[:, self.output]
        own = float(row[moved.index(self.input)])
        start = "Pairing {!r} with {!r} is poor:".format(*self.names)
        if np.isnan(own):
            return own, f"{start} the inputs cannot set the outputs independently."
        # With more inputs than outputs, they share a relative gain of 1 between them.
        most = 1 if len(moved) == self.model.n_outputs_ else min(row.max(), 1)
        if _LEAST_RELATIVE_GAIN * most <= own <= _MOST_RELATIVE_GAIN:
            return own, ""
        effect = "reverse its gain" if own < 0 else "change its gain severalfold"
        text = f"{start} its relative gain is {own:.2g}, so closing the other loops may {effect}."
        best = int(np.argmin(np.abs(row - 1) + np.where(row > 0, 0, np.inf)))
        if moved[best] != self.input and row[best] > 0:
            text += f" That of {self.inputs.names[moved[best]]!r} is {row[best]:.2g}."
        return own, text
