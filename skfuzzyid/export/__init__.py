"""A fitted model as a CasADi function, a python-control system or C source."""

from ._c import to_c
from ._casadi import to_casadi
from ._control import to_control

__all__ = ["to_c", "to_casadi", "to_control"]
