"""Process models: a low-order transfer function for each path."""
