"""
A multivariable step test
=========================

Reflux, steam and feed of a column are stepped in turn, while its product quality drifts
and the level in its drum integrates. :class:`~skfuzzyid.ProcessRegressor` gives each of
the six paths a transfer function, or finds that there is none.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skfuzzyid import ProcessRegressor, export_text, summarize
from skfuzzyid.plotting import FreeRunDisplay

rng = np.random.default_rng(0)
minutes = np.arange(900.0)


def moves(hold):
    sizes = np.resize([1, -1], 40) * rng.uniform(0.5, 1, 40)
    return np.append(np.zeros(hold), sizes.repeat(rng.integers(hold, 2 * hold, 40)))[
        :900
    ]


def path(u, gain, lag, dead_time):
    """A lag of None integrates."""
    pole = 1.0 if lag is None else np.exp(-1 / lag)
    return lfilter([0] * (dead_time + 1) + [gain * (1 - pole or 1)], [1, -pole], u)


X = pd.DataFrame({"reflux": moves(40), "steam": moves(55), "feed": moves(70)}, minutes)
y = pd.DataFrame(
    {
        "quality": 95 + path(X.reflux, 1.3, 17, 2) + path(X.steam, -1.9, 21, 8),
        "level": 50 + path(X.reflux, -0.2, None, 0) + path(X.steam, 0.3, None, 4),
    },
    minutes,
)
y.quality += path(X.feed, 0.5, 12, 15) + np.cumsum(rng.normal(0, 0.01, 900))
y += rng.normal(0, [0.04, 0.2], y.shape)
X += [30, 20, 100]

# %%
# The paths
# ---------
# The engineer knows that more steam lowers the quality, and that the drum integrates its
# reflux. All else is left to the record. Times are in the index's minutes.
known = {
    ("steam", "quality"): {"gain": (None, 0)},
    ("reflux", "level"): {"integrates": True},
}
model = ProcessRegressor(known=known).fit(X, y)
print(export_text(model, digits=3))

# %%
# How sure they are
# -----------------
print(summarize(model))
FreeRunDisplay.from_estimator(model, X, y, coverage=None)
plt.show()
