"""Fitted models as versioned JSON files."""

from ._file import load, save

__all__ = ["load", "save"]
