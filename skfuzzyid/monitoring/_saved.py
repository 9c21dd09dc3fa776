"""What the monitor saves."""

import numpy as np

from .._data.record import Record
from .._dynamic._saved import GIVEN
from .._dynamic.base import DynamicRegressor
from .._utils._saved import ESTIMATOR
from .._utils.members import MAX_LENGTH, Floats, Integer, Integers
from .._utils.schema import Part, register
from ._chart import ORDER, SPANS, Chart
from ._monitor import BandMonitor
from ._residuals import Judge

register(
    "chart",
    Chart,
    {
        "window": Integer(low=1, high=2**53),
        "caps": Floats("outputs 2 levels"),
        "size": Floats("outputs", positive=True),
        "whiteners": Floats(f"outputs {ORDER + 1} {ORDER + 1}"),
        "spreads": Floats("outputs 2 levels"),
        "scatter": Floats("outputs"),
        "thresholds": Floats(f"{len(SPANS)} outputs", inf=True, positive=True),
        "optimism": Floats("outputs", old=lambda chart: np.zeros_like(chart["size"])),
        "precision": Floats("outputs outputs", nullable=True, old=None),
    },
    rules={
        "there is a level": lambda chart: chart.caps.size,
        "each output has a precision": lambda chart: (
            chart.precision is None or (np.diag(chart.precision) > 0).all()
        ),
    },
)
register(
    "judge",
    Judge,
    {
        "horizon": Integer(low=1, high=MAX_LENGTH),
        "warm_up": Integer(high=MAX_LENGTH),
        "gaps": Integers("outputs", nullable=True, low=1, below=MAX_LENGTH),
    },
)
register(
    "BandMonitor",
    BandMonitor,
    {
        **GIVEN,
        "estimator": Part(DynamicRegressor, {"given": "given"}, at="estimator_"),
        "judge": Part(
            Judge,
            at="_judge",
            old=lambda old: Judge(old["horizon"], old["estimator"]._memory),
        ),
        "chart": Part(Chart, at="_chart"),
        "recent": Part(Record, at="_recent"),
        "state": Floats(f"{len(SPANS) + ORDER} outputs", at="_state"),
        "depths": Integers(
            "outputs",
            at="_depths",
            old=lambda old: np.full(old["estimator"].n_outputs_, old["depth"]),
        ),
        "overshoot": Floats(
            "outputs",
            at="_overshoot",
            inf=True,
            old=lambda old: np.zeros(old["estimator"].n_outputs_),
        ),
        "memory": Floats("memory", nullable=True, at="_memory", old=None),
    },
    base=ESTIMATOR,
    derived={"_follower": lambda monitor: None},
    retired=("horizon", "depth", "in_alarm"),
    rules={
        "the judge waits for the model's lags": lambda monitor: (
            monitor._judge.warm_up >= monitor.estimator_._memory
        )
    },
)
