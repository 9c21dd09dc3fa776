"""A fitted model for other tools: CasADi, python-control, C, FMI, MATLAB and DMC."""

from ._c import to_c
from ._casadi import to_casadi
from ._control import to_control
from ._fmu import to_fmu
from ._linear import step_table, to_mat

__all__ = ["step_table", "to_c", "to_casadi", "to_control", "to_fmu", "to_mat"]
