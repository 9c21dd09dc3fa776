"""Piecewise affine models from noisy inputs and outputs."""
