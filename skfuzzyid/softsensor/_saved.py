"""What the soft sensor saves."""

from typing import Any

from .._dynamic._saved import GIVEN
from .._dynamic.base import DynamicRegressor
from .._utils._saved import ESTIMATOR
from .._utils.members import Flag, Floats, Integer, Integers, Items, Number
from .._utils.schema import Part, register
from ._channel import BLENDS, N_ERRORS, Channel
from ._drift import Drift
from ._sensor import MAX_DELAY, SoftSensor
from ._stream import Snapshot, resumed
from ._tracker import SPACING


def _snapshot(sensor: SoftSensor) -> dict[str, Any]:
    held = dict(vars(sensor))
    return held | {"_stream": sensor._stream.snapshot()} if "_stream" in held else held


def _restore(sensor: SoftSensor, held: dict[str, Any]) -> SoftSensor:
    sensor.__dict__.update(held, _stream=resumed(held["estimator_"], held["_stream"]))
    return sensor


register(
    "sensor_drift",
    Drift,
    {
        "means": Floats("filters terms"),
        "covariances": Floats("filters terms terms"),
        "weights": Floats("filters"),
        "variance": Number(positive=True),
        "power": Number(),
        "anchor": Floats("gains"),
    },
    rules={"no weight or power is negative": lambda d: min(d.power, *d.weights) >= 0},
)
register(
    "sensor_channel",
    Channel,
    {
        "horizons": Floats("horizons"),
        "deviations": Floats("horizons", positive=True),
        "span": Number(positive=True),
        "drift": Part(Drift),
        "trust": Floats(str(len(BLENDS))),
        "scale": Number(positive=True),
        "errors": Floats(str(N_ERRORS)),
        "last": Integer(low=-1),
        "gap": Number(),
        "unknown": Number(),
        "tried": Number(),
        "outliers": Floats("outliers"),
    },
    rules={
        "there is a horizon": lambda channel: len(channel.horizons),
        "no size is negative": lambda c: min(c.gap, c.unknown, *c.trust) >= 0,
    },
)
register(
    "sensor_stream",
    Snapshot,
    {
        "max_delay": Integer(high=MAX_DELAY),
        "adapt": Flag(),
        "axes": Items(Floats("axes floats")),
        "memory": Floats("memory"),
        "channels": Items(Part(Channel), "outputs"),
        "n_rows": Integer(),
        "n_fitted": Integer(),
        "inputs": Floats("rows inputs"),
        "doubts": Floats("rows 2"),
        "samples": Floats("rows outputs", nan=True),
        "last": Floats("inputs"),
        "n_held": Integers("inputs"),
        "n_far": Integers("inputs"),
    },
    rules={"its rows are recent": lambda s: len(s.doubts) <= s.max_delay + SPACING},
)
register(
    "SoftSensor",
    SoftSensor,
    {
        **GIVEN,
        "estimator": Part(DynamicRegressor, {"given": "given"}, at="estimator_"),
        "stream": Part(Snapshot, at="_stream"),
        "diverged": Flag(at="_diverged"),
    },
    base=ESTIMATOR,
    snapshot=_snapshot,
    restore=_restore,
)
