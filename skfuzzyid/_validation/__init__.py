"""Held-out errors and refits, for the choice, the band, the limits and the warnings."""
