"""From the files that plants keep to a data frame."""
