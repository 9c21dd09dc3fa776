"""The estimator of a first-order differential equation, quadratic in the output."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import StateSpace
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_count, check_option
from .._dynamic.base import DynamicRegressor
from .._dynamic.reading import read_held_inputs
from .._dynamic.record import Record
from .._dynamic.runs import free_run
from .._scaling import Scaling, varying_columns
from .._tables import input_names, read_outputs, shape_outputs
from .._text import Wording
from .._typing import BoolArray, FloatArray, IntArray
from ._analysis import roots, stable_interval, stable_root, time_to_escape
from ._closed_form import advance
from ._identification import solve
from ._modulation import METHODS, WINDOWED, Increments
from ._printer import write_equation
from ._refinement import FreeRun
from ._stretches import Stretches, bridge_inputs
from ._terms import Subspace, choose_terms, term_names
from ._timebase import Timebase


def _warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=6)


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

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        The three phis, then three gammas for each input, in your units.
    standard_errors_ : ndarray shaped like `coef_`
        Zero for a term left out, and infinite for one that is undetermined. They
        measure scatter, not the bias of a method or of the model's form.
    term_names_ : list of str
        The name of each coefficient.
    dt_ : float
        The usual step between the training rows, in the equation's time.
    window_ : int, list of int or None
        The window used, for each output; None if the method has none.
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
    >>> from skfuzzyid import export_text
    >>> from skfuzzyid import QuadraticODERegressor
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
    ) -> None:
        self.dt = dt
        self.method = method
        self.terms = terms
        self.window = window
        self.refine = refine
        self.output_bounds = output_bounds

    def _identify(self, record: Record) -> None:
        check_option(self.method, "method", METHODS)
        check_option(self.refine, "refine", ("auto", True, False))
        chosen = choose_terms(self.terms, record.signals.inputs)
        self.term_names_ = term_names(record.signals.inputs)
        self._timebase = Timebase.of(record, self.dt)
        self.dt_ = self._timebase.dt
        self._input_scaling = Scaling.standard(record.inputs)
        self._output_scaling = Scaling.standard(record.outputs)

        inputs = self._scaled(bridge_inputs(record.inputs, record.first))
        steps = self._timebase.steps(record)
        fits = []
        for output, values in enumerate(self._output_scaling.apply(record.outputs).T):
            whole = Stretches(inputs, values, steps, record.first)
            stretches = whole.where_inputs_known(self._timebase.regular)
            self._check_enough(record, stretches, output)
            fits.append(self._fit_equation(stretches, chosen, output))

        self._scaled_coef, coef, errors, windows = map(
            np.array, zip(*fits, strict=True)
        )
        each = 0 if self._flat_output else slice(None)
        self.coef_, self.standard_errors_ = coef[each], errors[each]
        self.window_ = windows[each].tolist() if self.method in WINDOWED else None
        self._warn_of_still_inputs(record, coef)
        self._warn_if_unstable(record)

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

    def _fit_equation(
        self, stretches: Stretches, chosen: BoolArray, output: int
    ) -> tuple[FloatArray, FloatArray, FloatArray, int]:
        """One output's scaled table, coefficients, standard errors and window."""
        increments = Increments.of(stretches)
        scaling = self._output_scaling.select(np.array([output]))
        space = Subspace.determined_by(
            increments.integrals, chosen, self._input_scaling, scaling
        )
        box = scaling.apply(self._limits.box[:, output])
        run = FreeRun(stretches, space.basis, box)
        guarded = np.isinf(self._limits.stated[:, output])
        solution = solve(
            run, increments, self.method, self.window, bool(self.refine), guarded
        )

        to_user = space.to_user / self.dt_
        coef = to_user @ solution.weights + 0.0
        errors = np.where(chosen, np.inf, 0.0)
        dropped = chosen.copy()
        dropped[space.terms] = False
        name = self.output_names_[output]
        if dropped.any():
            _warn(
                f"The record cannot determine {self._listed(dropped)} for {name!r}, "
                "which are set to zero. Move each input independently over a longer "
                "record, or leave these out with terms=."
            )
        root = solution.covariance_root
        if root is not None:
            errors[space.terms] = np.hypot.reduce(root @ to_user[space.terms].T)
        if (
            solution.is_vague
            and (vague := (errors > np.abs(coef) / 2) & ~dropped).any()
        ):
            _warn(
                f"The record hardly determines {self._listed(vague)} for {name!r}: see "
                "standard_errors_. Use more and larger steps, or fewer terms."
            )
        return run.table(solution.weights), coef, errors, solution.window

    def _listed(self, terms: BoolArray) -> str:
        return ", ".join(np.array(self.term_names_)[terms])

    def _warn_of_still_inputs(self, record: Record, coef: FloatArray) -> None:
        still = np.repeat(np.append(False, ~varying_columns(record.inputs)), 3)
        if (kept := still & coef.any(axis=0)).any():
            _warn(
                f"The input of {self._listed(kept)} never moves, so the record cannot "
                "tell these terms from the phis. They hold at that one level alone."
            )

    def _warn_if_unstable(self, record: Record) -> None:
        inputs = record.inputs[record.has_inputs]
        a, b, c = self._rates(inputs).T
        lost = np.where(c == 0, b > 0, b * b < 4 * a * c)
        # A run that heads for a physical limit settles there.
        low, high = np.isinf(self._limits.stated)
        lost &= ((c <= 0) & low) | ((c >= 0) & high)
        if lost.any():
            row, output = np.argwhere(lost)[0]
            _warn(
                f"The equation of {self.output_names_[output]!r} has no stable steady "
                f"state for the input {inputs[row].tolist()}, which is in the record. "
                "If the plant has one, try "
                + ("output_bounds" if self.refine else "refine=True")
                + ", other terms or a longer record."
            )

    def _scaled(self, inputs: FloatArray) -> FloatArray:
        """(n, 1 + inputs) a column of ones, then the scaled inputs."""
        return np.column_stack(
            [np.ones(len(inputs)), self._input_scaling.apply(inputs)]
        )

    def _rates(self, inputs: FloatArray) -> FloatArray:
        """(outputs, n, 3) the a, b and c of the scaled equations under each input."""
        return self._scaled(inputs) @ self._scaled_coef

    @property
    def _memory(self) -> int:
        return 1

    def _advance(
        self, record: Record, origins: IntArray, horizon: int, keep: int, follow: bool
    ) -> FloatArray:
        scaling, box = self._output_scaling, self._limits.box
        steps, edges = self._timebase.steps(record), scaling.apply(box)
        known = np.ascontiguousarray(scaling.apply(record.outputs).T)
        origins = np.array(origins, dtype=np.int64)
        scaled = np.stack(
            [
                advance(rates, steps, values, origins, horizon, keep, follow, *edge)
                for rates, values, edge in zip(
                    self._rates(record.inputs), known, edges.T, strict=True
                )
            ],
            axis=-1,
        )
        # Scaling there and back rounds, but limits and measurements must be exact.
        run = np.select(
            [scaled <= edges[0], scaled >= edges[1]], list(box), scaling.undo(scaled)
        )
        if follow:
            given = record.outputs[
                origins[:, None] + np.arange(horizon - keep, horizon)
            ]
            run = np.where(np.isnan(given), run, given)
        return run

    def _settle(self, inputs: FloatArray) -> FloatArray | None:
        ends = []
        for a, b, c in self._rates(inputs[None])[:, 0].tolist():
            root = stable_root(a, b, c)
            # Without one, a run from the training mean goes the way that it sets out.
            ends.append(root if root is not None else a * np.inf)
        outputs = np.clip(
            self._output_scaling.undo(np.array(ends)), *self._limits.stated
        )
        return outputs if np.isfinite(outputs).all() else None

    def _state_space(self, inputs: FloatArray, outputs: FloatArray) -> StateSpace:
        level = self._output_scaling.apply(outputs)
        _, b, c = self._rates(inputs[None])[:, 0].T
        gains = np.einsum(
            "oip,op->oi", self._scaled_coef[:, 1:], np.vander(level, 3, True)
        )
        gains *= self._output_scaling.scale[:, None] / self._input_scaling.scale
        # An output that rests on a physical limit does not answer to small changes.
        pinned = (outputs == self._limits.stated).any(axis=0)
        A = np.diag(np.where(pinned, -1.0, b + 2 * c * level)) / self.dt_
        B = np.where(pinned[:, None], 0.0, gains) / self.dt_
        return StateSpace(A, B, np.eye(len(A)), np.zeros_like(B))

    def _one_input(self, x: ArrayLike, caller: str) -> FloatArray:
        points, _ = read_held_inputs(self, x)
        if len(points) != 1:
            raise ValueError(f"{caller} takes one held input, got {len(points)}.")
        return points[0]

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
        held, scaling = self._one_input(x, "equilibria"), self._output_scaling
        rows = [
            (
                name,
                level * scaling.scale[i] + scaling.offset[i],
                pole / self.dt_,
                pole < 0,
            )
            for i, name in enumerate(self.output_names_)
            for level, pole in roots(*self._rates(held[None])[i, 0])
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
        times = shape_outputs(self, self._escape_times(points, start))
        return times[0] if single else times

    def _escape_times(self, points: FloatArray, start: FloatArray) -> FloatArray:
        levels = self._output_scaling.apply(start).tolist()
        times = [
            [time_to_escape(level, *abc) for abc in rates.tolist()]
            for level, rates in zip(levels, self._rates(points), strict=True)
        ]
        return np.array(times).T * self.dt_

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
        held = self._input_mean if x is None else self._one_input(x, "input_range")
        ranges = self._input_ranges(held)
        if ranges is None:
            raise ValueError(
                f"The equation has no stable steady state for the input {held.tolist()}, "
                "so no valid range surrounds it. Give another x."
            )
        return ranges[0] if len(ranges) == 1 else ranges

    def _input_ranges(self, held: FloatArray) -> FloatArray | None:
        rates = self._rates(held[None])[:, 0]
        if any(stable_root(*abc) is None for abc in rates):
            return None
        shifts = np.array(
            [
                [stable_interval(abc, per_input) for per_input in table[1:]]
                for abc, table in zip(rates, self._scaled_coef, strict=True)
            ]
        )
        common = np.array([shifts[..., 0].max(axis=0), shifts[..., 1].min(axis=0)])
        return (held + common * self._input_scaling.scale).T

    def _divergence_advice(self, record: Record, row: int) -> str:
        start = int(np.flatnonzero(record.first[: row + 1])[-1])
        last = max(row - 1, start)
        before = record.take(slice(start, last + 1))
        elapsed = self._timebase.steps(record)[start:last].sum() * self.dt_
        left = self._escape_times(before.inputs[-1:], free_run(self, before)[-1]).min()
        advice = (
            f"With the input of row {last} held, it escapes to infinity at time "
            f"{elapsed + left:.4g}, counted from row {start}. "
            if np.isfinite(left)
            else f"It gets there after time {elapsed:.4g}, counted from row {start}, "
            "but has no finite escape time. "
        )
        ranges = self._input_ranges(self._input_mean)
        if ranges is None:
            return advice + "The equation is unstable even at the mean training input."
        valid = " and ".join(
            f"{name!r} from {low:.5g} to {high:.5g}"
            for name, (low, high) in zip(input_names(self), ranges, strict=True)
        )
        others = ", each with the others at their means" if len(ranges) > 1 else ""
        return (
            advice
            + f"A stable steady state exists for the input range {valid}{others}."
        )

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
