"""A model of transformed outputs, run one row at a time."""

from functools import partial
from math import isfinite
from typing import Any

import numpy as np
from scipy import special
from sklearn.preprocessing import FunctionTransformer

from .._data.record import Record
from .._dynamic.engine import Engine, clip
from .._utils.pipelines import scaler_map
from .._utils.scaling import Scaling
from .._utils.typing import FloatArray
from ._map import ROUND_TRIP

_FORMULAS: dict[Any, Any] = {
    np.exp: lambda ca, v: ca.exp(v),
    np.expm1: lambda ca, v: ca.expm1(v),
    np.exp2: lambda ca, v: 2**v,
    special.exp10: lambda ca, v: 10**v,
    np.log: lambda ca, v: ca.log(v),
    np.log1p: lambda ca, v: ca.log1p(v),
    np.log2: lambda ca, v: ca.log(v) / np.log(2),
    np.log10: lambda ca, v: ca.log10(v),
    np.square: lambda ca, v: v * v,
    np.sqrt: lambda ca, v: ca.sqrt(v),
    np.reciprocal: lambda ca, v: 1 / v,
    np.negative: lambda ca, v: -v,
    np.sinh: lambda ca, v: ca.sinh(v),
    np.arcsinh: lambda ca, v: ca.asinh(v),
    np.tanh: lambda ca, v: ca.tanh(v),
    np.arctanh: lambda ca, v: ca.atanh(v),
    special.expit: lambda ca, v: 1 / (1 + ca.exp(-v)),
    special.logit: lambda ca, v: ca.log(v / (1 - v)),
}
_PAIRS: list[tuple[Any, Any]] = [
    (np.exp, np.log),
    (np.expm1, np.log1p),
    (np.exp2, np.log2),
    (special.exp10, np.log10),
    (np.square, np.sqrt),
    (np.reciprocal, np.reciprocal),
    (np.negative, np.negative),
    (np.sinh, np.arcsinh),
    (np.tanh, np.arctanh),
    (special.expit, special.logit),
]
_UNDONE_BY = dict(_PAIRS) | {second: first for first, second in _PAIRS}


class TransformedEngine(Engine):
    """Its state is the inner model's, and so in the transformed units."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.inner: Engine = model.regressor_._engine()
        self.names, self.period = self.inner.names, self.inner.period
        self.box, self.raw = model._limits.box, [np.nan] * model.n_outputs_
        self.edges = np.vstack([model._reach, self.box]).T.tolist()
        self.usual = model._limits.seen[0].tolist()
        self.slack = (ROUND_TRIP * model._limits.spans).tolist()
        transformer = model.transformer_
        plain = type(transformer) is FunctionTransformer
        self.scaling = scaler_map(transformer, model.n_outputs_)
        if plain and transformer.func is None and transformer.inverse_func is None:
            self.scaling = Scaling.identity(model.n_outputs_)
        # A transformer's own checks would take far longer than the step.
        self.forward: Any = transformer.transform
        self.inverse: Any = transformer.inverse_transform
        if self.scaling:
            self.forward, self.inverse = self.scaling.apply, self.scaling.undo
        elif plain and transformer.func and transformer.inverse_func:
            self.forward = _bound(transformer.func, transformer.kw_args)
            self.inverse = _bound(transformer.inverse_func, transformer.inv_kw_args)

    def start(self, segment: Record) -> None:
        self.inner.start(self.model._transformed(segment))

    def initial_state(self, x: FloatArray) -> FloatArray:
        return self.inner.initial_state(x)

    def transformed(self, y: list[float]) -> list[float]:
        if not any(value == value for value in y):
            return y
        filled = [
            v if v == v else usual for v, usual in zip(y, self.usual, strict=True)
        ]
        with np.errstate(all="ignore"):
            values = _apply(self.forward, filled)
            finite = all(map(isfinite, values))
            back = _apply(self.inverse, values) if finite else filled
        for o, value in enumerate(y):
            lost = not abs(back[o] - value) <= self.slack[o] + 1e-12 * abs(value)
            if value != value:
                values[o] = value
            elif lost or not isfinite(values[o]):
                raise ValueError(
                    f"{self.model.output_names_[o]!r} is {value:.6g}, which the transform "
                    "cannot take, or its inverse does not give back. Make a bad reading NaN."
                )
        return values

    def step(self, x: list[float], y: list[float]) -> list[float]:
        self.raw = self.inner.step(x, self.transformed(y))
        return self.restored(self.raw)

    def restored(self, raw: list[float]) -> list[float]:
        values = [min(max(v, e[0]), e[1]) for v, e in zip(raw, self.edges, strict=True)]
        values = _apply(self.inverse, values)
        return [
            min(max(v, e[2]), e[3]) for v, e in zip(values, self.edges, strict=True)
        ]

    def diverged(self, predicted: list[float]) -> int | None:
        held = self.inner.diverged(self.raw)
        return super().diverged(predicted) if held is None else held

    def get_state(self) -> FloatArray:
        return self.inner.get_state()

    def set_state(self, state: FloatArray) -> None:
        self.inner.set_state(state)

    def memory(self) -> list[np.ndarray]:
        return self.inner.memory()

    def formula(self, ca: Any, state: Any, x: Any) -> tuple[Any, Any]:
        following, values = self.inner.formula(ca, state, x)
        values = clip(ca, values, self.model._reach)
        if self.scaling:
            return following, clip(ca, self.scaling.undo(values), self.box)
        if isinstance(self.inverse, np.ufunc) and self.inverse in _FORMULAS:
            return following, clip(ca, _FORMULAS[self.inverse](ca, values), self.box)
        raise TypeError(
            f"{self.model.transformer_!r} cannot be exported: that needs one of "
            "scikit-learn's scalers, or an inverse_func from NumPy or scipy.special among "
            f"{', '.join(function.__name__ for function in _FORMULAS)}. Export the model's "
            "regressor_, and undo the transform yourself."
        )

    def get_covariance(self) -> FloatArray:
        return self.inner.get_covariance()

    def update_formula(
        self, ca: Any, state: Any, x: Any, following: Any, covariance: Any, y: Any
    ) -> tuple[Any, Any]:
        scaling = self.scaling
        y = scaling.apply(y) if scaling else _FORMULAS[_UNDONE_BY[self.inverse]](ca, y)
        return self.inner.update_formula(ca, state, x, following, covariance, y)


def _bound(function: Any, keywords: dict[str, Any] | None) -> Any:
    return partial(function, **keywords) if keywords else function


def _apply(function: Any, row: list[float]) -> list[float]:
    return np.asarray(function(np.array([row])), dtype=np.float64).tolist()[0]
