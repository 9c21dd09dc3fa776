"""The state-space candidates of the search."""

from typing import Any

from .._dynamic.family import DeadTimes, Family, Settings, Size, Study, refinement_work
from .._dynamic.refined import UNREFINED
from ._regressor import DEFAULT_PENALTY, StateSpaceRegressor, n_parameters

_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 22, 30)


class StateSpaceFamily(Family):
    name = "state_space"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.usual = {"penalty": DEFAULT_PENALTY, "max_clauses": 3}
        self.axes = {
            "n_states": [n for n in _ORDERS if n <= study.length / 12] or [1],
            "n_rules": [1, 2, 3, 5, 8, 12],
            "penalty": [DEFAULT_PENALTY * factor for factor in (10, 1, 0.1)],
            "max_clauses": [1, 3, None],
            "criterion": [UNREFINED, "tempered", "prediction_error"],
        }

    def first_round(self) -> list[Settings]:
        more = len(self.study.signals.outputs) - 1
        usual = self.usual | {"criterion": self.study.criterion}

        def at(n: int, *others: float, **named: Any) -> Settings:
            return usual | self.at(n + more * -(-n // 2), *others) | named

        return [
            at(2, 1),
            at(2, 3, 10 * DEFAULT_PENALTY),
            at(3, 1),
            at(1, 2),
            at(4, 2),
            at(8, 1, criterion=UNREFINED),
            at(4, 5),
            at(8, 1),
            at(16, 1, criterion=UNREFINED),
        ]

    def size(self, settings: Settings, dead_times: DeadTimes) -> Size | None:
        n, n_rules = settings["n_states"], settings["n_rules"]
        lags, m = sum(dead_times, ()), len(self.study.signals.outputs)
        refined = settings["criterion"] != UNREFINED
        if not lags or (
            settings | self.usual != settings if n_rules == 1 else not refined
        ):
            return None
        floats = n_parameters(n, n_rules, len(lags), m)
        step, subspace = refinement_work(floats, n * (n + m), m), 2.5e-5
        # A change of basis alters n² + n weights, and no prediction.
        count = floats - n * n - n
        if n_rules == 1:
            fixed = 0.04 + refined * floats**3 / 2e9
            per_row = subspace + (30 if refined else 1) * step
        else:
            fixed, per_row = 0.14 + 5e4 * step, 2 * subspace + 150 * step
        return Size(count, max(lags) + 1, n_rules == 1, fixed, per_row)

    def params(self, settings: Settings, dead_times: DeadTimes) -> dict[str, Any]:
        x_lags = self.by_input([list(each) for each in dead_times])
        return settings | {"x_lags": x_lags, "disturbance": True}

    def model(self, params: dict[str, Any]) -> StateSpaceRegressor:
        return StateSpaceRegressor(**params, random_state=self.study.seed)


FAMILIES = [StateSpaceFamily]
