"""What the sparse polynomial saves."""

import numpy as np

from .._utils._saved import REGRESSOR
from .._utils.members import Floats, Integers
from .._utils.scaling import Scaling
from .._utils.schema import Part, register
from ._model import Polynomial
from ._regressor import MAX_DEGREE, PolynomialRegressor


def _in_order(model: Polynomial) -> bool:
    degrees = model.powers.sum(axis=1)
    return degrees[:1].tolist() == [0] and bool((np.diff(degrees) >= 0).all())


register(
    "polynomial",
    Polynomial,
    {
        "scaling": Part(Scaling, {"columns": "inputs"}),
        "powers": Integers("terms inputs", below=MAX_DEGREE + 1),
        "weights": Floats("outputs terms"),
    },
    rules={
        "terms rise in degree from the constant": _in_order,
        "terms differ": lambda p: len(np.unique(p.powers, axis=0)) == len(p.powers),
        f"the degree is at most {MAX_DEGREE}": lambda p: (
            p.powers[-1].sum() <= MAX_DEGREE
        ),
    },
)
register(
    "PolynomialRegressor",
    PolynomialRegressor,
    {"polynomial": Part(Polynomial, at="_polynomial")},
    base=REGRESSOR,
)
