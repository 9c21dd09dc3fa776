"""Telling when a plant has stopped behaving as it did."""

from ._monitor import BandMonitor

__all__ = ["BandMonitor"]
