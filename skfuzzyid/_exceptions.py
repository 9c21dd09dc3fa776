"""Warnings that users may want to filter."""


class DivergenceWarning(RuntimeWarning):
    """A free run left the range in which the model can be trusted."""
