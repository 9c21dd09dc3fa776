"""What a record shows before any model is fitted: paths, loops, seasons and faults."""

from .compression import stored_points
from .excitation import lone_frequencies
from .faults import input_faults, outputs_held_still, recording_faults
from .feedback import fed_back
from .paths import Paths, find_paths
from .seasons import find_seasons

__all__ = [
    "Paths",
    "fed_back",
    "find_paths",
    "find_seasons",
    "input_faults",
    "lone_frequencies",
    "outputs_held_still",
    "recording_faults",
    "stored_points",
]
