"""Arguments, tables, scaling and compilation: what every layer may use."""
