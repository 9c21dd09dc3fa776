"""The length of each step of a record, in the equation's unit of time.

Rows whose stamps only jitter round a grid give exactly the model of a plain array,
whatever the time zone. A float index without `dt` is never rounded.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._data.record import Record
from .._utils.arguments import check_number
from .._utils.typing import FloatArray


def _whole_steps(ratios: FloatArray) -> FloatArray | None:
    """The steps as whole numbers if they differ from those by jitter alone."""
    counts = np.maximum(np.round(ratios), 1)
    drift = ratios.sum() - counts.sum()
    if abs(drift) > max(0.5, 0.02 * counts.sum()):
        return None
    errors = ratios - counts * (1 + drift / counts.sum())
    # Late stamps err round a grid; a loose timer errs a little at every step.
    on_grid = np.cumsum(errors).std() <= 0.15 or np.abs(errors).max() <= 0.1
    return counts if on_grid else None


def _usual_step(gaps: FloatArray) -> tuple[float, bool]:
    """The spacing of the grid that the rows lie on, or else their median step."""
    # With half the rows gone the median is no longer the grid's spacing.
    for guess in np.quantile(gaps, [0.5, 0.25], method="lower"):
        spacing = gaps.sum() / np.maximum(np.round(gaps / guess), 1).sum()
        counts = _whole_steps(gaps / spacing)
        if counts is not None and gaps.min() > spacing / 3:
            return float(gaps.sum() / counts.sum()), True
    return float(np.median(gaps)), False


def _gaps(record: Record) -> FloatArray:
    return np.diff(record.time)[~record.first[1:]]


@dataclass(frozen=True)
class Timebase:
    """The link between an index and the time in the equation.

    Attributes
    ----------
    unit : the unit of the training record's clock
    tick : the usual step, in that unit
    dt : the same step in the equation's time
    regular : whether rows are due on a grid, so that small departures are jitter
    """

    unit: str
    tick: float
    dt: float
    regular: bool

    @classmethod
    def of(cls, record: Record, dt: Any) -> Self:
        if dt is not None:
            dt = check_number(dt, "dt", above=0)
        unit, gaps = record.clock.unit, _gaps(record)
        tick, regular = _usual_step(gaps) if len(gaps) else (dt or 1.0, True)
        if unit != "number":
            return cls(unit, tick, dt or 1.0, regular)
        if dt is None:
            return cls(unit, tick, tick, False)
        if len(gaps) and not gaps.min() / 2 < dt < 2 * gaps.max():
            raise ValueError(
                f"dt={dt:g} disagrees with the index, whose usual step is {tick:g}. A "
                "float index is the time itself: leave dt out, or rescale the index."
            )
        return cls(unit, dt, dt, regular and abs(tick / dt - 1) < 0.05)

    def steps(self, record: Record) -> FloatArray:
        """(n,) the time from each row to the next, in usual steps; 1 at a break."""
        steps, gaps = np.ones(len(record)), _gaps(record)
        if len(gaps) == 0:
            return steps
        if record.clock.unit == self.unit:
            ratios, regular = gaps / self.tick, self.regular
        elif record.clock.unit == "number":
            ratios, regular = gaps / self.dt, self.regular
        else:
            tick, regular = _usual_step(gaps)
            ratios = gaps / tick
        counts = _whole_steps(ratios) if regular else None
        steps[:-1][~record.first[1:]] = ratios if counts is None else counts
        return steps
