"""PID settings from a fitted model."""
