"""Dynamic models made of a static regressor on lagged rows."""
