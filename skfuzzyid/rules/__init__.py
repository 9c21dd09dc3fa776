"""The Takagi–Sugeno rule base, and the estimators that fill it."""
