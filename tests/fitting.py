"""Quicker fits, for tests that look at an estimate and not at its validation."""

from unittest.mock import patch

from skfuzzyid._dynamic.base import DynamicRegressor

#: A decorator under which `fit` holds nothing out, and so fits once and not four times.
without_refits = patch.object(
    DynamicRegressor, "_fit_validated", DynamicRegressor._fit_record
)
