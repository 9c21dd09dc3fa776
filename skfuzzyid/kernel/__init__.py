"""Kernel models that learn a sample at a time."""
