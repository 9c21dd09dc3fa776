"""What the differential equation saves."""

from .._dynamic._saved import CLOCK_UNIT, DYNAMIC, ROBUST
from .._utils.members import Either, Flag, Floats, Items, Number, Text, Value
from .._utils.scaling import Scaling
from .._utils.schema import Part, register
from ._regressor import QuadraticODERegressor
from ._system import System
from ._timebase import Timebase


def _by_term(at: str) -> Value:
    shapes = ("terms", "outputs terms")
    return Either(tuple(Floats(shape, inf=True, nan=True) for shape in shapes), at=at)


register(
    "timebase",
    Timebase,
    {
        "unit": CLOCK_UNIT,
        "tick": Number(positive=True),
        "dt": Number(positive=True),
        "regular": Flag(),
    },
)
register(
    "quadratic_system",
    System,
    {
        "input_scaling": Part(Scaling, {"columns": "inputs"}),
        "output_scaling": Part(Scaling, {"columns": "outputs"}),
        "coef": Floats("outputs inputs+1 3"),
        "dt": Number(positive=True),
    },
)
register(
    "QuadraticODERegressor",
    QuadraticODERegressor,
    {
        "timebase": Part(Timebase, at="_timebase"),
        "system": Part(System, at="_system"),
        "term_names": Items(Text(), "terms", at="term_names_"),
        "coef": _by_term("coef_"),
        "standard_errors": _by_term("standard_errors_"),
        "window": Value(at="window_"),
    },
    base=DYNAMIC,
    params=ROBUST,
    derived={"dt_": lambda model: model._timebase.dt},
    rules={"each term has a name": lambda m: m.coef_.size == m._system.coef.size},
)
