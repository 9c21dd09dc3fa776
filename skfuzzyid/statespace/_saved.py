"""What the state-space model saves."""

from typing import Any

import numpy as np

from .._dynamic._saved import REFINED
from .._utils.members import Floats
from .._utils.schema import Part, register
from ..rules._rule_base import RuleBase
from ._regressor import MAX_STATES, StateSpaceRegressor


def _row_fits(model: Any) -> bool:
    columns, n = model._columns, model._n_hidden
    return bool(
        0 < n <= MAX_STATES
        and np.array_equal(columns.signals[:n], model.n_outputs_ + np.arange(n))
        and (columns.lags[:n] == 1).all()
        and not columns.is_output[n:].any()
    )


register(
    "StateSpaceRegressor",
    StateSpaceRegressor,
    {
        "rules": Part(
            RuleBase, {"inputs": "columns", "outputs": "channels"}, at="rules_"
        ),
        "singular_values": Floats("values", at="singular_values_"),
    },
    base=REFINED,
    derived={"lagged_names_": lambda model: model._columns.names},
    rules={"the row is the states, and then inputs": _row_fits},
)
