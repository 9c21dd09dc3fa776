"""The objective, the optimiser and the stress runs, for any family."""
