"""MATLAB files, through SciPy."""

import struct
import zlib
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import IO, Any

import numpy as np
import pandas as pd
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque

from .._utils.exceptions import DataWarning, warn
from ._names import from_columns, match_names
from ._source import undamaged
from ._table import Table, check_limit, check_shape, listed

_ADVICE = (
    "In MATLAB, save a table or timeseries as plain arrays and a datetime with datenum, "
    "or export them with writetable."
)


def _check_packed_size(file: IO[bytes]) -> None:
    """Unpack a version 5 file's variables without keeping them: no header has the size."""
    start, size = file.read(128), 0
    form = "<II" if start[126:] == b"IM" else ">II"
    while start.startswith(b"MATLAB") and len(tag := file.read(8)) == 8:
        kind, length = struct.unpack(form, tag)
        end, stream = file.tell() + length, zlib.decompressobj()
        while kind == 15 and (block := file.read(min(2**14, end - file.tell()))):
            with undamaged("MATLAB file"):
                size += len(stream.decompress(block))
            check_limit("bytes unpacked", size)
        file.seek(end)
    file.seek(0)


def _signals(name: str, value: Any, wanted: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Each real vector, and each column along the longer side of a matrix.

    Whatever else holds more than one value comes as it is.
    """
    if isinstance(value, dict):
        # Simulink logs a signal as its values and its label.
        label = value.get("label") if "values" in value else None
        if isinstance(label, str) and label and f"{name}.values" not in wanted:
            yield from _signals(label, value["values"], wanted)
            return
        for key, member in value.items():
            if not key.startswith("__"):
                yield from _signals(f"{name}.{key}".lstrip("."), member, wanted)
    elif isinstance(value, list) and all(
        isinstance(v, dict) and "values" in v for v in value
    ):
        for n, member in enumerate(value, 1):
            yield from _signals(f"{name}_{n}", member, wanted)
    elif isinstance(value, MatlabOpaque):
        # Older SciPy calls every object "None", and keeps its name within it.
        own = value.ravel()[0][0] if name == "None" else name
        yield own.decode() if isinstance(own, bytes) else name, value
    elif isinstance(value, np.ndarray) and _is_real(value) and value.ndim == 2:
        check_limit("columns", min(value.shape))
        columns = value.T if len(value) >= len(value.T) else value
        yield from ((f"{name}_{n}", c) for n, c in enumerate(columns, 1))
    elif isinstance(value, list) or np.prod(getattr(value, "shape", 1)) > 1:
        yield name, value


def _is_real(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf"


def read_matlab(file: IO[bytes], wanted: Sequence[str], timed: Sequence[str]) -> Table:
    _check_packed_size(file)
    with undamaged("MATLAB file"):
        variables = loadmat(file, simplify_cells=True)
    signals: dict[str, Any] = {}
    others = []
    for name, value in _signals("", variables, wanted):
        if _is_real(value) and value.ndim == 1:
            signals[f"{name}_{len(signals) + 1}" if name in signals else name] = value
        # An object may be the time of the wanted columns.
        elif not wanted or (isinstance(value, MatlabOpaque) and not timed):
            others.append(name)
    if not signals:
        raise ValueError(f"The file has no real vectors or matrices. {_ADVICE}")
    if others:
        warn(
            f"Left out {listed(others)}: only real vectors and matrices are read. {_ADVICE}",
            DataWarning,
        )
    by_length: dict[int, list[str]] = {}
    for name in match_names(chain(wanted, timed), signals) if wanted else signals:
        by_length.setdefault(len(signals[name]), []).append(name)
    length = max(by_length)
    if len(by_length) > 1:
        sizes = "; ".join(f"{listed(v)}: {n} rows" for n, v in by_length.items())
        raise ValueError(
            f"The variables differ in length ({sizes}). Give some of one length, such "
            f"as columns={by_length[length][:5]!r}."
        )
    names = [name for name in signals if len(signals[name]) == length]
    check_shape(length, len(names))
    return from_columns(names, [pd.Series(signals[n], dtype=float) for n in names])
