"""Sparse polynomials."""
