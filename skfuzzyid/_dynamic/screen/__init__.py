"""Finding the bad readings of a record, before any model sees it."""

from .table import BadReadings
from .verdict import screen

__all__ = ["BadReadings", "screen"]
