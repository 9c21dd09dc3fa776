import contextlib
import io
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from skfuzzyid.command import main


def _run(*arguments):
    out, err, status = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(each) for each in arguments])
        except SystemExit as stop:
            status = stop.code
    if isinstance(status, str):
        print(status, file=err)
        status = 1
    out.flush()
    # Whether a run compiles depends on the tests before it.
    told = re.sub("The first run compiles.*\n", "", err.getvalue())
    return SimpleNamespace(status=status, out=out.buffer.getvalue().decode(), err=told)


def _tank(n=200, seed=0, step="10s"):
    """A lag with a gain of 2, measured with noise of 0.02."""
    rng = np.random.default_rng(seed)
    u = rng.uniform(-1, 1, n // 5).repeat(5)
    y = lfilter([0, 0.4], [1, -0.8], u) + 0.02 * rng.standard_normal(n)
    time = pd.date_range("2024-05-01", periods=n, freq=step, name="time")
    return pd.DataFrame({"u": u, "y": y}, time)


@pytest.fixture(scope="session")
def run():
    return _run


@pytest.fixture(scope="session")
def tank():
    return _tank


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _tank().to_csv("a.csv")
    return tmp_path
