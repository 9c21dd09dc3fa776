"""Telling when a plant has stopped behaving as it did."""
