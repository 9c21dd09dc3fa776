"""Simulated plants, and signals to excite them."""

from ._exothermic import make_exothermic_reactor
from ._fermenter import make_fermenter
from ._isothermal import make_isothermal_reactor
from ._ph import make_ph_reactor
from ._polymer import make_polymer_reactor
from ._signals import multisine, prbs, random_steps
from ._wastewater import make_wastewater

__all__ = [
    "make_exothermic_reactor",
    "make_fermenter",
    "make_isothermal_reactor",
    "make_ph_reactor",
    "make_polymer_reactor",
    "make_wastewater",
    "multisine",
    "prbs",
    "random_steps",
]
