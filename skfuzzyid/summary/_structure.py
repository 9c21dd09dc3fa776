"""A model's structure, in a few lines."""

from typing import Any

import numpy as np

from .._utils.pipelines import chosen_model, final_step
from ._text import counted

CHOSEN_BY_BIC = (
    "The record has too few input moves to hold any out, so the model was chosen by an "
    "information criterion (BIC), and has not been tested on rows that it did not see."
)
_PARTS = {
    "rules_": "rule",
    "regions_": "region",
    "terms_": "term",
    "centers_": "centre",
}


def _renamed(lagged: str, names: dict[str, str]) -> str:
    name, bracket, lag = lagged.rpartition("[")
    return names.get(name, name) + bracket + lag


def structure(model: Any, names: dict[str, str]) -> list[str]:
    """What kind of model it is, how large, and what it looks at.

    `names` gives the user's name for each of the model's inputs.
    """
    if getattr(model, "criterion_", None) == "bic":
        return [*structure(model.best_estimator_, names), CHOSEN_BY_BIC]
    model = chosen_model(model)
    if hasattr(model, "regressor_"):
        transformer = model.transformer_
        name = getattr(getattr(transformer, "func", None), "__name__", "")
        name = name if name.isidentifier() else type(transformer).__name__
        return [
            f"The outputs are transformed by {name}.",
            *structure(model.regressor_, names),
        ]
    if hasattr(model, "estimators_"):
        lead = [f"The mean of {len(model.estimators_)} models."] * (
            len(model._sources) > 1
        )
        return lead + [
            f"{label}: {line}"
            for label, each in zip(model._labels, model.estimators_, strict=True)
            for line in structure(each, names)
        ]
    static, text = final_step(getattr(model, "estimator_", model)), type(model).__name__
    if static is not model:
        text += f" of a {type(static).__name__}"
    for attribute, noun in _PARTS.items():
        if hasattr(static, attribute):
            text += f" with {counted(len(getattr(static, attribute)), noun)}"
            break
    if hasattr(model, "lagged_names_"):
        text += f", on {', '.join(_renamed(n, names) for n in model.lagged_names_)}"
    elif hasattr(model, "term_names_"):
        used = np.atleast_2d(model.coef_).any(axis=0)
        text += f" with the terms {', '.join(np.compress(used, model.term_names_))}"
    if getattr(model, "disturbance_", None) is not None:
        text += ", plus a disturbance"
    return [f"{text}."]
