"""The members of a composite model, run side by side one row at a time."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.record import Record
from .._dynamic.engine import Engine
from .._utils.typing import FloatArray

_LARGEST = np.finfo(np.float64).max


class CompositeEngine(Engine):
    """Its state is that of each member in turn."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.parts: list[Engine] = [each._engine() for each in model.estimators_]
        self.names = [
            f"{label}: {name}"
            for label, part in zip(model._labels, self.parts, strict=True)
            for name in part.names
        ]
        self.edges = np.cumsum([0, *(len(part.names) for part in self.parts)]).tolist()
        self.outputs = model._outputs(model.n_outputs_)
        self.sources = model._sources.T.tolist()

    def start(self, segment: Record) -> None:
        for part, own in zip(self.parts, self.outputs, strict=True):
            part.start(replace(segment, outputs=segment.outputs[:, own]))

    def initial_state(self, x: FloatArray) -> FloatArray:
        return np.concatenate([part.initial_state(x) for part in self.parts])

    def step(self, x: list[float], y: list[float]) -> list[float]:
        values, means = [], []
        for part, own in zip(self.parts, self.outputs, strict=True):
            values += part.step(x, [y[output] for output in own])
        for places, (low, high) in zip(self.sources, self._guard, strict=True):
            each = [values[place] for place in places]
            held = [value for value in each if value <= low or value >= high]
            means.append(held[-1] if held else sum(each) / len(each))
        return means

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
        values, means = ca.vertcat(*outputs), []
        for places, (low, high) in zip(self.sources, self._guard, strict=True):
            low, high = np.fmax(low, -_LARGEST), np.fmin(high, _LARGEST)
            mean = ca.sum1(values[places]) / len(places)
            for place in places if places[1:] else ():
                held = ca.logic_or(values[place] <= low, values[place] >= high)
                mean = ca.if_else(held, values[place], mean)
            means.append(mean)
        return ca.vertcat(*states), ca.vertcat(*means)

    def get_covariance(self) -> FloatArray:
        return np.concatenate([part.get_covariance() for part in self.parts])

    def update_formula(
        self, ca: Any, state: Any, x: Any, following: Any, covariance: Any, y: Any
    ) -> tuple[Any, Any]:
        sizes = [len(part.get_covariance()) for part in self.parts]
        old, new = (ca.vertsplit(each, self.edges) for each in (state, following))
        blocks = ca.vertsplit(covariance, np.cumsum([0, *sizes]).tolist())
        updates = [
            part.update_formula(ca, old[k], x, new[k], blocks[k], y[self.outputs[k]])
            for k, part in enumerate(self.parts)
        ]
        states, covariances = zip(*updates, strict=True)
        return ca.vertcat(*states), ca.vertcat(*covariances)
