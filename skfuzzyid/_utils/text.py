"""Printing a fitted model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline

from .arguments import check_count
from .pipelines import chosen_model, final_step, fitted_names, scaler_map, split_scalers
from .scaling import Scaling
from .tables import input_names
from .typing import FloatArray

#: The columns that a printed table, and the text of a search, keep within.
WIDTH = 120
_UNITS = {"days": 86400.0, "h": 3600.0, "min": 60.0}


def time_unit(seconds: float) -> tuple[str, float]:
    """The name and length of a unit in which this duration reads well."""
    return next((unit for unit in _UNITS.items() if seconds >= 3 * unit[1]), ("s", 1.0))


@dataclass(frozen=True)
class Wording:
    """What a model's ``_describe(wording) -> str`` needs to print itself.

    Attributes
    ----------
    inputs, outputs : the user's names
    digits : significant digits
    scaling : from the user's units to those of the rows that the model was given
    """

    inputs: list[str]
    outputs: list[str]
    digits: int
    scaling: Scaling

    def number(self, value: float) -> str:
        return f"{value + 0.0:.{self.digits}g}"

    def terms(self, coef: Any, names: Sequence[str]) -> str:
        """Write a weighted sum without its zero terms; an empty name is a constant."""
        text = " ".join(
            f"{'-' if value < 0 else '+'} {self.number(abs(value))}"
            + (f" * {name}" if name else "")
            for value, name in zip(coef, names, strict=True)
            if value != 0
        )
        if text.startswith("-"):
            return "-" + text[2:]
        return text[2:] or "0"

    def equations(self, coef: FloatArray, intercept: FloatArray) -> list[str]:
        """One line an output, from (outputs, inputs) slopes in the model's units."""
        coef = coef / self.scaling.scale
        table = np.column_stack([coef, intercept - coef @ self.scaling.offset])
        return [
            f"{output} = {self.terms(row, [*self.inputs, ''])}"
            for output, row in zip(self.outputs, table, strict=True)
        ]

    def bounds(self, output: str, stated: FloatArray) -> list[str]:
        """A line on an output's (2,) physical limits, if it has any."""
        low, high = map(self.number, stated)
        line = f"{output} is held within [{low}, {high}]."
        return [line] if np.isfinite(stated).any() else []


def if_then(title: str, conditions: list[str], equations: list[str]) -> str:
    """One rule or region; with no conditions it always holds."""
    parts = ["\n  AND  ".join(lines) for lines in (conditions or ["always"], equations)]
    return f"{title}\n  IF   {parts[0]}\n  THEN {parts[1]}"


def one_line(name: Any) -> str:
    text = str(name)
    return text if text.isprintable() else repr(text)


def _names(given: Any, fitted: Sequence[str], argument: str) -> list[str]:
    if given is None:
        given = fitted
    elif isinstance(given, str):
        given = [given]
    if len(given) != len(fitted):
        raise ValueError(f"{argument} needs {len(fitted)} name(s), got {len(given)}.")
    return [one_line(name) for name in given]


def _printable(model: Any) -> Any:
    final = final_step(model)
    if isinstance(final, TransformedTargetRegressor):
        return _printable(final.regressor_)
    if not hasattr(final, "_describe"):
        wraps = hasattr(getattr(final, "estimator_", None), "_describe")
        raise TypeError(
            f"export_text cannot print a {type(final).__name__}: it has no rules, "
            "regions or equation." + (" Print its estimator_." if wraps else "")
        )
    return final


def describe_transformed(
    write: Callable[[Wording], str], transformer: Any, wording: Wording
) -> str:
    """Have `write` print a model of transformed outputs, and say what they are."""
    names = wording.outputs
    function = getattr(transformer, "func", transformer)
    if function is None:
        return write(wording)
    symbol, notes = getattr(function, "__name__", ""), []
    if scaling := scaler_map(transformer, len(names)):
        symbol = "scaled"
        notes = [
            f"scaled({name}) = ({name} {'+' if offset < 0 else '-'} "
            f"{wording.number(abs(offset))}) / {wording.number(scale)}"
            for name, offset, scale in zip(
                names, scaling.offset, scaling.scale, strict=True
            )
        ]
    elif not symbol.isidentifier() or getattr(transformer, "kw_args", None):
        symbol, notes = "f", [f"f is the fitted {type(transformer).__name__}."]
    inner = replace(wording, outputs=[f"{symbol}({name})" for name in names])
    return "\n\n".join([write(inner), *notes])


def describe(model: Any, wording: Wording) -> str:
    """Print a model of ours, alone or behind scalers, in the units before them."""
    _printable(model)
    others, scaling = split_scalers(model, len(wording.inputs))
    if others:
        raise TypeError(
            f"export_text cannot undo a {type(others[-1]).__name__}, so it cannot "
            "print the model in your units. Print the pipeline's last step instead."
        )
    final = final_step(model)
    wording = replace(wording, scaling=wording.scaling.then(scaling))
    if isinstance(final, TransformedTargetRegressor):
        write = partial(describe, final.regressor_)
        return describe_transformed(write, final.transformer_, wording)
    notes = []
    if hasattr(final, "_signals"):
        wording, notes = final._signals.reword(wording)
    return "\n\n".join([final._describe(wording), *notes])


def export_text(
    model: Any,
    *,
    feature_names: Sequence[str] | None = None,
    output_names: Sequence[str] | str | None = None,
    digits: int = 5,
) -> str:
    """Write a fitted model's rules, regions or equation in your names and units.

    Parameters
    ----------
    model : estimator
        A fitted regressor of this package, alone or at the end of a pipeline.
        Scalers in front of it are undone. A search stands for the model that it chose,
        and those of this package break long sums to fit 120 columns.
        A transformed output is named like ``log(level)``.
    feature_names : list of str, default=None
        Names for the columns of `X`, in place of those seen in `fit`.
    output_names : str or list of str, default=None
        Names for the outputs, in place of those seen in `fit`.
    digits : int, default=5
        Significant digits of each number.

    Returns
    -------
    str
        The model as text.

    Examples
    --------
    >>> from skfuzzyid import GaussianMixtureRegressor, export_text
    >>> line = GaussianMixtureRegressor(1).fit([[0], [1], [2]], [1, 3, 5])
    >>> print(export_text(line, feature_names=["flow"], output_names="level"))
    Rule 1
      IF   always
      THEN level = 2 * flow + 1
    """
    chosen = chosen_model(model)
    model = model if hasattr(model, "_describe") else chosen  # Our searches wrap lines.
    final = _printable(model)
    names = fitted_names(final_step(model)) or input_names(final)
    if isinstance(model, Pipeline) and len(model) > 1:
        # Scalers are undone below; what stands before them defines the columns.
        n_others = len(split_scalers(model, len(names))[0])
        if n_others:
            names = list(model[:n_others].get_feature_names_out())
        else:
            names = fitted_names(model) or names
        model = model[n_others:]
    wording = Wording(
        _names(feature_names, names, "feature_names"),
        _names(output_names, final.output_names_, "output_names"),
        check_count(digits, "digits"),
        Scaling.identity(len(names)),
    )
    return describe(model, wording)
