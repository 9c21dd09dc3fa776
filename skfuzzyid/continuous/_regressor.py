"""The estimator of a first-order differential equation, quadratic in the output."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import StateSpace
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._data.record import Record
from .._dynamic.base import DynamicRegressor
from .._dynamic.points import read_held_input, read_held_inputs
from .._utils.arguments import check_count, check_option
from .._utils.exceptions import ExtrapolationWarning, warn
from .._utils.scaling import Scaling
from .._utils.tables import read_outputs, shape_outputs
from .._utils.text import Wording
from .._utils.typing import FloatArray, IntArray
from .._validation.runs import free_run
from ._diagnostics import describe_escape, describe_valid_inputs, warn_of_weak_terms
from ._engine import EquationEngine
from ._identification import EquationFitter
from ._modulation import METHODS, WINDOWED
from ._printer import write_equation
from ._stretches import Stretches, bridge_inputs
from ._system import System, scaled_inputs
from ._terms import choose_terms, term_names
from ._timebase import Timebase


class QuadraticODERegressor(DynamicRegressor):
    """One small differential equation, with its range of validity.

    The model of Ogunnaike, Pearson, Samardzija and Bomberger (1994)::

        dy/dt = (phi0 + phi1 y + phi2 y²) + (gamma0 + gamma1 y + gamma2 y²) u

    Each further input adds three gammas. Each further output gets an equation of its
    own, in which the other outputs play no part. An input is held until the next row,
    so row t responds to the inputs up to row t - 1.

    Parameters
    ----------
    dt : float, default=None
        How long the usual step between rows lasts, in the unit of time that you want
        the equation in. None counts it as 1. Dates and integer indexes only say how
        many such steps lie between two rows. A float index is the time itself, and
        needs no `dt`.
    method : {"velocity", "modulating", "integral", "continuous"}, default="velocity"
        The linear estimator: changes over windows, the same under smooth bumps,
        running integrals, or the derivative itself.
    terms : list of str, default=None
        The coefficients to estimate, of "phi0" to "gamma2"; the rest are exactly zero.
        "gamma1" stands for every input's, "gamma1[flow]" for one. None means all.
    window : int, default=None
        The samples in a window of "velocity" and "modulating". None takes the power
        of two, up to 256, whose estimate simulates the training record best.
    refine : "auto" or bool, default="auto"
        Whether to go on to minimise the free-run error, keeping a stable steady state
        over the inputs of the record. "auto" does.
    output_bounds : (low, high), default=None
        Physical limits of the outputs, each a number, None, or one of those for each
        output. They hold in refinement and simulation, and raise no warning.
    robust : bool, default=True
        Whether `fit` leaves out spikes, sentinel values, frozen readings and shutdowns.

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        The three phis, then three gammas for each input, in your units.
    standard_errors_ : ndarray shaped like `coef_`
        Zero for a term left out, and infinite for one that is undetermined. They
        measure scatter, not the bias of a method or of the model's form, and ignore
        the stability constraint. After refinement they are Newey and West's.
    term_names_ : list of str
        The name of each coefficient.
    dt_ : float
        The usual step between the training rows, in the equation's time.
    window_ : int, list of int or None
        The window used, for each output; None if the method has none.
    bad_readings_ : DataFrame
        The `row`, `column`, `kind` and `value` of each reading that was left out.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of str
        The names of the inputs, if `X` had them.
    n_outputs_ : int
        The number of outputs.
    output_names_ : list of str
        The names of the outputs.

    Examples
    --------
    >>> from skfuzzyid import QuadraticODERegressor, export_text
    >>> from skfuzzyid.datasets import make_isothermal_reactor
    >>> X, y = make_isothermal_reactor(random_state=0, return_X_y=True)
    >>> model = QuadraticODERegressor(dt=0.1, terms=["phi2", "gamma0", "gamma1"])
    >>> print(export_text(model.fit(X, y), feature_names=["u"]))
    dy/dt = -1.5033 * y^2 + (0.3333 - 0.0951 * y) * u
    """

    # Random sampling gives steps of several times the median. Past ten, the held
    # input is a worse guess than a fresh start.
    _max_step_ratio = 10.0

    def __init__(
        self,
        dt: float | None = None,
        method: str = "velocity",
        terms: Sequence[str] | None = None,
        window: int | None = None,
        refine: str | bool = "auto",
        output_bounds: Any = None,
        robust: bool = True,
    ) -> None:
        self.dt = dt
        self.method = method
        self.terms = terms
        self.window = window
        self.refine = refine
        self.output_bounds = output_bounds
        self.robust = robust

    def _identify(self, record: Record) -> None:
        check_option(self.method, "method", METHODS)
        check_option(self.refine, "refine", ("auto", True, False))
        chosen = choose_terms(self.terms, record.signals.inputs)
        self.term_names_ = term_names(record.signals.inputs)
        self._timebase = Timebase.of(record, self.dt)
        self.dt_ = self._timebase.dt
        fitter = EquationFitter(
            chosen,
            self.method,
            self.window,
            bool(self.refine),
            Scaling.standard(record.inputs),
            Scaling.standard(record.outputs),
            self._limits,
            self.dt_,
        )
        bridged = bridge_inputs(record.inputs, record.first)
        inputs = scaled_inputs(bridged, fitter.input_scaling)
        steps = self._timebase.steps(record)
        equations = []
        for output, values in enumerate(fitter.output_scaling.apply(record.outputs).T):
            whole = Stretches(inputs, values, steps, record.first)
            stretches = whole.where_inputs_known(self._timebase.regular)
            self._check_enough(record, stretches, output)
            equations.append(fitter.fit(stretches, output))

        scaled = np.array([equation.scaled for equation in equations])
        self._system = System(
            scaled, fitter.input_scaling, fitter.output_scaling, self.dt_
        )
        each = 0 if self._flat_output else slice(None)
        self.coef_ = np.array([equation.coef for equation in equations])[each]
        self.standard_errors_ = np.array([equation.errors for equation in equations])[
            each
        ]
        windows = np.array([equation.window for equation in equations])[each].tolist()
        self.window_ = windows if self.method in WINDOWED else None
        warn_of_weak_terms(record, equations)
        if fault := self._escape(record):
            remedy = "output_bounds" if fitter.refine else "refine=True"
            warn(
                f"{fault} If the plant is stable there, try {remedy}, other terms or "
                "a longer record."
            )

    def _escape(self, record: Record) -> str:
        duration = self._timebase.steps(record).sum() * self.dt_
        return describe_escape(
            record, duration, self._system, self._limits.stated, self._input_mean
        )

    def _free_run(self, record: Record) -> FloatArray:
        run = super()._free_run(record)
        # A run that reached the guard has had its warning.
        if not self._limits.diverged(run).any() and (
            fault := self._escape(replace(record, outputs=run))
        ):
            warn(
                f"{fault} Do not trust the run from there on, or refit on a record that covers it.",
                ExtrapolationWarning,
            )
        return run

    def _check_enough(self, record: Record, stretches: Stretches, output: int) -> None:
        if len(stretches.output) == 0:
            raise ValueError(
                f"The record (n_samples={len(record)}) has no two measurements of "
                f"{self.output_names_[output]!r} with known inputs between them. Use a "
                "longer record, or fill in the inputs."
            )
        longest = int(record.position.max())
        if self.window is not None and check_count(self.window, "window") > longest:
            raise ValueError(
                f"window={self.window} is longer than the record (n_samples={len(record)}), "
                f"whose longest unbroken part has {longest} steps. Use a shorter window."
            )

    @property
    def _memory(self) -> int:
        return 1

    def _advance(
        self, record: Record, origins: IntArray, horizon: int, keep: int, follow: bool
    ) -> FloatArray:
        steps, box = self._timebase.steps(record), self._limits.box
        return self._system.advance(
            record.inputs, record.outputs, steps, box, origins, horizon, keep, follow
        )

    def _engine(self) -> EquationEngine:
        return EquationEngine(self)

    def _settle(self, inputs: FloatArray) -> FloatArray | None:
        return self._system.settle(inputs, self._limits.stated)

    def _state_space(self, inputs: FloatArray, outputs: FloatArray) -> StateSpace:
        return self._system.state_space(inputs, outputs, self._limits.stated)

    def equilibria(self, x: ArrayLike) -> pd.DataFrame:
        """List the equation's steady states under a held input, stable or not.

        A run that starts beyond the unstable one moves away from both.

        Parameters
        ----------
        x : float or array-like of shape (n_inputs,)
            The held input.

        Returns
        -------
        DataFrame
            Up to two rows an output, the stable one first, with the columns `output`,
            `value`, `pole` and `stable`. `output_bounds` play no part.
        """
        held = read_held_input(self, x, "equilibria")
        rows = [
            (self.output_names_[output], value, pole, pole < 0)
            for output, value, pole in self._system.equilibria(held)
        ]
        return pd.DataFrame(rows, columns=["output", "value", "pole", "stable"])

    def escape_time(
        self, x: ArrayLike, y_init: ArrayLike | None = None
    ) -> FloatArray | float:
        """Give the time in which a held input drives the output to infinity.

        Parameters
        ----------
        x : float or array-like of shape (n_inputs,) or (n_points, n_inputs)
            One held input or several, as in `steady_state`.
        y_init : float or array-like of shape (n_outputs,), default=None
            The output at time zero. None means the training mean.

        Returns
        -------
        float or ndarray
            In the unit of `dt`, and inf where the output stays finite. Shaped like one
            row of `y`, or like one for each point. `output_bounds` play no part.
        """
        points, single = read_held_inputs(self, x)
        start = self._output_mean
        if y_init is not None:
            start = read_outputs(np.ravel(y_init), "y_init")
            if len(start) != self.n_outputs_:
                raise ValueError(
                    f"y_init must hold one value for each of {self.output_names_}, got "
                    f"{len(start)} values."
                )
        times = shape_outputs(self, self._system.escape_times(points, start))
        return times[0] if single else times

    def input_range(self, x: ArrayLike | None = None) -> FloatArray:
        """Give the range of each input over which a stable steady state exists.

        This is where the equation behaves like a plant. It is only known to be
        accurate over the inputs that it was fitted on.

        Parameters
        ----------
        x : float or array-like of shape (n_inputs,), default=None
            The operating point that the range surrounds. One input moves at a time,
            with the others held here. None means the training mean.

        Returns
        -------
        ndarray of shape (2,) for one input, or else (n_inputs, 2)
            The lowest and highest values, infinite where there is no limit.

        Raises
        ------
        ValueError
            If the equation has no stable steady state at `x` itself.
        """
        check_is_fitted(self)
        held = (
            self._input_mean if x is None else read_held_input(self, x, "input_range")
        )
        ranges = self._system.input_ranges(held)
        if ranges is None:
            raise ValueError(
                f"The equation has no stable steady state for the input {held.tolist()}, "
                "so no valid range surrounds it. Give another x."
            )
        return ranges[0] if len(ranges) == 1 else ranges

    def _divergence_advice(self, record: Record, row: int) -> str:
        start = int(np.flatnonzero(record.first[: row + 1])[-1])
        last = max(row - 1, start)
        before = record.take(slice(start, last + 1))
        elapsed = self._timebase.steps(record)[start:last].sum() * self.dt_
        level = free_run(self, before)[-1]
        left = self._system.escape_times(before.inputs[-1:], level).min()
        advice = (
            f"With the input of row {last} held, it escapes to infinity at time "
            f"{elapsed + left:.4g}, counted from row {start}. "
            if np.isfinite(left)
            else f"It gets there after time {elapsed:.4g}, counted from row {start}, "
            "but has no finite escape time. "
        )
        names = record.signals.inputs
        return advice + describe_valid_inputs(self._system, self._input_mean, names)

    def _describe(self, wording: Wording) -> str:
        return "\n".join(
            write_equation(coef.reshape(-1, 3), name, bounds, wording)
            for coef, name, bounds in zip(
                np.atleast_2d(self.coef_),
                wording.outputs,
                self._limits.stated.T,
                strict=True,
            )
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # A row's output does not depend on its own input, as it does in a static table.
        tags.regressor_tags.poor_score = True
        return tags
