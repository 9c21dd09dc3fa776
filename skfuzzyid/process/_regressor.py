"""The estimator of process models."""

from collections.abc import Mapping
from copy import copy
from itertools import zip_longest
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import StateSpace

from .._data.known import read_known
from .._data.limits import Limits
from .._data.record import Record
from .._dynamic.linear import linear_model
from .._dynamic.points import read_held_input
from .._dynamic.recursive import RecursiveRegressor
from .._estimation.observer import Observer
from .._estimation.simulation import CompiledSimulator
from .._utils.arguments import check_count, check_option, find_columns, is_auto
from .._utils.exceptions import DataWarning, warn
from .._utils.text import Wording
from .._utils.threads import single_thread
from .._utils.typing import FloatArray
from .._validation.extrapolation import warn_of_far_inputs
from ._identification import Identification, Settings
from ._path import Path, Plant
from ._printer import contradiction, paths_table, print_plant
from ._realisation import Realisation, disturbed_like

MAX_RULES = 10


class ProcessRegressor(RecursiveRegressor):
    """A gain, lags and a dead time for each path from an input to an output.

    Each path is a continuous-time transfer function under a held input. It is absent, or
    has up to two lags or a damped pair, and may have a zero and an integrator. Forms are
    chosen by an information criterion, so a single step is enough. The prediction error
    is minimised together with a disturbance model (Box–Jenkins), which keeps the fit
    valid under drift and feedback.

    Parameters
    ----------
    order : "auto", 1 or 2, default="auto"
        The number of poles of every path that is present, which then has no zero. So 1
        gives first order plus dead time, or an integrator. "auto" chooses for each path.
    n_rules : int or dict, default=1
        The most rules in the curve that an input passes through first, up to 10; a dict
        gives them by input. Each rule is the gain over one fuzzy range of the input. A path
        has only as many as the record supports, and fewer than its input has levels.
    known : dict, default=None
        Maps ``(input, output)``, by names or positions, to a dict of any of `gain`,
        `time_constant`, `dead_time` and `integrates`. A number fixes a value, and a pair
        ``(low, high)`` bounds it, with None for an open side. ``{"gain": 0}`` removes a
        path. Values mean what they do in `paths_`.
    disturbance : "auto" or bool, default="auto"
        Whether to model a slow disturbance where the record shows one, and carry it on in
        predictions. False minimises the plain output error, which feedback biases.
    output_bounds : (low, high), default=None
        Physical limits of the outputs, as in `NARXRegressor`. Readings at a limit are
        not fitted.
    robust : bool, default=True
        Whether `fit` leaves out spikes, sentinel values, frozen readings and shutdowns.
        A spike soon after a lone step is left out too, unlisted in `bad_readings_`.

    Attributes
    ----------
    paths_ : DataFrame
        A row for each `input` and `output`, with its `form`, `gain`, `time_constant`,
        `dead_time`, `second_time_constant`, `damping`, `lead`, `integrates` and `n_rules`.
        Times are in seconds for an index of dates, and otherwise in the index's units.
        `time_constant` is the longer of two, or 1 over a damped pair's natural frequency.
        An integrator's `gain` is its rate, and a curve's is its slope at the mean input.
    disturbance_ : ndarray of shape (n_outputs, 2) or None
        The weights of each disturbance's last two values in its next one.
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
    >>> import numpy as np
    >>> from skfuzzyid import ProcessRegressor
    >>> t = np.arange(100)
    >>> y = 20 + 3 * (1 - np.exp(-np.maximum(t - 14.5, 0) / 12))
    >>> path = ProcessRegressor().fit((t[:, None] >= 10) * 2.0, y).paths_.iloc[0]
    >>> print(f"{path.gain:.2f} {path.time_constant:.1f} {path.dead_time:.1f}")
    1.50 12.0 4.5
    """

    _spans_gaps = True

    _plant: Plant
    _system: Realisation
    #: For each output, its paths in each draw.
    _moved: list[list[list[Path]]]

    def __init__(
        self,
        order: str | int = "auto",
        n_rules: int | Mapping[Any, int] = 1,
        known: Mapping[tuple[Any, Any], Mapping[str, Any]] | None = None,
        disturbance: str | bool = "auto",
        output_bounds: Any = None,
        *,
        robust: bool = True,
    ) -> None:
        self.order = order
        self.n_rules = n_rules
        self.known = known
        self.disturbance = disturbance
        self.output_bounds = output_bounds
        self.robust = robust

    def _settings(self, record: Record) -> Settings:
        check_option(self.order, "order", ("auto", 1, 2))
        check_option(self.disturbance, "disturbance", ("auto", True, False))
        names, given = record.signals.inputs, record.signals.by_input(self.n_rules)
        if isinstance(given, Mapping):
            places = find_columns(list(given), names, "n_rules").tolist()
            counts = dict(zip(places, given.values(), strict=True))
        else:
            counts = dict.fromkeys(range(max(len(names), 1)), given)
        for count in counts.values():
            if check_count(count, "n_rules") > MAX_RULES:
                raise ValueError(f"n_rules must be at most {MAX_RULES}, got {count}.")
        return Settings(
            None if is_auto(self.order) else int(self.order),
            [int(counts.get(place, 1)) for place in range(len(names))],
            read_known(self.known, record),
            bool(self.disturbance),
            bool(self.robust),
        )

    def _fit_screened(self, record: Record, before: FloatArray | None = None) -> Record:
        settings = self._settings(record)
        good = super()._fit_screened(record, before)
        if settings.known:
            faults = self._contradictions(
                good if before is None else good.after_rest(before)
            )
            self._input_faults = [*self._input_faults, *faults]
            for fault in faults:
                warn(fault, DataWarning)
        return good

    def _contradictions(self, record: Record) -> list[str]:
        """Where a clean record clearly denies `known`; the model need not be fitted."""
        inputs, outputs = record.signals.inputs, record.signals.outputs
        limits = Limits.around(record.outputs, self.output_bounds)
        with single_thread():
            found = Identification(
                record, limits, self._settings(record)
            ).contradictions()
            return [
                contradiction(inputs[i], outputs[o], p, record.clock)
                for i, o, p in found
            ]

    def _identify(self, record: Record) -> None:
        settings = self._settings(record)
        with single_thread():
            plant, self._moved, noise = Identification(
                record, self._limits, settings
            ).fit()
        self._observer = self._adopt(plant).disturbed(noise, noise.carried(len(record)))

    def _has_local_minima(self, settings: dict[str, Any]) -> bool:
        return True

    def _adopt(self, plant: Plant) -> Observer:
        """Take on this plant, and give its filter."""
        self._plant, self._system = plant, Realisation(plant)
        self._columns = self._system.columns(self.output_names_, self._signals.inputs)
        return self._system.observer(self._input_mean, self._input_range)

    @property
    def paths_(self) -> pd.DataFrame:
        """The form, gain and times of each path."""
        names = self._signals.inputs, self.output_names_
        return paths_table(
            self._plant, *names, self._input_mean, self._clock.step or 1.0
        )

    @property
    def _memory(self) -> int:
        # Enough rows to seed a run: the filter needs a few for the slowest states.
        n_states = self._columns.n_outputs - self.n_outputs_
        return self._columns.max_lag + 2 * min(n_states, 2)

    def _simulator(self) -> CompiledSimulator:
        system = self._system
        return CompiledSimulator(system.step(), self._columns, system.box(self._limits))

    def _rest(self, inputs: FloatArray) -> FloatArray:
        rest, m = self._system.rest(inputs), self.n_outputs_
        rest[:m] = np.clip(rest[:m], *self._limits.stated)
        return rest

    def _start(self, inputs: FloatArray) -> FloatArray:
        channels = self._system.start(inputs, self._limits)
        return np.append(channels, np.zeros(2 * self.n_outputs_))

    def _settle(self, inputs: FloatArray) -> FloatArray | None:
        return (
            None if self._system.integrators else self._rest(inputs)[: self.n_outputs_]
        )

    def linearize(self, x: ArrayLike | None = None) -> StateSpace:
        """Give the linear model of small deviations from a held input.

        Parameters
        ----------
        x : float or array-like of shape (n_inputs,)
            The held input. An output that integrates need not be in balance there.

        Returns
        -------
        scipy.signal.StateSpace
            From deviations of the inputs to deviations of the outputs, in their
            own units.
        """
        held = read_held_input(self, x, "linearize")
        warn_of_far_inputs(self, held[None])
        return linear_model(self, held)[0]

    def _draws(self) -> list[Any]:
        # The outputs' errors are independent, so one copy can move them all.
        copies = []
        for moved in zip_longest(*self._moved):
            paths = [
                new or old for new, old in zip(moved, self._plant.paths, strict=True)
            ]
            draw = copy(self)
            observer = draw._adopt(self._plant._replace(paths=paths))
            draw._observer = disturbed_like(observer, cast(Observer, self._observer))
            draw._moved, draw._refits = [[] for _ in moved], []
            copies.append(draw)
        return copies

    def _describe(self, wording: Wording) -> str:
        text = print_plant(self._plant, self._clock, wording)
        return "\n\n".join([text, *self._notes(wording)])
