"""The quadratic differential equation: estimation and analysis."""
