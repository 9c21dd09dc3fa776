"""Plots that validate and explain a model. Drawing needs matplotlib."""

from ._bode import BodeDisplay
from ._closed_loop import ClosedLoopDisplay
from ._free_run import FreeRunDisplay
from ._monitor import MonitorDisplay
from ._regimes import RegimeDisplay
from ._residuals import ResidualCorrelationDisplay
from ._singularity import SingularityCurveDisplay
from ._steady_state import SteadyStateDisplay
from ._step_response import StepResponseDisplay

__all__ = [
    "BodeDisplay",
    "ClosedLoopDisplay",
    "FreeRunDisplay",
    "MonitorDisplay",
    "RegimeDisplay",
    "ResidualCorrelationDisplay",
    "SingularityCurveDisplay",
    "SteadyStateDisplay",
    "StepResponseDisplay",
]
