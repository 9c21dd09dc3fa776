"""Input columns that hold labels, and the indicator signals that stand for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._utils.tables import DECIMAL_COMMA
from .._utils.typing import FloatArray

#: The most labels that a column may have. Each one is an input, with its own lags.
MAX_LABELS = 50


def label_text(value: Any) -> str:
    """A label as text, which is the same for 2 and 2.0."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value)


def _are_words(values: Any) -> bool:
    """Whether all are text, and none a number that a file's reader left as text."""
    return (
        all(isinstance(v, str) and not DECIMAL_COMMA.fullmatch(v) for v in values)
        and pd.to_numeric(pd.Series(values, dtype=object), errors="coerce").isna().all()
    )


@dataclass(frozen=True)
class Column:
    """One column of `X`.

    Attributes
    ----------
    labels : what it may hold, as text, or none if it holds numbers. The first is the
        reference, which has no indicator: a full set would repeat the constant term.
    boolean : whether it holds True and False, and so is its own indicator
    """

    name: str
    labels: tuple[str, ...] = ()
    boolean: bool = False

    @classmethod
    def of(cls, name: str, values: pd.Series, declared: bool = False) -> "Column":
        """With `declared`, categories that no row has yet are labels too."""
        categorical = isinstance(values.dtype, pd.CategoricalDtype)
        if not categorical and values.dtype.kind not in "OU":
            return cls(name, boolean=values.dtype.kind == "b")
        if categorical:
            used = values if declared else values.cat.remove_unused_categories()
            found = list(used.cat.categories)
        elif pd.api.types.infer_dtype(values) in ("string", "boolean"):
            found = sorted(values.dropna().unique())
        else:
            return cls(name)
        if found and all(isinstance(value, bool | np.bool_) for value in found):
            return cls(name, boolean=True)
        if not (categorical or _are_words(found)):
            return cls(name)
        # Stamps, serial numbers and remarks seldom repeat.
        seldom = not categorical and len(found) > max(values.count() / 2, 8)
        if len(found) <= MAX_LABELS and not seldom:
            return cls(name, tuple(dict.fromkeys(map(label_text, found))))
        if all(isinstance(value, Real) for value in found):
            return cls(name)
        raise ValueError(
            f"Column {name!r} of X holds text with {len(found)} different values in "
            f"{len(values)} rows, such as {found[0]!r}. A category must repeat, and have "
            f"at most {MAX_LABELS} values. Drop the column, group its values, or if they "
            "are dates, convert them with pandas.to_datetime and make them the index."
        )

    @property
    def _marked(self) -> Sequence[int]:
        # A lone label keeps its indicator, as a constant column keeps its place.
        return range(len(self.labels) > 1, len(self.labels))

    def signal_names(self, name: str) -> list[str]:
        return [f"{name}={self.labels[i]}" for i in self._marked] or [name]

    def codes(self, values: pd.Series, argument: str) -> FloatArray:
        """The place of each value among the labels; NaN where it is missing."""
        rows, found = pd.factorize(values)
        places = pd.Index(self.labels).get_indexer(
            [label_text(value) for value in found]
        )
        if (places < 0).any():
            raise ValueError(
                f"Column {self.name!r} of {argument} has the value "
                f"{label_text(found[places.argmin()])!r}, which the model was not fitted on. "
                f"It knows {list(self.labels)}."
            )
        return np.append(places, np.nan)[rows]

    def indicators(self, codes: FloatArray) -> FloatArray:
        """The (n, signals) values for (n,) codes, or numbers."""
        codes = codes[:, None]
        if not self.labels:
            return codes
        return np.where(np.isnan(codes), np.nan, codes == self._marked)


def as_frame(X: Any) -> pd.DataFrame | None:
    """`X` as a frame if it is a table that may hold labels; else None."""
    if isinstance(X, pd.DataFrame):
        return X
    if type(X) not in (np.ndarray, list, tuple):
        return None
    table = np.asarray(X)
    if table.ndim != 2 or table.dtype.kind not in "OU":
        return None
    frame = pd.DataFrame(np.asarray(X, dtype=object))
    for place, values in frame.items():
        # An array has one type, so the numbers beside a column of words may be text.
        try:
            frame[place] = values.astype(np.float64)
        except (TypeError, ValueError):
            continue
    return frame


def learn_columns(X: Any, declared: bool) -> tuple[Column, ...]:
    """All the columns of a table; none if they all hold plain numbers."""
    frame = as_frame(X)
    columns = [
        Column.of(name if isinstance(name, str) else f"x{i}", values, declared)
        for i, (name, values) in enumerate(() if frame is None else frame.items())
    ]
    return tuple(columns) if any(c.labels or c.boolean for c in columns) else ()


def has_labels(columns: Sequence[Column]) -> bool:
    return any(column.labels for column in columns)


def with_codes(
    frame: pd.DataFrame, columns: Sequence[Column], argument: str
) -> pd.DataFrame:
    """A frame like this one, with codes in place of the labels."""
    frame = frame.copy(deep=False)
    for place, column in enumerate(columns):
        if column.labels:
            frame.isetitem(place, column.codes(frame.iloc[:, place], argument))
    return frame


def with_indicators(table: FloatArray, columns: Sequence[Column]) -> FloatArray:
    """The (n, signals) inputs for an (n, columns) table of numbers and codes."""
    if not has_labels(columns):
        return table
    return np.hstack([c.indicators(v) for c, v in zip(columns, table.T, strict=True)])
