"""Choosing the structure of a model."""
