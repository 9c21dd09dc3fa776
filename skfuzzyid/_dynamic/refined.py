"""The base of the dynamic regressors that the estimation layer refines."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self, cast

import numpy as np
from sklearn.base import clone

from .._data.record import Record
from .._data.survey import fed_back
from .._estimation.estimate import CRITERIA
from .._estimation.fit import Fit
from .._estimation.observer import Observer
from .._estimation.simulation import CompiledSimulator, Simulator
from .._utils.arguments import check_count, check_option, is_auto
from .._utils.protocols import Step, Tunable
from .._utils.threads import single_thread
from .._utils.typing import FloatArray
from .._validation.uncertainty import Uncertainty
from .reading import check_every_signal_measured
from .recursive import RecursiveRegressor

#: The criterion of the papers' own estimates, which are not refined.
UNREFINED = "equation_error"
# An output is measured rarely if it has values in less than this share of the rows.
_RARE = 0.7
# Limits come from draws this many standard deviations out, where a figure is still linear.
_NEAR = 0.05


def measured_rarely(outputs: FloatArray) -> bool:
    return bool(np.mean(~np.isnan(outputs), axis=0).min() < _RARE)


class Estimated(NamedTuple):
    """What a model has just become; `step_of` gives the step that it would have instead."""

    criterion: str
    fit: Fit | None = None
    step_of: Callable[[Tunable], Step] | None = None


class RefinedRegressor(RecursiveRegressor):
    """A subclass supplies the starts; the criterion and the filter are settled here."""

    refine: Any
    criterion: Any
    disturbance: Any
    max_clauses: Any
    #: (k, floats) a factor of the covariance of the step's floats.
    _deviations: FloatArray | None = None
    #: What a draw adds to the step's floats.
    _shift: FloatArray | None = None

    @abstractmethod
    def _estimates(
        self, record: Record, criteria: list[str], start: Any
    ) -> Iterator[Estimated]:
        """Become the estimate under each criterion that applies, by rebinding attributes.

        `start` is None, or the same model as refined on fewer rows.
        """

    @abstractmethod
    def _own_simulator(self) -> Simulator: ...

    def _simulator(self) -> Simulator:
        simulator = self._own_simulator()
        if self._shift is None:
            return simulator
        step = cast(CompiledSimulator, simulator).step
        moved = replace(step, floats=step.floats + self._shift)
        return replace(cast(CompiledSimulator, simulator), step=moved)

    def _criteria(self) -> list[str]:
        check_option(self.refine, "refine", ("auto", True, False))
        check_option(self.criterion, "criterion", ("auto", UNREFINED, *CRITERIA))
        check_option(self.disturbance, "disturbance", ("auto", True, False))
        if self.max_clauses is not None:
            check_count(self.max_clauses, "max_clauses")
        if not self.refine:
            return [UNREFINED]
        return [UNREFINED, *CRITERIA] if is_auto(self.criterion) else [self.criterion]

    def _filter(self, fit: Fit | None, disturbed: bool) -> Observer | None:
        """None where the last measurements will do as the state."""
        if fit is None:
            return None
        problem, noise = fit.sample, fit.noise if disturbed else fit.noise.whitened()
        if not (disturbed or problem.has_hidden or measured_rarely(problem.targets)):
            return None
        affine = fit.model is not None and fit.model.affine
        observer = Observer.of_plant(problem, fit.trace, fit.noise.slow.mean(), affine)
        observer = observer.disturbed(noise, noise.carried(len(problem)))
        return observer.in_units(problem.units, problem.columns).tuned(
            cast(CompiledSimulator, self._simulator()), problem.measured
        )

    def _variants(self, record: Record) -> Iterator[tuple[dict[str, Any], Self]]:
        model = clone(self)
        check_every_signal_measured(record)
        model._learn_signals(record)
        model._observer = model._deviations = None
        options = (False, True) if is_auto(self.disturbance) else (self.disturbance,)
        for criterion, fit, _ in model._estimates(record, self._criteria(), None):
            for disturbed in options if fit else (False,):
                variant = copy(model)
                variant._observer = model._filter(fit, disturbed)
                settings = {"criterion": criterion, "disturbance": disturbed}
                yield settings if fit else {}, variant

    def _has_local_minima(self, settings: dict[str, Any]) -> bool:
        return bool(settings.get("criterion", UNREFINED) != UNREFINED)

    def _identify(self, record: Record) -> None:
        self._identify_as(record, {}, None)

    def _identify_as(
        self, record: Record, settings: dict[str, Any], start: Any
    ) -> None:
        criteria = [settings["criterion"]] if settings else self._criteria()
        if len(criteria) > 1:
            # Where nothing was held out, take the criterion that is safest.
            criteria = [CRITERIA[2 if fed_back(record).any() else 0]]
        with single_thread():
            _, fit, step_of = next(self._estimates(record, criteria, start))
            asked = settings.get("disturbance", self.disturbance)
            if is_auto(asked):
                asked = bool(fit and fit.noise.ar.any())
            self._observer = self._filter(fit, asked)
            self._deviations = None
            if fit and fit.model and step_of:
                own, model = step_of(fit.model).floats, fit.model
                axes = fit.deviations(joint=criteria == ["prediction_error"])
                near = (model.at(model.step.floats + _NEAR * d) for d in axes)
                shifts = np.reshape(
                    [step_of(e).floats - own for e in near], (-1, len(own))
                )
                self._deviations = shifts / _NEAR if np.isfinite(shifts).all() else None

    def _draws(self, size: float = 1.0) -> list[Any]:
        draws = []
        for deviation in () if self._deviations is None else self._deviations:
            draws.append(copy(self))
            draws[-1]._shift = size * deviation
        return draws

    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self, self._refits, self._draws(_NEAR), [], _NEAR)
