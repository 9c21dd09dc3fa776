"""What only a process of its own can show."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


def python(code, *flags, **streams):
    command = [sys.executable, *flags, "-c", code]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, **streams)


def test_ctrl_c_during_the_imports_is_one_line():
    result = python("""
import signal, sys
class Interrupter:
    def find_spec(self, name, *_):
        if name == "numpy":
            signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
from skfuzzyid.command import main
main(["--version"])
""")
    assert (result.returncode, result.stderr) == (130, "Interrupted.\n")


def test_compiling_is_told_once_and_a_short_write_is_an_error(tmp_path):
    code = """
import resource, sys, numba
from skfuzzyid.command._console import plain_speech
with plain_speech():
    numba.njit(lambda: 1)(), numba.njit(lambda: 2)()
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
    sys.stdout.buffer.write(b"x" * 200)
"""
    with open(tmp_path / "out", "w") as out:
        result = python(code, "-u", stdout=out)
    assert result.returncode == 1
    compiling, error = result.stderr.splitlines()
    assert "first run compiles" in compiling
    assert error == "Error: File too large"
