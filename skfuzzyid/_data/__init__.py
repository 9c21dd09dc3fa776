"""The record, its clock and labels, its bad readings, and what its inputs can show."""
