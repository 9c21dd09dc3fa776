import os
import shutil
import zipfile
from functools import cache

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

from skfuzzyid import ProcessRegressor
from skfuzzyid.export import to_fmu
from tests.dynamic_models import (
    EXPORTED,
    assert_agree,
    coupled,
    fitted,
    numbers,
    rules,
)

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")


@pytest.fixture(autouse=True)
def strict_compiler(monkeypatch):
    monkeypatch.setenv("CFLAGS", "-O0 -Wall -Werror -pedantic")


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    return cache(lambda name: str(to_fmu(fitted(name)[0], folder / name)))


def simulate(path, inputs, start=0.0):
    """The outputs at each row's time, and one row later."""
    description = fmpy.read_model_description(path)
    names = [variable.name for variable in description.modelVariables]
    step, n = float(description.defaultExperiment.stepSize), inputs.shape[1]
    times = start + step * np.arange(len(inputs))
    table = np.rec.fromarrays(
        [times, *inputs.T], [(k, float) for k in ["time", *names[:n]]]
    )
    result = fmpy.simulate_fmu(
        path,
        start_time=start,
        stop_time=times[-1] + step,
        output_interval=step,
        input=table,
    )
    return np.column_stack([result[name] for name in names[n:]])


def instance(path, folder, x):
    description = fmpy.read_model_description(path)
    if not (folder / "binaries").exists():
        fmpy.extract(path, folder)
    own = fmpy.instantiate_fmu(str(folder), description)
    own.setupExperiment(startTime=0)
    own.enterInitializationMode()
    own.setReal([0], [x])
    own.exitInitializationMode()
    return own


@needs_gcc
@pytest.mark.parametrize("name", EXPORTED)
def test_fmpy_finds_no_fault_and_agrees_with_predict(fmu, name):
    model, X, y = fitted(name)
    assert validate_fmu(fmu(name)) == []
    run = simulate(fmu(name), numbers(X), start=3.0)
    late = "step after" in fmpy.read_model_description(fmu(name)).description
    assert late == bool(model.linearize(X[:1]).D.any())
    assert_agree(run[1:] if late else run[:-1], model.predict(X), y)


@needs_gcc
def test_an_integrator_starts_as_in_predict(tmp_path):
    X, y = coupled(0)
    flow = lfilter([0, 0.3], [1, -0.7], X[:, 0] - X[:, 0].mean())
    y[:, 0] = flow.cumsum() + np.random.default_rng(0).normal(0, 0.1, len(y))
    model = ProcessRegressor(known={(0, 0): {"integrates": True}}).fit(X, y)
    run = simulate(str(to_fmu(model, tmp_path / "tank")), X)
    assert_agree(run[:-1], model.predict(X), y)


@needs_gcc
def test_instances_take_any_steps_and_keep_apart(fmu, tmp_path):
    model, _, y = fitted("takagi_sugeno")
    valve = np.repeat([37.0, 45, 35, 42], 7)
    expected = model.predict(pd.DataFrame({"valve": np.r_[valve, 0]}).clip(35))
    paces = [0.1, 0.7, 1.75, 7]
    copies = [instance(fmu("takagi_sugeno"), tmp_path, 37) for _ in paces]
    for start in range(0, len(valve), 7):
        for own, pace in zip(copies, paces, strict=True):
            own.setReal([0], [valve[start]])
            for time in start + pace * np.arange(round(7 / pace)):
                own.doStep(time, pace)
                row = int(time + pace + 1e-9)
                assert_agree(own.getReal([1]), expected[[row]], y)


@needs_gcc
def test_an_instance_rolls_back_resets_and_refuses_nan(fmu, tmp_path):
    own = instance(fmu("takagi_sugeno"), tmp_path, 37)
    rest, kept = own.getReal([1]), own.getFMUstate()
    for _ in range(2):
        own.setFMUstate(kept)
        assert own.getReal([1]) == rest
        own.setReal([0], [45])
        own.doStep(0, 5)
        assert own.getReal([1]) > rest
    own.freeFMUstate(kept)
    for place, value in [(0, np.nan), (1, 3.0)]:
        with pytest.raises(FMICallException):
            own.setReal([place], [value])
    own.reset()
    own.enterInitializationMode()
    x, level = own.getReal([0, 1])
    assert level == pytest.approx(fitted("takagi_sugeno")[0].steady_state(x))
    own.freeInstance()


@needs_gcc
def test_names_stay_text(tmp_path):
    X, y = coupled(0)
    X = pd.DataFrame(X, columns=['<a b="1"/> & °C */', "x\ty\x00"])
    model = rules().fit(X, pd.DataFrame(y, columns=["time", "x y "]))
    path = str(to_fmu(model, tmp_path / "2 $tanks.v1", x=[21, 1]))
    assert path.endswith("2 $tanks.v1.fmu")
    assert validate_fmu(path) == []
    variables = fmpy.read_model_description(path).modelVariables
    assert [each.name for each in variables] == [X.columns[0], "x y _", "time_", "x y "]
    assert [each.start for each in variables] == ["21.0", "1.0", None, None]
    assert_agree(simulate(path, X.to_numpy())[1:], model.predict(X), y)


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_without_a_compiler_it_says_how_to_build(compiler, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    with pytest.warns(UserWarning, match='fmpy compile "plant.fmu"'):
        path = to_fmu(fitted("bounded")[0], tmp_path / "plant.fmu")
    assert zipfile.ZipFile(path).namelist() == [
        "modelDescription.xml",
        "sources/plant.c",
    ]
    assert validate_fmu(str(path)) == []


@needs_gcc
def test_a_failed_export_leaves_the_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    (path := tmp_path / "plant.fmu").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        to_fmu(fitted("bounded")[0], path)
    assert_array_equal(list(tmp_path.iterdir()), [path])
    assert path.read_bytes() == b"earlier"
