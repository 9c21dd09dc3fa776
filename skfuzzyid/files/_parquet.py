"""Parquet, through pyarrow."""

from typing import IO

import pandas as pd

from ._cells import plain
from ._names import TIME_NAME, folded, from_columns
from ._source import library, undamaged
from ._stamps import stamp_kind
from ._table import Table, check_limit, check_shape


def _column(values: pd.Series) -> pd.Series:
    """In the types that the other formats give."""
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.to_timestamp()
    if isinstance(values.dtype, pd.ArrowDtype):
        values = values.array.__arrow_array__().to_pandas(date_as_object=False)
    if values.dtype in (object, "category"):
        return values.astype(object).map(plain)
    return values


def read_parquet(file: IO[bytes]) -> Table:
    parquet = library("pyarrow.parquet", "Parquet")
    with undamaged("Parquet file"):
        source = parquet.ParquetFile(file)
        about = source.metadata
        groups = [about.row_group(n) for n in range(about.num_row_groups)]
    check_shape(about.num_rows, about.num_columns)
    check_limit("bytes unpacked", sum(group.total_byte_size for group in groups))
    for field in source.schema_arrow:
        if field.type.num_fields:
            raise ValueError(f"The column {field.name!r} is nested. Flatten it first.")
    with undamaged("Parquet file"):
        frame = source.read().to_pandas(date_as_object=False)
    names, columns = [*map(str, frame)], [_column(c) for _, c in frame.items()]
    timed = any(TIME_NAME.fullmatch(folded(name)) for name in names)
    timed |= any(stamp_kind([column]) for column in columns)
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        values, name = _column(pd.Series(index)), index.name
        if values.dtype.kind not in "iuf":
            name = name or ("time" if stamp_kind([values]) else "index")
        # Row numbers with gaps count time, as they do in `fit`.
        elif not (timed or index.equals(pd.RangeIndex(len(index)))):
            name = name or "time" * index.is_monotonic_increasing
        if name:
            names, columns = [str(name), *names], [values, *columns]
    return from_columns(names, columns)
