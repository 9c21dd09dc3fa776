"""Measurements against peers. Run them with ``python -m benchmarks``."""
