"""Choosing a model's structure by held-out free-run error."""
