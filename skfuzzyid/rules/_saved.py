"""What the rule bases and the clusterer save."""

from .._utils._saved import ESTIMATOR, REGRESSOR
from .._utils.members import Flag, Floats, Integer, Integers, Number, Text
from .._utils.scaling import Scaling
from .._utils.schema import Part, register
from ._bands import Band
from ._clustering import GustafsonKessel
from ._em import Mixture
from ._mixture import GaussianMixtureRegressor
from ._rule_base import Premises, RuleBase
from ._takagi_sugeno import TakagiSugenoRegressor

_SAME_RULES = {"rules": "rules"}

register(
    "premises",
    Premises,
    {
        "columns": Integers("premise"),
        "centers": Floats("rules premise"),
        "axes": Floats("rules premise premise"),
        "widths": Floats("rules premise", positive=True),
        "log_weights": Floats("rules", inf=True),
    },
)
register(
    "rule_base",
    RuleBase,
    {
        "premises": Part(Premises, _SAME_RULES),
        "coef": Floats("rules outputs inputs"),
        "intercept": Floats("rules outputs"),
    },
    rules={
        "there is a rule": len,
        "premises are on its columns": lambda rules: (
            rules.premises.columns < rules.coef.shape[2]
        ).all(),
    },
)
register(
    "mixture",
    Mixture,
    {"rules": Part(RuleBase, _SAME_RULES), "noise": Floats("rules outputs outputs")},
)
# Squares in the user's units may overflow, here and below.
register(
    "band",
    Band,
    {
        "kind": Text(("local", "paper", "conformal")),
        "scaling": Part(Scaling, {"columns": "inputs"}),
        "inverses": Floats("rules inputs+1 inputs+1"),
        "variances": Floats("rules outputs", inf=True, nan=True),
        "freedom": Floats("rules", positive=True),
        "scores": Floats("scores outputs", inf=True, nan=True),
    },
    rules={
        "a conformal one has scores": lambda b: b.kind != "conformal" or b.scores.size
    },
)
register(
    "GaussianMixtureRegressor",
    GaussianMixtureRegressor,
    {
        "rules": Part(RuleBase, _SAME_RULES, at="rules_"),
        "mixture": Part(Mixture, at="_mixture"),
        "n_iter": Integer(at="n_iter_"),
        "x_scaling": Part(Scaling, {"columns": "inputs"}, at="_x_scaling"),
        "y_scaling": Part(Scaling, {"columns": "outputs"}, at="_y_scaling"),
        "variances": Floats("rules outputs", inf=True, nan=True, at="_variances"),
        "refined": Flag(at="_refined"),
    },
    base=REGRESSOR,
)
register(
    "TakagiSugenoRegressor",
    TakagiSugenoRegressor,
    {
        "rules": Part(RuleBase, _SAME_RULES, at="rules_"),
        "band": Part(Band, _SAME_RULES, at="_band"),
    },
    base=REGRESSOR,
)
register(
    "GustafsonKessel",
    GustafsonKessel,
    {
        "columns": Integers("used", below="inputs", at="_columns"),
        "scaling": Part(Scaling, {"columns": "used"}, at="_scaling"),
        "centers": Floats("clusters used", at="_centers"),
        "scaled_covariances": Floats("clusters used used", at="_covariances"),
        "m": Number(positive=True, at="_m"),
        "n_iter": Integer(at="n_iter_"),
        "labels": Integers("rows", below="clusters", at="labels_"),
        "cluster_centers": Floats("clusters inputs", at="cluster_centers_"),
        "covariances": Floats(
            "clusters inputs inputs", inf=True, nan=True, at="covariances_"
        ),
    },
    base=ESTIMATOR,
)
