import shutil

import pandas as pd
import pytest
from scipy.io import loadmat

from skfuzzyid import GaussianMixtureRegressor, ProcessRegressor, load, save, tune_pid
from tests.dynamic_models import fitted


@pytest.fixture(scope="module")
def saved(tmp_path_factory, tank):
    place, frame = tmp_path_factory.mktemp("models"), tank()
    static = GaussianMixtureRegressor(1).fit([[0], [1], [2]], [1, 3, 5])
    save(ProcessRegressor().fit(frame[["u"]], frame["y"]), place / "model.json")
    save(static, place / "static.json")
    save(fitted("mixture")[0], place / "two.json")
    return place


@pytest.fixture
def model(saved, folder):
    shutil.copytree(saved, folder, dirs_exist_ok=True)
    return load("model.json")


def test_tune_prints_the_settings_and_draws_the_loop(run, model, folder):
    flags = "--kind pid --max-sensitivity 1.4 --at u -0.5 0.5 --plot loop.png"
    done = run("tune", "model.json", *flags.split())
    expected = tune_pid(model, "u", "y", "PID", 1.4, operating_points=[-0.5, 0.5])
    assert (done.status, done.out) == (0, f"{expected}\n")
    assert (folder / "loop.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_export_goes_by_the_ending_and_replaces_its_own_files(run, model, folder):
    for name in 2 * ["plant.fmu", "plant.mat", "plant.csv", "plant.c"]:
        done = run("export", "model.json", name, "--at", "u", "0.25")
        assert (done.status, done.err) == (0, "")
    assert {"plant.fmu", "plant.c", "plant.h"} < {
        path.name for path in folder.iterdir()
    }
    saved = loadmat("plant.mat", simplify_cells=True)
    assert (saved["Ts"], saved["u0"]) == (10, 0.25)
    steps = pd.read_csv("plant.csv", header=[0, 1], index_col=0)["y", "u"]
    assert steps.iloc[[0, -1]].tolist() == pytest.approx([0.4, 2], rel=0.03)


def test_at_takes_a_label(run, folder):
    save(model := fitted("labelled")[0], "model.json")
    run("export", "model.json", "plant.mat", "--at", "grade", "C")
    valve, *indicators = loadmat("plant.mat", simplify_cells=True)["u0"]
    assert (valve, indicators) == (pytest.approx(model._input_mean[0]), [0, 1])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("export model.json a.csv", "is no step table"),
        ("export model.json plant.xls", "must end in one of"),
        ("export model.json plant.mat --steps 5", "for a step table"),
        ("export model.json plant.mat --at u high", "needs numbers"),
        ("tune model.json --at u", "one for each operating point"),
        ("tune model.json --at steam 1", "--at names 'steam'"),
        ("tune model.json --input steam", "--input names 'steam'"),
        ("tune model.json --max-sensitivity 1", "above 1"),
        ("tune model.json --plot loop.txt", "ends in .png"),
        ("tune static.json", "needs a dynamic regressor"),
        ("tune two.json", "--input must be one of"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_no_file(
    run, model, folder, words, message
):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = run(*words.split())
    assert done.status
    assert message in done.err
    assert done.err.count("\n") == 1
    assert before == {path: path.read_bytes() for path in folder.iterdir()}
