"""A model's step as a CasADi function, from which the other exports are made."""

from importlib import import_module
from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._dynamic.base import DynamicRegressor
from .._dynamic.engine import Engine


def library(name: str, extra: str = "control") -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"This export needs the package {name}, which comes with the '{extra}' "
            f"extra: pip install 'skfuzzyid[{extra}]'"
        ) from error


def exportable(model: Any) -> Any:
    if not isinstance(model, DynamicRegressor):
        raise TypeError(
            f"Only a dynamic regressor of skfuzzyid can be exported, got {model!r}. Wrap "
            "a static one as NARXRegressor(estimator), put scalers inside that, and of a "
            "scikit-learn search give the best_estimator_."
        )
    check_is_fitted(model)
    return model


def engine_of(model: Any) -> Engine:
    return exportable(model)._engine()


def step_function(engine: Engine, name: str = "step") -> Any:
    ca = library("casadi")
    state = ca.SX.sym("state", len(engine.names))
    x = ca.SX.sym("x", len(engine.model._signals.inputs))
    # A value that is always zero would otherwise be left out of what C writes.
    results = [ca.densify(result) for result in engine.formula(ca, state, x)]
    return ca.Function(name, [state, x], results, ["state", "x"], ["next_state", "y"])


def update_function(engine: Engine, name: str) -> Any:
    """From the arguments of `Engine.update_formula` to its results."""
    ca, signals, n = library("casadi"), engine.model._signals, len(engine.names)
    sizes = (
        n,
        len(signals.inputs),
        n,
        len(engine.get_covariance()),
        len(signals.outputs),
    )
    arguments = [ca.MX.sym(f"a{i}", size) for i, size in enumerate(sizes)]
    results = engine.update_formula(ca, *arguments)
    return ca.Function(name, arguments, [ca.densify(result) for result in results])


def to_casadi(model: Any) -> Any:
    """Give a model's step as a CasADi function, with exact derivatives.

    It does what `Stepper.step` does without a measurement. `output_bounds` and the
    divergence guard hold in it too, but the guard gives no warning.

    Parameters
    ----------
    model : fitted dynamic regressor
        Made of this package's regressors, alone or behind scalers.

    Returns
    -------
    casadi.Function
        ``f(state, x) -> (next_state, y)``, where `state` is `Stepper.state`, and `x` and
        `y` are one row's inputs and outputs in your units. A column of labels stands in
        `x` as its indicators.

    Raises
    ------
    TypeError
        If part of the model cannot be written in symbols.

    Examples
    --------
    >>> from skfuzzyid import NARXRegressor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> from skfuzzyid.export import to_casadi
    >>> X, y = make_ph_reactor(300, random_state=0, return_X_y=True)
    >>> model = NARXRegressor(refine=False).fit(X, y)
    >>> stepper = model.stepper(X, y)
    >>> state, ph = to_casadi(model)(stepper.state, 520)
    >>> abs(float(ph) - stepper.step(520)) < 1e-9
    True
    """
    return step_function(engine_of(model))
