"""Fitted models as versioned JSON files."""
