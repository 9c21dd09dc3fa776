"""Kernel models that learn a sample at a time."""

from ._qklms import QKLMSRegressor

__all__ = ["QKLMSRegressor"]
