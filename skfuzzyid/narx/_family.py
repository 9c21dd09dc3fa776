"""The candidates of the search that work on lagged outputs: rules and polynomials."""

from typing import Any

from .._data.lags import lagged_columns
from .._dynamic.family import DeadTimes, Family, Settings, Size, Study, refinement_work
from .._dynamic.refined import UNREFINED
from .._estimation.estimate import DEFAULT_PENALTY
from .._utils.protocols import LaggedColumns
from ..polynomial._regressor import PolynomialRegressor
from ..polynomial._terms import count_candidates
from ..rules._mixture import GaussianMixtureRegressor
from ._regressor import NARXRegressor

_MAX_CANDIDATE_TERMS = 6000
# The longest output lag with which a model gets a filter, whose cost grows with its square.
_FILTERED = 30


class _Lagged(Family):
    """`x_lags` counts the lags that follow each dead time, unless it is `given`.

    `seasons` counts the earlier periods that a row looks back at.
    """

    given = False

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        most = max(study.length // 12, 1)
        x_lags = [n for n in (0, 1, 2, 3, 5, 8, 12, 20, 32) if n <= most]
        self.axes = {
            "y_lags": [n for n in (1, 2, 3, 5, 8, 12, 20) if n <= most],
            "x_lags": x_lags if study.signals.inputs else [0],
        }

    def _add_last_axes(self, criteria: list[str]) -> None:
        self.axes["criterion"] = criteria
        self.axes["seasons"] = list(range(self.study.n_periods + 1))

    def at(self, *values: Any, **named: Any) -> Settings:
        return {"criterion": self.study.criterion} | super().at(*values) | named

    def params(self, settings: Settings, dead_times: DeadTimes) -> dict[str, Any]:
        params = dict(settings)
        echoes = self.study.echoes(params.pop("seasons"))
        if echoes:
            near = range(1, params["y_lags"] + 1)
            params["y_lags"] = sorted({*near, *(e + k for e in echoes for k in (0, 1))})
        if not self.given and (echoes or any(each != (0,) for each in dead_times)):
            order = params["x_lags"]
            after = [*range(order + 1), *(e + k for e in echoes for k in (0, 1))]
            lags = [sorted({t + k for t in each for k in after}) for each in dead_times]
            params["x_lags"] = self.by_input(lags)
        return params | {"disturbance": max(echoes, default=0) <= _FILTERED}

    def columns(self, settings: Settings, dead_times: DeadTimes) -> LaggedColumns:
        params, signals = self.params(settings, dead_times), self.study.signals
        x_lags = signals.by_input(params["x_lags"])
        return lagged_columns(params["y_lags"], x_lags, signals.outputs, signals.inputs)


class RuleFamily(_Lagged):
    name = "rules"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.axes["n_rules"] = [1, 2, 3, 4, 6, 9, 13]
        self.axes["penalty"] = [DEFAULT_PENALTY * factor for factor in (10, 1, 0.1)]
        self.axes["max_clauses"] = [1, 3, None]
        self._add_last_axes([UNREFINED, "tempered", "prediction_error"])

    @property
    def usual(self) -> Settings:
        penalties = self.axes["penalty"]
        return {"penalty": penalties[(len(penalties) - 1) // 2], "max_clauses": 3}

    def at(self, *values: Any, **named: Any) -> Settings:
        return self.usual | super().at(*values, **named)

    def first_round(self) -> list[Settings]:
        at, plain = self.at, {"criterion": UNREFINED}
        seasonal = [at(1, 0, 1, seasons=1, **plain), at(2, 1, 1, seasons=3)]
        return [
            at(3, 3, 1),
            *(seasonal if self.study.n_periods else []),
            at(5, 5, 1, **plain),
            at(2, 2, 3, self.axes["penalty"][0]),
            at(1, 1, 1),
            at(12, 12, 1, **plain),
            at(1, 1, 3),
            at(20, 20, 1, **plain),
            at(3, 2, 6),
        ]

    def size(self, settings: Settings, dead_times: DeadTimes) -> Size | None:
        n_rules, refined = settings["n_rules"], settings["criterion"] != UNREFINED
        if n_rules == 1 and settings | self.usual != settings:
            return None
        if n_rules > 1 and not refined:
            return None
        columns = self.columns(settings, dead_times)
        width, m = len(columns.lags) + 1, columns.n_outputs
        clauses = min(settings["max_clauses"] or width, width - 1)
        count = width * n_rules * m + (clauses + 1) * (n_rules - 1)
        floats = width * n_rules * (m + 1)
        step = refinement_work(floats, m * int(columns.is_output.sum()), m)
        if n_rules == 1:
            return Size(
                count, columns.max_lag, True, 0.03, (30 if refined else 5) * step
            )
        return Size(count, columns.max_lag, False, 0.08 + 8e4 * step, 190 * step)

    def params(self, settings: Settings, dead_times: DeadTimes) -> dict[str, Any]:
        return super().params(settings, dead_times) | {"n_starts": 2}

    def model(self, params: dict[str, Any]) -> NARXRegressor:
        params = dict(params)
        # The starts that the search takes do not come from EM, so one step of it will do.
        rules = GaussianMixtureRegressor(
            params.pop("n_rules"), n_init=1, max_iter=1, random_state=self.study.seed
        )
        return NARXRegressor(rules, **params)


class PolynomialFamily(_Lagged):
    name = "polynomial"
    has_linear = False

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.axes |= {"degree": [2, 3, 4], "n_terms": [4, 8, 14, 22, 34, 50, 80]}
        self._add_last_axes(["tempered", "prediction_error"])

    def first_round(self) -> list[Settings]:
        at = self.at
        return [at(2, 1, 2, 8), at(3, 3, 3, 14), at(5, 5, 3, 34)]

    def size(self, settings: Settings, dead_times: DeadTimes) -> Size | None:
        columns, n_terms = self.columns(settings, dead_times), settings["n_terms"]
        offered = count_candidates(len(columns.lags), settings["degree"])
        if not n_terms / 1.7 < offered <= _MAX_CANDIDATE_TERMS:
            return None
        m, feedback = columns.n_outputs, int(columns.is_output.sum())
        count = m * (min(n_terms, offered) + 1)
        step = refinement_work(3 * count, m * feedback, m)
        per_row = 200 * step + 1e-9 * offered * count
        # Choosing a term uses the record as a weight does.
        return Size(3 * count // 2, columns.max_lag, False, 0.04 + 7e5 * step, per_row)

    def model(self, params: dict[str, Any]) -> NARXRegressor:
        params = dict(params)
        terms = PolynomialRegressor(params.pop("degree"), params.pop("n_terms"))
        return NARXRegressor(terms, **params)


FAMILIES = [RuleFamily, PolynomialFamily]
