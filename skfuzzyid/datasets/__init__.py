"""Simulated plants, and signals to excite them."""

from ._ph import make_ph_reactor
from ._signals import multisine, prbs, random_steps

__all__ = [
    "make_ph_reactor",
    "multisine",
    "prbs",
    "random_steps",
]
