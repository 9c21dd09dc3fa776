import io
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from skfuzzyid import BandMonitor, NARXRegressor, plotting
from skfuzzyid.plotting import FreeRunDisplay, SteadyStateDisplay
from tests.plants import bent_record, linear_record, named


def svg_of(display):
    """With fonts left as text, mathtext would come apart into single glyphs."""
    with plt.rc_context({"svg.fonttype": "none"}):
        display.figure_.savefig(text := io.StringIO(), format="svg")
    return "".join(part for part in text.getvalue().splitlines() if "<text" in part)


def test_names_show_as_typed():
    names = ["cost $a$ 50 %", r"_x $\frac$"]
    X, y = bent_record(600)
    X, y = pd.DataFrame(X, columns=names[:1]), pd.Series(y, name=names[1])
    monitor = BandMonitor(NARXRegressor(y_lags=1, x_lags=[1])).fit(X, y)
    model = monitor.estimator_
    for display in [
        FreeRunDisplay.from_estimator(model, X, y, coverage=None),
        plotting.ResidualCorrelationDisplay.from_estimator(model, X, y),
        SteadyStateDisplay.from_estimator(model),
        plotting.StepResponseDisplay.from_estimator(model),
        plotting.BodeDisplay.from_estimator(model, coverage=None),
        plotting.RegimeDisplay.from_estimator(model, X, y),
        plotting.RegimeDisplay.from_estimator(model, X, y, kind="membership"),
        plotting.SingularityCurveDisplay.from_data(X, y),
    ]:
        text = svg_of(display)
        assert all(name in text for name in names), type(display)
    assert names[1] in svg_of(plotting.MonitorDisplay.from_estimator(monitor, X, y))
    assert "(_$m$)" in svg_of(SteadyStateDisplay.from_estimator(model, name="_$m$"))


@pytest.mark.parametrize(
    ("index", "label", "tick"),
    [
        (
            pd.date_range("2024-01-01 09:30", periods=60, freq="min", tz="Asia/Tokyo"),
            "time",
            "10:00",
        ),
        (
            pd.period_range("2020-01", periods=60, freq="M", name="month"),
            "month",
            "2022",
        ),
        (pd.timedelta_range(0, periods=60, freq="10min"), "time (h)", "8"),
        (pd.Index(np.arange(60) / 2 + 100, name="$t$"), "$t$", "120"),
        (pd.MultiIndex.from_product([["a", "b"], range(30)]), "row", "50"),
        (pd.Index([f"s{k}" for k in range(60)]), "row", "50"),
    ],
)
def test_the_time_axis_follows_the_index(exact, index, label, tick):
    X, y = named(*linear_record(60), index)
    display = FreeRunDisplay.from_estimator(exact, X, y, coverage=None)
    display.figure_.canvas.draw()
    assert display.ax_[-1].get_xlabel() == label
    assert tick in [text.get_text() for text in display.ax_[-1].get_xticklabels()]


def test_one_axes_is_divided_and_many_are_drawn_on_again(exact):
    X, y = named(*linear_record(60))
    figure, (left, right) = plt.subplots(1, 2)
    first = FreeRunDisplay.from_estimator(exact, X, y, coverage=None, ax=left)
    assert first.figure_ is figure
    assert all(ax.get_position().x1 < right.get_position().x0 for ax in first.ax_)
    first.plot(first.ax_, name="again")
    entries = [text.get_text() for text in first.ax_[0].get_legend().get_texts()]
    assert entries == ["measured", "free run", "free run (again)"]
    assert SteadyStateDisplay.from_estimator(exact, n_points=2, ax=right).ax_ is right
    with pytest.raises(ValueError, match="each of the 2 panel"):
        first.plot([right])
    with pytest.raises(ValueError, match="cannot be divided"):
        first.plot(left)


def test_too_many_panels_are_refused_until_features_are_chosen():
    X = np.random.default_rng(0).normal(size=(200, 70))
    y = X.sum(axis=1)
    model = NARXRegressor(LinearRegression(), 1, 0).fit(X, y)
    with pytest.raises(ValueError, match="71 panels"):
        FreeRunDisplay.from_estimator(model, X, y)
    display = FreeRunDisplay.from_estimator(model, X, y, coverage=None, features=[])
    assert display.ax_.get_ylabel() == "y"


def test_importing_does_not_load_matplotlib():
    code = "import sys, skfuzzyid.plotting; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"False"


def test_without_matplotlib_the_error_names_the_extra(exact, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib", None)
        patch.setitem(sys.modules, "matplotlib.pyplot", None)
        with pytest.raises(ImportError, match=r"skfuzzyid\[plot\]"):
            SteadyStateDisplay.from_estimator(exact, n_points=2)
