import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import skfuzzyid
from skfuzzyid import NARXRegressor
from skfuzzyid.datasets import make_ph_reactor

FREE_RUN = """
import json
import skfuzzyid
from skfuzzyid.datasets import make_ph_reactor

X, y = make_ph_reactor(200, random_state=0, return_X_y=True)
run = skfuzzyid.NARXRegressor(refine=False).fit(X, y).predict(X)
print(json.dumps([skfuzzyid.__file__, run.tolist()]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache lies elsewhere")
def test_simulates_where_no_cache_folder_can_be_written(tmp_path):
    package = tmp_path / "skfuzzyid"
    shutil.copytree(
        Path(skfuzzyid.__file__).parent,
        package,
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # A file in a folder's place stops even root, whom file modes do not.
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    blocked = tmp_path / "blocked"
    blocked.touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))

    output = subprocess.check_output(
        [sys.executable, "-c", FREE_RUN], cwd=tmp_path, env=os.environ | folders
    )

    imported, run = json.loads(output)
    assert Path(imported).parent.samefile(package)
    assert not list(tmp_path.rglob("*.nbi"))
    X, y = make_ph_reactor(200, random_state=0, return_X_y=True)
    assert_allclose(run, NARXRegressor(refine=False).fit(X, y).predict(X))
