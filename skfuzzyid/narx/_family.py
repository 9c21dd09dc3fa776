"""The candidates of the search that work on lagged outputs: rules and polynomials."""

from typing import Any

from .._data.lags import lagged_columns
from .._dynamic.family import Family, Settings, Size, Study, Waits
from .._estimation.refinement import DEFAULT_PENALTY
from .._utils.protocols import LaggedColumns
from ..polynomial._regressor import PolynomialRegressor
from ..polynomial._terms import count_candidates
from ..rules._mixture import GaussianMixtureRegressor
from ._regressor import NARXRegressor

_MAX_CANDIDATE_TERMS = 6000


class _Lagged(Family):
    """`x_lags` counts the lags that follow each dead time, unless it is `given`."""

    given = False

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        most = max(study.length // 12, 1)
        y_lags: list[Any] = [n for n in (1, 2, 3, 5, 8, 12) if n <= most]
        for season in study.seasons[:1]:
            echoes = [s + k for s in study.seasons[:2] for k in (0, 1)]
            y_lags[1:] = [[1, season, season + 1]] + [
                sorted({*range(1, n + 1), *echoes, *range(season, season + n + 1)})
                for n in (2, 4)
            ]
        x_lags = [n for n in (0, 1, 2, 3, 5, 8, 12, 20) if n <= most]
        self.axes = {
            "y_lags": y_lags,
            "x_lags": x_lags if study.signals.inputs else [0],
        }

    def params(self, settings: Settings, waits: Waits) -> dict[str, Any]:
        order = settings["x_lags"]
        if self.given or all(each == (0,) for each in waits):
            return dict(settings)
        lags = [
            sorted({w + k for w in each for k in range(order + 1)}) for each in waits
        ]
        return settings | {"x_lags": self.by_input(lags)}

    def columns(self, settings: Settings, waits: Waits) -> LaggedColumns:
        params, signals = self.params(settings, waits), self.study.signals
        x_lags = signals.by_input(params["x_lags"])
        return lagged_columns(params["y_lags"], x_lags, signals.outputs, signals.inputs)


class RuleFamily(_Lagged):
    name = "rules"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.axes["n_rules"] = [1, 2, 3, 4, 6, 9, 13]
        self.axes["penalty"] = [DEFAULT_PENALTY * factor for factor in (10, 1, 0.1)]

    @property
    def usual_penalty(self) -> float:
        return self.axes["penalty"][(len(self.axes["penalty"]) - 1) // 2]

    def _at(self, y_lags: int, x_lags: int, n_rules: int) -> Settings:
        values = y_lags, x_lags, n_rules, self.usual_penalty
        return dict(zip(self.axes, values, strict=True))

    def first(self) -> list[Settings]:
        return [self._at(1, 1, 1), self._at(3, 3, 1)]

    def richer(self, best: Settings | None) -> list[Settings]:
        # What suits a linear model may be wrong for a curved one.
        own = [best | {"n_rules": 3}] if best else []
        return [self._at(1, 1, 3), self._at(3, 2, 3), *own]

    def size(self, settings: Settings, waits: Waits) -> Size | None:
        columns, n_rules = self.columns(settings, waits), settings["n_rules"]
        if n_rules == 1 and settings["penalty"] != self.usual_penalty:
            return None
        width, m = len(columns.lags) + 1, columns.n_outputs
        count = width * (n_rules * m + n_rules - 1)
        spare = max(width - 4, 0) * (n_rules - 1)
        feedback = m * int(columns.is_output.sum())
        return Size(count, columns.max_lag, feedback, n_rules == 1, spare=spare)

    def model(self, params: dict[str, Any], warm: bool) -> NARXRegressor:
        params = dict(params)
        # A refinement that starts from a neighbour has no use for a converged EM.
        rules = GaussianMixtureRegressor(
            params.pop("n_rules"),
            n_init=1,
            max_iter=5 if warm else 30,
            random_state=self.study.seed,
        )
        return NARXRegressor(rules, **params)


class PolynomialFamily(_Lagged):
    name = "polynomial"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.axes |= {"degree": [2, 3, 4], "n_terms": [4, 8, 14, 22, 34, 50]}

    def first(self) -> list[Settings]:
        return []

    def richer(self, best: Settings | None) -> list[Settings]:
        return [
            {"y_lags": 2, "x_lags": 1, "degree": 2, "n_terms": 8},
            {"y_lags": 3, "x_lags": 3, "degree": 3, "n_terms": 14},
            {"y_lags": 5, "x_lags": 5, "degree": 3, "n_terms": 22},
        ]

    def size(self, settings: Settings, waits: Waits) -> Size | None:
        columns, n_terms = self.columns(settings, waits), settings["n_terms"]
        offered = count_candidates(len(columns.lags), settings["degree"])
        if not n_terms / 1.7 < offered <= _MAX_CANDIDATE_TERMS:
            return None
        m, feedback = columns.n_outputs, int(columns.is_output.sum())
        count = m * (min(n_terms, offered) + 1)
        # Choosing a term uses the record as a weight does.
        spare, extra = -count // 2, offered * count / 100
        return Size(count, columns.max_lag, m * feedback, False, spare, extra)

    def model(self, params: dict[str, Any], warm: bool) -> NARXRegressor:
        params = dict(params)
        terms = PolynomialRegressor(params.pop("degree"), params.pop("n_terms"))
        return NARXRegressor(terms, **params)


FAMILIES = [RuleFamily, PolynomialFamily]
