"""The `skfuzzyid` command: users' files in, models and reports out."""

from ._main import main

__all__ = ["main"]
