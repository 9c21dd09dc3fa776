"""Estimating an output between its rare and late samples."""
