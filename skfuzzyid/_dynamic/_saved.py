"""What every dynamic regressor saves."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn

from .._data.categories import Column
from .._data.clock import Clock
from .._data.lags import MAX_LAG
from .._data.limits import Limits
from .._data.outliers.table import KINDS, BadReadings
from .._data.record import Record, Signals
from .._estimation.observer import Observer
from .._estimation.simulation import CompiledSimulator
from .._utils._saved import REGRESSOR
from .._utils.members import (
    MAX_LENGTH,
    Flag,
    Flags,
    Floats,
    Instance,
    Integer,
    Integers,
    Items,
    NameArray,
    Number,
    Text,
    Value,
)
from .._utils.protocols import LaggedColumns
from .._utils.schema import Part, register
from .._validation.calibration import Calibration
from .._validation.error_quantiles import Z
from .._validation.missed_gains import SLOWER, MissedGains
from .base import DynamicRegressor
from .recursive import RecursiveRegressor
from .refined import RefinedRegressor

CLOCK_UNIT = Text(("seconds", "number", "count", "rows"))
#: The columns of `X`, which a column of labels makes other than the input signals.
GIVEN = {
    "n_features_in": Integer("given", at="n_features_in_"),
    "feature_names_in": NameArray("given", at="feature_names_in_", optional=True),
}
#: Version 1 screened no readings, so neither does a refit of a model from its files.
ROBUST = {"robust": Value(old=False)}
IN_REACH = f"signals exist, lags are at most {MAX_LAG}, and their product {MAX_LENGTH}"


def in_reach(columns: LaggedColumns, n_signals: int) -> bool:
    """A run holds every signal back to the longest lag, which no data in a file backs."""
    longest = min(MAX_LAG, MAX_LENGTH // max(n_signals, 1))
    return bool(columns.signals.max() < n_signals and columns.max_lag <= longest)


@dataclass(eq=False)
class FailedCalibration(Calibration):
    """Repeats why there is no band, so that no file can make a prediction refit."""

    reason: str = ""

    def complete(self) -> NoReturn:
        raise ValueError(self.reason)


def finished_calibration(model: Any) -> Any:
    """The calibration, with its training rows only if the model learns online."""
    if (calibration := model._calibration) is None:
        return None
    calibration.missed_gains(model)
    try:
        # In place, so that both models share one band even if refits are not seeded.
        calibration.complete()
    except ValueError as error:
        calibration = FailedCalibration(**vars(calibration) | {"reason": str(error)})
    if getattr(model, "_stream", None) is not None:
        return calibration
    return replace(calibration, record=calibration.record.take(slice(0)))


register(
    "column",
    Column,
    {"name": Text(), "labels": Items(Text(), cls=tuple), "boolean": Flag()},
    rules={
        "labels differ": lambda column: len(set(column.labels)) == len(column.labels)
    },
)
register(
    "signals",
    Signals,
    {
        "inputs": Items(Text(), "inputs"),
        "outputs": Items(Text(), "outputs"),
        "named": Flag(),
        "flat_output": Flag(),
        "columns": Items(Part(Column), cls=tuple, old=()),
    },
    rules={
        "the columns give the inputs": lambda signals: (
            [name for c in signals.columns for name in c.signal_names(c.name)]
            in ([], list(signals.inputs))
        )
    },
)
register(
    "clock",
    Clock,
    {
        "unit": CLOCK_UNIT,
        "step": Number(positive=True, nullable=True),
        "start": Number(),
        "end": Number(),
        "labels": Items(Text(), "2", cls=tuple),
        "due": Number(nullable=True),
    },
)
register(
    "record",
    Record,
    {
        "inputs": Floats("rows inputs", nan=True),
        "outputs": Floats("rows outputs", nan=True),
        "time": Floats("rows"),
        "first": Flags("rows"),
        "signals": Part(Signals),
        "clock": Part(Clock),
        "n_before": Integer(old=0),
    },
    rules={"row 0 starts a segment": lambda record: record.first[:1].all()},
)
# NaN in ranges and means stands for a signal that a stream has not yet measured.
register(
    "limits",
    Limits,
    {"seen": Floats("2 outputs", nan=True), "stated": Floats("2 outputs", inf=True)},
    rules={"bounds rise": lambda limits: (limits.stated[0] < limits.stated[1]).all()},
)
register(
    "missed_gains",
    MissedGains,
    {
        "times": Floats("outputs", positive=True),
        "weights": Floats(f"outputs {len(SLOWER)} inputs"),
        "covariances": Floats(f"outputs {len(SLOWER)} inputs inputs"),
        "seen": Floats("outputs"),
        "held": Flags("outputs"),
    },
)
_REFITS = register(
    None,
    Calibration,
    {
        "template": Instance(DynamicRegressor),
        "record": Part(Record),
        "widens": Flag(old=False),
        "unexplained": Floats("outputs", inf=True, nan=True, nullable=True, old=None),
        "in_sample": Flag(old=False),
        "scatters": Flag(old=False),
        "missed": Part(MissedGains, nullable=True, old=None),
    },
    derived={"refits": None, "final": None, "parts": None},
)
register(
    "calibration",
    Calibration,
    {
        "horizons": Floats("horizons", positive=True),
        "quantiles": Floats(f"outputs horizons {len(Z)}", inf=True, nan=True),
        "growth": Floats("outputs", nan=True, nullable=True, old=None),
    },
    base=_REFITS,
    rules={"there is a horizon": lambda calibration: len(calibration.horizons)},
)
register(
    "failed_calibration",
    FailedCalibration,
    {"reason": Text()},
    base=_REFITS,
    derived={"horizons": None, "quantiles": None, "growth": None},
)
register(
    "bad_readings",
    BadReadings,
    {
        "rows": Integers("readings"),
        "columns": Integers("readings"),
        "kinds": Integers("readings", below=len(KINDS)),
        "values": Floats("readings"),
    },
)
DYNAMIC = register(
    None,
    DynamicRegressor,
    {
        **GIVEN,
        "signals": Part(Signals, at="_signals"),
        "clock": Part(Clock, at="_clock"),
        "limits": Part(Limits, at="_limits"),
        "input_range": Floats("2 inputs", nan=True, at="_input_range"),
        "lone_frequencies": Floats(
            "inputs", nan=True, nullable=True, at="_lone_frequencies", old=None
        ),
        "input_mean": Floats("inputs", nan=True, at="_input_mean"),
        "output_mean": Floats("outputs", nan=True, at="_output_mean"),
        "bad_readings": Part(BadReadings, at="_bad_readings", old=BadReadings.none()),
        "input_faults": Items(Text(), at="_input_faults", old=[]),
        "fit_faults": Items(Text(), at="_fit_faults", old=[]),
        # A refit has no calibration of its own.
        "calibration": Part(
            Calibration, at="_calibration", write=finished_calibration, nullable=True
        ),
        "refits": Items(Part(DynamicRegressor), at="_refits", old=[]),
    },
    base=REGRESSOR,
    rules={
        "each column is known": lambda m: m.n_features_in_ == len(m._signals.given),
        "the signals agree with it": lambda m: (
            m._flat_output == m._signals.flat_output
            and m.output_names_ == m._signals.outputs
        ),
        "bad readings lie in its signals": lambda m: (
            m._bad_readings.columns < m.n_outputs_ + len(m._signals.inputs)
        ).all(),
    },
)


def _filter_fits(model: Any) -> bool:
    columns, observer = model._columns, model._observer
    if observer is None:
        return bool(columns.n_outputs == model.n_outputs_)
    return len(observer.mean) == len(columns.past) + observer.ar.size


register(
    "observer",
    Observer,
    {
        "mean": Floats("states"),
        "sizes": Floats("states", positive=True),
        "spread": Floats("states states"),
        "motion": Floats("states states"),
        "drive": Floats("states states"),
        "ar": Floats("outputs 2"),
        "noise": Floats("outputs", positive=True),
        "caution": Number(),
    },
    rules={"caution is not negative": lambda observer: observer.caution >= 0},
)
RECURSIVE = register(
    None,
    RecursiveRegressor,
    {
        "columns": Part(
            LaggedColumns, {"columns": "columns", "outputs": "channels"}, at="_columns"
        ),
        "observer": Part(Observer, at="_observer", nullable=True, old=None),
    },
    base=DYNAMIC,
    rules={
        # First, as the later rules lay out a value for each lag.
        IN_REACH: lambda model: in_reach(
            model._columns, model._columns.n_outputs + len(model._signals.inputs)
        ),
        "its channels are the outputs and a few states": lambda model: (
            0 <= model._columns.n_outputs - model.n_outputs_ <= len(model._columns.lags)
        ),
        "channels come in order, outputs first": lambda model: (
            model._columns.is_output[1:] <= model._columns.is_output[:-1]
        ).all(),
        "the filter has the state's size": _filter_fits,
        "a filter has a compiled step": lambda model: (
            model._observer is None or isinstance(model._simulator(), CompiledSimulator)
        ),
    },
)
REFINED = register(
    None,
    RefinedRegressor,
    {"deviations": Floats("axes floats", at="_deviations", nullable=True, old=None)},
    base=RECURSIVE,
    rules={
        "the covariance is that of the step": lambda model: (
            model._deviations is None
            or model._deviations.shape[1] == len(model._simulator().step.floats)
        )
    },
)
