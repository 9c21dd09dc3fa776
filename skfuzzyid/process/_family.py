"""The process models of the search."""

from typing import Any

from .._data.record import Record
from .._dynamic.family import DeadTimes, Family, Settings, Size, Study
from ._regressor import ProcessRegressor


class ProcessFamily(Family):
    """A fit finds its own dead times, so those offered only tell which inputs to use."""

    name = "process"
    finds_paths = True

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.axes = {"n_rules": [1, 3, 6], "disturbance": ["auto", False]}

    def first_round(self) -> list[Settings]:
        return [self.at(1), self.at(3)]

    def size(self, settings: Settings, dead_times: DeadTimes) -> Size | None:
        n_paths = sum(map(bool, dead_times)) * len(self.study.signals.outputs)
        if not n_paths:
            return None
        n_rules, work = settings["n_rules"], n_paths * (1 + (settings["n_rules"] > 1))
        return Size(n_paths * (1 + n_rules), 0, n_rules == 1, 0.05 * work, 2e-5 * work)

    def n_parameters(self, fitted: Any) -> int:
        return sum(
            1
            + sum(
                2 * len(path.gains) + path.form.n_lags + path.form.zero for path in own
            )
            for own in fitted._plant.paths
        )

    def params(self, settings: Settings, dead_times: DeadTimes) -> dict[str, Any]:
        signals, known = self.study.signals, dict(self.study.known)
        told = {name for name, _ in known}
        for place, (name, own) in enumerate(
            zip(signals.inputs, dead_times, strict=True)
        ):
            if not own and not {name, place} & told:
                known |= {(name, output): {"gain": 0} for output in signals.outputs}
        return settings | {"known": known or None}

    def contradictions(self, record: Record) -> list[str]:
        return ProcessRegressor(known=self.study.known)._contradictions(record)

    def model(self, params: dict[str, Any]) -> ProcessRegressor:
        return ProcessRegressor(**params)


FAMILIES = [ProcessFamily]
