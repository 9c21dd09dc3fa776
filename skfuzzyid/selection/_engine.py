"""The models of single outputs, run side by side one row at a time."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.record import Record
from .._dynamic.engine import Engine
from .._utils.typing import FloatArray


class PerOutputEngine(Engine):
    """Its state is that of each output's model in turn."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.parts: list[Engine] = [each._engine() for each in model.estimators_]
        self.names = [
            f"{output}: {name}"
            for output, part in zip(model.output_names_, self.parts, strict=True)
            for name in part.names
        ]
        self.edges = np.cumsum([0, *(len(part.names) for part in self.parts)]).tolist()

    def start(self, segment: Record) -> None:
        for output, part in enumerate(self.parts):
            part.start(replace(segment, outputs=segment.outputs[:, [output]]))

    def initial_state(self, x: FloatArray) -> FloatArray:
        return np.concatenate([part.initial_state(x) for part in self.parts])

    def step(self, x: list[float], y: list[float]) -> list[float]:
        return [part.step(x, [y[o]])[0] for o, part in enumerate(self.parts)]

    def get_state(self) -> FloatArray:
        return np.concatenate([part.get_state() for part in self.parts])

    def set_state(self, state: FloatArray) -> None:
        for part, own in zip(
            self.parts, np.split(state, self.edges[1:-1]), strict=True
        ):
            part.set_state(own)

    def memory(self) -> list[np.ndarray]:
        return [array for part in self.parts for array in part.memory()]

    def formula(self, ca: Any, state: Any, x: Any) -> tuple[Any, Any]:
        pairs = zip(self.parts, ca.vertsplit(state, self.edges), strict=True)
        states, outputs = zip(*(p.formula(ca, own, x) for p, own in pairs), strict=True)
        return ca.vertcat(*states), ca.vertcat(*outputs)

    def get_covariance(self) -> FloatArray:
        return np.concatenate([part.get_covariance() for part in self.parts])

    def update_formula(
        self, ca: Any, state: Any, x: Any, following: Any, covariance: Any, y: Any
    ) -> tuple[Any, Any]:
        sizes = [len(part.get_covariance()) for part in self.parts]
        old, new = (ca.vertsplit(each, self.edges) for each in (state, following))
        blocks = ca.vertsplit(covariance, np.cumsum([0, *sizes]).tolist())
        updates = [
            part.update_formula(ca, old[o], x, new[o], blocks[o], y[o])
            for o, part in enumerate(self.parts)
        ]
        states, covariances = zip(*updates, strict=True)
        return ca.vertcat(*states), ca.vertcat(*covariances)
