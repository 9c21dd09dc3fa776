"""Finding the bad readings of a record, before any model sees it."""

from .search import find_outliers
from .table import BadReadings

__all__ = ["BadReadings", "find_outliers"]
