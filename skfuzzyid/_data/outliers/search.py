"""The order in which a record is searched, and what becomes of its bad readings."""

from dataclasses import replace

import numpy as np

from ..._utils.threads import single_thread
from ..._utils.typing import BoolArray, FloatArray
from ..record import Record
from . import sentinels
from .blocks import MAX_BURST
from .frozen import find_frozen
from .series import bridged, covering, stretches
from .shutdowns import find_shutdowns
from .spikes import spike_sizes
from .table import FROZEN, SENTINEL, SHUTDOWN, SPIKE, BadReadings
from .witness import answered, vouched_for

#: Screening that leaves fewer readings of a signal, and under half, is an error.
MIN_GOOD_ROWS = 20
_RISK = 0.1


class _Screening:
    """The signals, outputs first, with NaN for the bad readings found so far."""

    def __init__(self, record: Record) -> None:
        self.first = record.first
        self.signals = [*record.outputs.T, *record.inputs.T]
        self.outputs = range(record.outputs.shape[1])
        self.inputs = range(len(self.outputs), len(self.signals))
        self.found: list[tuple[np.ndarray, ...]] = []

    def drop(self, column: int, bad: BoolArray, kind: int) -> None:
        if bad.any():
            rows, values = np.flatnonzero(bad), self.signals[column]
            labels = np.full(len(rows), column), np.full(len(rows), kind)
            self.found.append((rows, *labels, values[rows]))
            self.signals[column] = np.where(bad, np.nan, values)

    def other_side(self, column: int) -> tuple[range, int]:
        """The signals across the plant, and 1 if they move later or -1 if earlier."""
        return (self.outputs, 1) if column in self.inputs else (self.inputs, -1)

    def drop_sentinels(self) -> None:
        given = list(self.signals)
        suspects = [
            sentinels.suspects(values, given[:k] + given[k + 1 :])
            for k, values in enumerate(given)
        ]

        def witness(other: int, rows: BoolArray) -> FloatArray:
            values = given[other]
            for theirs in suspects[other]:
                if sentinels.fail_together(rows, theirs):
                    values = np.where(theirs, np.nan, values)
            return values

        for column, masks in enumerate(suspects):
            others, direction = self.other_side(column)
            for rows in masks:
                witnesses = [witness(other, rows) for other in others]
                # An output that dropped out with it cannot show an answer.
                pairs = zip(witnesses, others, strict=True)
                seen = [values for values, other in pairs if values is given[other]]
                if column in self.inputs and answered(given[column], rows, seen):
                    continue
                if not sentinels.is_real(rows, witnesses, direction):
                    self.drop(column, rows, SENTINEL)

    def drop_spikes(self, column: int) -> None:
        values, is_input = self.signals[column], column in self.inputs
        others, direction = self.other_side(column)
        witnesses = [self.signals[other] for other in others]
        sizes = spike_sizes(values, None if is_input else witnesses, self.first)
        starts, stops = stretches(sizes > 0)
        if len(starts) == 0 or (is_input and answered(values, sizes > 0, witnesses)):
            return
        peaks = np.maximum.reduceat(sizes, starts)
        # The larger a spike, the more harm it does, and the less often it may pass for real.
        risk = np.clip(_RISK * np.nanstd(values[sizes == 0]) / peaks.max(), 2e-4, _RISK)
        bad = ~vouched_for(starts, peaks, witnesses, direction, risk)
        if is_input:
            # The first rows of an input that is otherwise steady are those before a step.
            others_range = np.nanmax(values[sizes == 0]) - np.nanmin(values[sizes == 0])
            bad &= ~self.first[starts] | (peaks < 2 * others_range)
        self.drop(column, covering(starts[bad], stops[bad], len(values)), SPIKE)

    def run(self) -> BadReadings:
        # Each search is misled by what the earlier ones remove.
        self.drop_sentinels()
        split = len(self.outputs)
        stopped = find_shutdowns(self.signals[:split], self.signals[split:])
        for column, values in enumerate(self.signals):
            self.drop(column, stopped & ~np.isnan(values), SHUTDOWN)
        for column in (*self.inputs, *self.outputs):
            self.drop_spikes(column)
        inputs = [self.signals[column] for column in self.inputs]
        for column in self.outputs:
            frozen = find_frozen(self.signals[column], inputs, self.first)
            self.drop(column, frozen, FROZEN)
        if not self.found:
            return BadReadings.none()
        parts = [np.concatenate(part) for part in zip(*self.found, strict=True)]
        order = np.lexsort((parts[1], parts[0]))
        return BadReadings(*(part[order] for part in parts))


def _mended(values: FloatArray, given: FloatArray, record: Record) -> FloatArray:
    """An input with its short gaps of bad readings filled, so that a run can go on."""
    dropped = np.isnan(values) & ~np.isnan(given)
    if not dropped.any():
        return values
    values = values.copy()
    for span in record.spans():
        part = values[span]
        starts, stops = stretches(np.isnan(part))
        short = stops - starts <= min(MAX_BURST, len(part) - 1)
        fill = dropped[span] & covering(starts[short], stops[short], len(part))
        part[fill] = bridged(part)[fill]
    return values


def _check_enough_left(record: Record, bad: BadReadings) -> None:
    signals = (*record.outputs.T, *record.inputs.T)
    lost = np.bincount(bad.columns, minlength=len(signals))
    left = np.array([np.count_nonzero(~np.isnan(values)) for values in signals]) - lost
    if (left < np.minimum(MIN_GOOD_ROWS, lost)).any():
        raise ValueError(bad.shortage(record))


def find_outliers(record: Record) -> tuple[Record, BadReadings]:
    """The record without its bad readings, and their list. A clean one is not copied."""
    screening = _Screening(record)
    with single_thread():
        bad = screening.run()
    if not bad:
        return record, bad
    _check_enough_left(record, bad)
    outputs, inputs = record.outputs.copy(), record.inputs.copy()
    for k in screening.outputs:
        outputs[:, k] = screening.signals[k]
    for k, column in enumerate(screening.inputs):
        inputs[:, k] = _mended(screening.signals[column], inputs[:, k], record)
    return replace(record, inputs=inputs, outputs=outputs), bad
