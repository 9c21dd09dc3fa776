"""Any dynamic regressor, fitted on a transform of its outputs."""
