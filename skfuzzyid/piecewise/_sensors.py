"""Which sensor each column comes from, and what is known of its noise."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from .._utils.arguments import check_count, check_number, find_columns, is_auto
from .._utils.scaling import Scaling, varying_columns
from .._utils.typing import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Sensors:
    """The sensors behind a table: those of the outputs first, then those of the inputs.

    Attributes
    ----------
    of_column : (d,) each column's sensor
    lags : (d,) how many samples back each column looks
    """

    of_column: IntArray
    lags: IntArray
    n_outputs: int

    def __len__(self) -> int:
        return max(self.n_outputs, int(self.of_column.max()) + 1)

    @property
    def membership(self) -> BoolArray:
        """(sensors, d) marks the columns of each sensor."""
        return np.arange(len(self))[:, None] == self.of_column

    def clear_shifts(self, n_shifts: int) -> list[int]:
        """The least distances at which two rows share no measurement."""
        shared: set[int] = set()
        for columns in self.membership:
            lags = self.lags[columns]
            shared.update(np.subtract.outer(lags, lags).ravel().tolist())
        return list(islice((k for k in count(1) if k not in shared), n_shifts))


def _one_a_column(values: Any, n_columns: int, argument: str) -> list[Any]:
    if np.ndim(values) != 1 or len(values) != n_columns:
        raise ValueError(
            f"{argument} needs one value for each of the {n_columns} column(s) of X, "
            f"got {values!r}."
        )
    return list(values)


def _output_groups(chosen: Any, names: list[str], n_outputs: int) -> list[IntArray]:
    listed = isinstance(chosen, list | tuple | range) or np.ndim(chosen) > 0
    groups = list(chosen) if listed else [] if chosen is None else [chosen]
    if not groups:
        return []
    if n_outputs == 1 and not any(map(np.ndim, groups)):
        groups = [groups]
    if len(groups) != n_outputs:
        raise ValueError(
            f"output_columns needs one list of columns for each of the {n_outputs} "
            f"output(s), got {chosen!r}."
        )
    found = [find_columns(group, names, "output_columns") for group in groups]
    find_columns(np.concatenate(found).tolist(), names, "output_columns")
    return found


def read_sensors(
    output_columns: Any, signals: Any, lags: Any, names: list[str], n_outputs: int
) -> Sensors:
    """Interpret the estimator's arguments of the same names."""
    d = len(names)
    labels = list(range(d)) if signals is None else _one_a_column(signals, d, "signals")
    numbers: dict[Any, int] = {}
    for output, columns in enumerate(_output_groups(output_columns, names, n_outputs)):
        for column in columns:
            if numbers.setdefault(labels[column], output) != output:
                raise ValueError(
                    f"signals gives the label {labels[column]!r} to columns of two "
                    "different outputs. Give each output its own."
                )
    inputs = [label for label in dict.fromkeys(labels) if label not in numbers]
    numbers.update(zip(inputs, count(n_outputs)))
    of_column = np.array([numbers[label] for label in labels], dtype=np.int64)
    if lags is None:
        lags = [np.count_nonzero(of_column[:c] == of_column[c]) for c in range(d)]
    lags = [check_count(lag, "lags", 0) for lag in _one_a_column(lags, d, "lags")]
    return Sensors(of_column, np.array(lags, dtype=np.int64), n_outputs)


def read_noise(noise: Any, names: list[str]) -> FloatArray:
    """(d,) standard deviations that `noise` states, and NaN for the other columns."""
    stated = np.full(len(names), np.nan)
    if noise is None or is_auto(noise):
        return stated
    if isinstance(noise, Mapping):
        columns, levels = find_columns(list(noise), names, "noise"), [*noise.values()]
    else:
        columns = np.arange(len(names))
        levels = (
            _one_a_column(noise, len(names), "noise") if np.ndim(noise) else [noise]
        )
    stated[columns] = [check_number(level, "noise", at_least=0) for level in levels]
    return stated


def stated_variances(
    levels: FloatArray, rows: FloatArray, sensors: Sensors, names: list[str]
) -> FloatArray:
    """(sensors,) standardised variances from `read_noise`, NaN where unknown."""
    spread, varies = Scaling.standard(rows).scale, varying_columns(rows)
    shares = np.where(varies, levels / spread, 0)
    if (shares >= 1).any():
        column = (shares >= 1).argmax()
        raise ValueError(
            f"noise gives {names[column]!r} a standard deviation of {levels[column]:g}, "
            f"but that of the whole column is only {spread[column]:g}. State it in the "
            "units that this estimator sees, which are those after any scaler."
        )
    variances = np.full(len(sensors), np.nan)
    for sensor, columns in enumerate(sensors.membership & ~np.isnan(shares)):
        if not columns.any():
            continue
        # The lags of one signal differ a little in spread, so their shares may too.
        given = levels[columns & varies]
        if len(set(given)) > 1 and shares[columns].max() > 1.2 * shares[columns].min():
            raise ValueError(
                f"noise gives different levels to {np.array(names)[columns].tolist()}, "
                "which are lags of one signal. Give them the same."
            )
        variances[sensor] = np.mean(shares[columns] ** 2)
    return variances
