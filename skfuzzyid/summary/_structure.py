"""A model's structure, in a few lines."""

from typing import Any

import numpy as np

from .._utils.pipelines import chosen_model, final_step

_PARTS = {
    "rules_": "rule",
    "regions_": "region",
    "terms_": "term",
    "centers_": "centre",
}


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def structure(model: Any) -> list[str]:
    """What kind of model it is, how large, and what it looks at."""
    model = chosen_model(model)
    if hasattr(model, "regressor_"):
        transformer = model.transformer_
        name = getattr(getattr(transformer, "func", None), "__name__", "")
        name = name if name.isidentifier() else type(transformer).__name__
        return [f"The outputs are transformed by {name}.", *structure(model.regressor_)]
    if hasattr(model, "estimators_"):
        return [
            f"{name}: {line}"
            for name, each in zip(model.output_names_, model.estimators_, strict=True)
            for line in structure(each)
        ]
    static, text = final_step(getattr(model, "estimator_", model)), type(model).__name__
    if static is not model:
        text += f" of a {type(static).__name__}"
    for attribute, noun in _PARTS.items():
        if hasattr(static, attribute):
            text += f" with {_counted(len(getattr(static, attribute)), noun)}"
            break
    if hasattr(model, "lagged_names_"):
        text += f", on {', '.join(model.lagged_names_)}"
    elif hasattr(model, "term_names_"):
        used = np.atleast_2d(model.coef_).any(axis=0)
        text += f" with the terms {', '.join(np.compress(used, model.term_names_))}"
    if getattr(model, "disturbance_", None) is not None:
        text += ", plus a disturbance"
    return [f"{text}."]
