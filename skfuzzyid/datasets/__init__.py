"""Simulated plants, and signals to excite them."""

from ._ph import make_ph_reactor
from ._signals import multisine, prbs, random_steps
from ._wastewater import make_wastewater

__all__ = [
    "make_ph_reactor",
    "make_wastewater",
    "multisine",
    "prbs",
    "random_steps",
]
