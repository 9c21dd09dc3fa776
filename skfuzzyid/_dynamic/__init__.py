"""What all dynamic regressors share: records, the interface, limits and bands."""
