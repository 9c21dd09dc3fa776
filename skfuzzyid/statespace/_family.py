"""The state-space candidates of the search."""

from typing import Any

from .._dynamic.family import Family, Settings, Size, Study, Waits
from ._regressor import DEFAULT_PENALTY, StateSpaceRegressor, n_parameters


class StateSpaceFamily(Family):
    name = "state_space"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.axes = {
            "n_states": [n for n in (1, 2, 3, 4, 6, 8, 12, 16) if n <= study.length / 8]
            or [1],
            "n_rules": [1, 2, 3, 5, 8],
            "penalty": [DEFAULT_PENALTY * factor for factor in (10, 1, 0.1)],
        }

    def first(self) -> list[Settings]:
        m = len(self.study.signals.outputs)
        return [
            {"n_states": n, "n_rules": 1, "penalty": DEFAULT_PENALTY}
            for n in (m, min(3 * m, m + 6))
        ]

    def richer(self, best: Settings | None) -> list[Settings]:
        if best is None:
            return []
        # States that a linear model spends on what is really a curve are not needed.
        least = len(self.study.signals.outputs) + 1
        orders = (min(best["n_states"], least + 2), least, best["n_states"])
        return [best | {"n_states": n, "n_rules": 3} for n in orders]

    def size(self, settings: Settings, waits: Waits) -> Size | None:
        n, n_rules = settings["n_states"], settings["n_rules"]
        lags, m = sum(waits, ()), len(self.study.signals.outputs)
        if not lags or (n_rules == 1 and settings["penalty"] != DEFAULT_PENALTY):
            return None
        # A change of basis alters n² weights, and no prediction.
        count = n_parameters(n, n_rules, len(lags), m)
        return Size(count, max(lags) + 1, n * (n + m), n_rules == 1, spare=n * n + n)

    def params(self, settings: Settings, waits: Waits) -> dict[str, Any]:
        return settings | {"x_lags": self.by_input([list(each) for each in waits])}

    def model(self, params: dict[str, Any], warm: bool) -> StateSpaceRegressor:
        return StateSpaceRegressor(**params, random_state=self.study.seed)


FAMILIES = [StateSpaceFamily]
