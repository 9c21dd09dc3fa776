"""What the monitor saves."""

from .._dynamic._saved import GIVEN
from .._dynamic.base import DynamicRegressor
from .._dynamic.record import Record
from .._utils._saved import ESTIMATOR
from .._utils.members import MAX_LENGTH, Flag, Floats, Integer
from .._utils.schema import Part, register
from ._chart import _ORDER, CAUSES, Chart
from ._monitor import BandMonitor

register(
    "chart",
    Chart,
    {
        "window": Integer(low=1, high=2**53),
        "caps": Floats("outputs 2 levels"),
        "size": Floats("outputs", positive=True),
        "whiteners": Floats(f"outputs {_ORDER + 1} {_ORDER + 1}"),
        "spreads": Floats("outputs 2 levels"),
        "scatter": Floats("outputs"),
        "thresholds": Floats(f"{len(CAUSES)} outputs", inf=True, positive=True),
    },
    rules={"there is a level": lambda chart: chart.caps.size},
)
register(
    "BandMonitor",
    BandMonitor,
    {
        **GIVEN,
        "estimator": Part(DynamicRegressor, {"given": "given"}, at="estimator_"),
        "horizon": Integer(low=1, high=MAX_LENGTH, at="_horizon"),
        "chart": Part(Chart, at="_chart"),
        "recent": Part(Record, at="_recent"),
        "state": Floats(f"{len(CAUSES) + _ORDER} outputs", at="_state"),
        "depth": Integer(at="_depth"),
        "in_alarm": Flag(at="_in_alarm"),
    },
    base=ESTIMATOR,
)
