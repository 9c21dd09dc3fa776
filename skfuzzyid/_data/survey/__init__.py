"""What a record shows before any model is fitted: paths, loops, seasons and faults."""

from .excitation import lone_frequencies
from .faults import input_faults, recording_faults
from .feedback import Feedback, fed_back, find_feedback
from .paths import Paths, find_paths
from .seasons import find_seasons

__all__ = [
    "Feedback",
    "Paths",
    "fed_back",
    "find_feedback",
    "find_paths",
    "find_seasons",
    "input_faults",
    "lone_frequencies",
    "recording_faults",
]
