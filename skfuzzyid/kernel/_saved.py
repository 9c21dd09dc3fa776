"""What the kernel filter saves."""

from .._utils._saved import REGRESSOR
from .._utils.members import MAX_LENGTH, Either, Floats, Integer, Integers, Number, Text
from .._utils.schema import Part, register
from ._expansion import KERNELS, Kernel
from ._learning import Codebook
from ._qklms import QKLMSRegressor

register(
    "kernel",
    Kernel,
    {
        "name": Text(KERNELS),
        "gain": Number(),
        "offset": Number(),
        "degree": Integer(low=1),
    },
)
register(
    "codebook",
    Codebook,
    {
        "centers": Floats("centers inputs"),
        "coef": Floats("centers outputs"),
        "last_used": Integers("centers"),
        "peak": Floats("outputs"),
        "n_seen": Integer(),
    },
)
register(
    "QKLMSRegressor",
    QKLMSRegressor,
    {
        "kernel": Part(Kernel, at="_kernel"),
        "codebook": Part(Codebook, at="_codebook"),
        "intercept": Floats("outputs", at="intercept_"),
        "trend": Floats("inputs outputs", at="_trend", nullable=True, old=None),
        "learning_curve": Either(
            (Floats("rows", inf=True), Floats("rows outputs", inf=True)),
            at="learning_curve_",
        ),
    },
    base=REGRESSOR,
    rules={
        f"a trend of zeros has at most {MAX_LENGTH} entries": lambda model: (
            model._trend is not None
            or model.n_features_in_ * model.n_outputs_ <= MAX_LENGTH
        )
    },
)
