"""What a static regressor may offer, so that `NARXRegressor` can do more with it.

Each protocol is optional. `narx/` looks for the methods and knows no estimator by
its class.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numba import types

from .jit import INTEGERS, MATRIX, VECTOR, pointers
from .scaling import Scaling
from .typing import BoolArray, FloatArray, IntArray

#: kernel(floats, integers, row, out, work) writes the outputs for `row` to `out`.
KERNEL = types.void(VECTOR, INTEGERS, VECTOR, VECTOR, VECTOR)

#: As `KERNEL`, followed by the (outputs, columns) derivatives by the row and the
#: (outputs, floats) derivatives by the floats. It overwrites both, but may skip entries
#: that are zero for every row.
DERIVATIVE_KERNEL = types.void(*KERNEL.args, MATRIX, MATRIX)

kernel_pointer, derivative_pointer = pointers(KERNEL), pointers(DERIVATIVE_KERNEL)


@dataclass(frozen=True, eq=False)
class Step:
    """A fitted map from one row to the outputs, as a compiled function and its data.

    Attributes
    ----------
    kernel : a `jit` function that fits `KERNEL`
    floats, integers : flat, writable arrays in whatever layout the kernel reads
    n_work : length of the kernel's scratch array
    scaling : applied to each row before the kernel sees it
    formula : the kernel in symbols, for export: ``formula(ca, step, row, n_outputs)``
        maps a column of `ca.SX` to another, where `ca` is the module `casadi`
    """

    kernel: Any
    floats: FloatArray
    integers: IntArray
    n_work: int
    scaling: Scaling
    formula: Any = None

    def behind(self, scaling: Scaling) -> "Step":
        """The same map for rows that pass through `scaling` first."""
        return replace(self, scaling=scaling.then(self.scaling))


@dataclass(frozen=True, eq=False)
class Tunable:
    """A starting point for refinement, on standardised rows and outputs.

    Attributes
    ----------
    step : the model; its floats are the parameters, and its scaling is not used
    derivatives : a `jit` function that fits `DERIVATIVE_KERNEL`
    penalty : (floats, floats) matrix of the quadratic penalty at weight one
    shrunk : (floats,) 1 for those that a light ridge also pulls towards `anchor`
    free : marks the floats that refinement may move
    affine : whether the map is affine, whatever the floats
    anchor : (floats,) the ridge's target
    unit : (floats,) the change in each float that the penalty and the ridge count as 1
    bounds : the lowest and the highest floats, between which the start lies
    simplify : given the rows of a run, a model much like this one that is easier to
        read; refinement asks once, when the model has taken shape
    """

    step: Step
    derivatives: Any
    penalty: FloatArray
    shrunk: FloatArray
    free: BoolArray
    affine: bool = False
    anchor: FloatArray | float = 0.0
    unit: FloatArray | float = 1.0
    bounds: tuple[FloatArray | float, FloatArray | float] = (-np.inf, np.inf)
    simplify: Callable[["Tunable", FloatArray], "Tunable"] | None = None

    def at(self, floats: FloatArray) -> "Tunable":
        return replace(self, step=replace(self.step, floats=floats))


@dataclass(frozen=True, eq=False)
class LaggedColumns:
    """Where each column of a lagged row comes from.

    Attributes
    ----------
    names : such as ``level[t-1]``
    signals : the column's signal, counting the outputs first and then the inputs
    lags : how many samples back it looks
    n_outputs : signals below this number are outputs, or hidden states after those
    """

    names: list[str]
    signals: IntArray
    lags: IntArray
    n_outputs: int

    @cached_property
    def is_output(self) -> BoolArray:
        return self.signals < self.n_outputs

    @cached_property
    def max_lag(self) -> int:
        return int(np.max(self.lags))

    def lagged_inputs(self, inputs: FloatArray, position: IntArray) -> FloatArray:
        """The row's input columns; a segment's first inputs stand for any before it."""
        own = ~self.is_output
        back = np.minimum(self.lags[own], position[:, None])
        rows = np.arange(len(inputs))[:, None] - back
        return inputs[rows, self.signals[own] - self.n_outputs]

    @cached_property
    def past(self) -> IntArray:
        """(k, 2) the output and the lag of each value that a run remembers."""
        depths = np.ones(self.n_outputs, dtype=np.int64)
        np.maximum.at(depths, self.signals[self.is_output], self.lags[self.is_output])
        outputs = np.arange(self.n_outputs, dtype=np.int64).repeat(depths)
        firsts = np.cumsum(depths) - depths
        return np.column_stack([outputs, np.arange(len(outputs)) - firsts[outputs] + 1])


@runtime_checkable
class Compiled(Protocol):
    """A regressor that can simulate in the compiled loop."""

    def _step(self) -> Step: ...


@runtime_checkable
class LagAware(Protocol):
    """A regressor whose arguments refer to columns."""

    def _lag_params(self, columns: LaggedColumns) -> dict[str, Any]:
        """Arguments to set on a clone before it is fitted on these columns."""


@runtime_checkable
class Refinable(Protocol):
    """A fitted regressor whose parameters can be tuned on free-run error."""

    def _n_parameters(self, n_columns: int, n_outputs: int) -> int:
        """How many parameters refinement would tune; asked before fitting."""

    def _tunables(
        self,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> list[Tunable]:
        """Starting points, given training data and the maps that standardise them.

        The first should be a cautious one, such as the affine least-squares fit.
        """

    def _adopt(
        self,
        tuned: Tunable,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> None:
        """Become the tuned model; rebind attributes, as the estimator is a copy."""
