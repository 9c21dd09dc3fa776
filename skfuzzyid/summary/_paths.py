"""Each path's figures at each operating point, and their standard errors."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._data.known import read_known
from .._utils.typing import BoolArray, FloatArray, IntArray
from .._validation.uncertainty import Uncertainty
from ._first_order import two_point_fit
from ._relative_gains import relative_gains
from ._shape import OSCILLATES, OVERSHOOTS, RETURNS, WRONG_WAY, Shape, read_shape
from ._steps import Steps, record_length

# A path is negligible if its input's whole range moves the output by this share of its own.
NEGLIGIBLE = 0.002
# Where a dead time ends between two rows depends on the model's form.
_FINEST_DEAD_TIME = 0.125

#: What `Paths.figures` gives of each path. A turn is the size of what a remark tells of.
GAIN, TIME_CONSTANT, DEAD_TIME, RELATIVE_GAIN = range(4)
TURNS = {WRONG_WAY: 4, OVERSHOOTS: 5, RETURNS: 5, OSCILLATES: 6}


def _at(responses: FloatArray, rows: IntArray) -> FloatArray:
    """(k, steps, outputs) values, from (steps, outputs, k) rows."""
    return np.moveaxis(np.take_along_axis(responses, rows, -1), -1, 0)


@dataclass(frozen=True, eq=False)
class Paths:
    """A model's responses to `steps`. Times are in rows; arrays are (steps, outputs).

    Attributes
    ----------
    moves : (steps,) the recorded range of each step's input
    integrates : where the rate stands for the gain, as it does for a path that was left
        out of an integrating output
    horizons : the rows in which the gain or the rate shows
    """

    steps: Steps
    n_points: int
    shapes: list[list[Shape]]
    moves: FloatArray
    integrates: BoolArray
    horizons: IntArray
    decays: FloatArray
    turns: IntArray

    @classmethod
    def of(cls, model: Any, points: FloatArray, places: Any = None) -> Self:
        steps, length = Steps.around(model, points, places), record_length(model)
        moves = np.ptp(model._input_range, axis=0)[steps.places]
        least = NEGLIGIBLE * model._limits.spans / moves[:, None]
        found = {
            step: [read_shape(r, least[step, o], length) for o, r in enumerate(each)]
            for step, each in steps.until_settled(model)
        }
        shapes = [found[step] for step in range(len(steps))]

        def gather(name: str, *more: int) -> Any:
            values = [[getattr(shape, name) for shape in row] for row in shapes]
            return np.reshape(values, (len(steps), model.n_outputs_, *more))

        gains = gather("gain")
        integrates = np.isinf(gains) & np.isfinite(gather("rate"))
        integrates |= (gains == 0) & integrates.any(axis=0)
        # Another model may have any of an output's paths as slow as this one's slowest.
        longest = gather("horizon").max(axis=0, initial=0)
        longest = np.where(longest > 0, longest, length // 4).astype(np.int64)
        horizons = np.broadcast_to(longest, gains.shape)
        extras = gather("decay"), gather("turns", 3)
        return cls(steps, len(points), shapes, moves, integrates, horizons, *extras)

    def column(self, name: str) -> FloatArray:
        values = [[getattr(shape, name) for shape in row] for row in self.shapes]
        return np.reshape(values, self.horizons.shape)

    @property
    def gains(self) -> FloatArray:
        """The gain, or the rate where that stands for it."""
        rates = np.nan_to_num(self.column("rate"))
        return np.where(self.integrates, rates, self.column("gain"))

    @property
    def middle(self) -> slice:
        """The steps from the middle operating point."""
        size = len(self.steps) // self.n_points
        return slice(self.n_points // 2 * size, (self.n_points // 2 + 1) * size)

    def relative_gains(self, gains: FloatArray) -> FloatArray:
        """(inputs, outputs) at the middle point."""
        scaled = (gains * self.moves[:, None])[self.middle]
        return relative_gains(scaled.T, self.integrates[self.middle].T).T

    def tails(
        self, chosen: slice, responses: FloatArray
    ) -> tuple[IntArray, FloatArray, FloatArray]:
        """Of a batch: the last row that counts, three values up to it, and their decay.

        The values are a quarter of the rows apart. The decay is capped, so that a model
        which is far slower than ours, or never settles, still has a finite say.
        """
        last = np.minimum(self.horizons[chosen], np.isfinite(responses).sum(-1)) - 1
        rows = last[..., None] - np.maximum(last[..., None], 0) // 4 * np.array(
            [2, 1, 0]
        )
        half, late, end = values = _at(responses, rows)
        with np.errstate(all="ignore"):
            decays = np.nan_to_num((end - late) / (late - half))
        return last, values, decays.clip(0, (1 + self.decays[chosen]) / 2)

    def _read(self, chosen: slice, responses: FloatArray) -> FloatArray:
        last, (half, late, end), decay = self.tails(chosen, responses)
        gain = end + (end - late) * decay / (1 - decay)
        rate, integrates = (end - half) / (last // 4 * 2), self.integrates[chosen]
        lag, delay = two_point_fit(responses / gain[..., None])
        wrong_way, peak, back = _at(responses, self.turns[chosen])
        return np.array(
            [
                np.where(integrates, rate, gain),
                lag,
                np.where(integrates, last - end / rate, delay),
                *(0 * gain, wrong_way, peak - gain, back - gain),
            ]
        )

    def figures(self, model: Any) -> FloatArray:
        """(figures, steps, outputs) of any model with these signals, read the quick way."""
        n = int(max(self.horizons.max(), self.turns.max() + 1))
        with np.errstate(all="ignore"):
            parts = [self._read(*batch) for batch in self.steps.batches(model, n)]
        found = np.concatenate(parts, axis=1)
        found[RELATIVE_GAIN, self.middle] = self.relative_gains(found[GAIN])
        return found

    def missed_errors(self, model: Any, absent: Any) -> FloatArray:
        """How far each gain could be off, by the free run's error; NaN for an older file."""
        if (missed := model._calibration.missed_gains(model)) is None:
            return np.full(self.horizons.shape, np.nan)
        errors = missed.errors(model, self.steps.places, absent, self.integrates)
        return np.fmax(errors, missed.held * np.abs(self.gains))

    def standard_errors(self, model: Any, uncertainty: Uncertainty) -> FloatArray:
        """Those of `figures`; NaN if they are not known."""
        if not (len(self.steps) and uncertainty):
            return np.full((max(TURNS.values()) + 1, *self.horizons.shape), np.nan)
        errors = uncertainty.standard_error(self.figures)
        errors[GAIN] = np.fmax(errors[GAIN], self.missed_errors(model, self.gains == 0))
        errors[GAIN, ~np.isfinite(self.gains)] = np.nan
        # A rise shows gain over time constant far better than it shows either.
        with np.errstate(all="ignore"):
            lags = (
                self.column("fopdt_time_constant") * errors[GAIN] / np.abs(self.gains)
            )
        errors[TIME_CONSTANT] = np.fmax(errors[TIME_CONSTANT], lags)
        errors[DEAD_TIME] = np.maximum(errors[DEAD_TIME], _FINEST_DEAD_TIME)
        return errors

    def limits(self, model: Any, half_widths: FloatArray) -> FloatArray:
        """(2, steps, outputs) those of the `gains`, within what is known of them."""
        limits = self.gains + np.multiply.outer([-1, 1], half_widths)
        known = read_known(getattr(model, "known", None), model._calibration.record)
        for (place, output), facts in known.items():
            own = np.s_[:, self.steps.places == place, output]
            limits[own] = limits[own].clip(*facts.gain)
        return np.array(
            [np.minimum(limits[0], self.gains), np.maximum(limits[1], self.gains)]
        )

    def agreed_remarks(self, model: Any, half_widths: FloatArray) -> list[list[str]]:
        """Path by path, the remarks but those whose turn may be nothing within its limits."""
        remarks = [list(shape.remarks) for row in self.shapes for shape in row]
        if not any(remark in TURNS for each in remarks for remark in each):
            return remarks
        unsure = np.abs(self.figures(model)) <= half_widths
        doubts = unsure.reshape(len(unsure), -1).T
        for each, doubted in zip(remarks, doubts, strict=True):
            if OSCILLATES in each and doubted[TURNS[OSCILLATES]]:
                each[each.index(OSCILLATES)] = OVERSHOOTS
            each[:] = [r for r in each if not (r in TURNS and doubted[TURNS[r]])]
        return remarks
