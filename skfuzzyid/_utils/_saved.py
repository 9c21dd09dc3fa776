"""What the shared helpers save, and what every estimator notes of its table."""

from sklearn.base import BaseEstimator

from .members import Flag, Floats, Integer, Integers, Items, NameArray, Text
from .protocols import LaggedColumns
from .scaling import Scaling
from .schema import register

ESTIMATOR = register(
    None,
    BaseEstimator,
    {
        "n_features_in": Integer("inputs", at="n_features_in_"),
        "feature_names_in": NameArray("inputs", at="feature_names_in_", optional=True),
    },
)
REGRESSOR = register(
    None,
    BaseEstimator,
    {
        "n_outputs": Integer("outputs", low=1, at="n_outputs_"),
        "output_names": Items(Text(), "outputs", at="output_names_"),
        "flat_output": Flag(at="_flat_output"),
    },
    base=ESTIMATOR,
    rules={"a flat output is one": lambda m: m.n_outputs_ == 1 or not m._flat_output},
)

register(
    "scaling",
    Scaling,
    {"offset": Floats("columns"), "scale": Floats("columns", positive=True)},
)
# Only the holder knows how far signals and lags may go, and must check them.
register(
    "lagged_columns",
    LaggedColumns,
    {
        "names": Items(Text(), "columns"),
        "signals": Integers("columns"),
        "lags": Integers("columns"),
        "n_outputs": Integer("outputs"),
    },
    rules={
        "there is a column": lambda columns: len(columns.lags),
        "outputs have lags above 0": lambda c: c.lags[c.is_output].all(),
    },
)
