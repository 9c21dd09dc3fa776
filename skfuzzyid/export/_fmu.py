"""A model as an FMI 2.0 co-simulation FMU: its C, the wrapper in fmi2.c, and a binary."""

import io
import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from importlib.resources import files
from pathlib import Path
from string import Template
from tempfile import TemporaryDirectory
from typing import Any
from uuid import NAMESPACE_OID, uuid5

import numpy as np
from numpy.typing import ArrayLike

from .._dynamic.engine import Engine
from .._utils.exceptions import warn
from .._utils.files import with_ending, write_atomically
from .._utils.typing import FloatArray
from ._c import c_code, identifier, numbers
from ._casadi import engine_of, library, step_function
from ._fmu_description import describe
from ._linear import operating_point

# The most rows, and the most operations, that the FMU spends on finding a steady state.
_MOST_ROWS, _MOST_OPERATIONS = 10_000_000, 2_000_000_000


def _start_fields(engine: Engine, step: Any, x: FloatArray) -> dict[str, Any]:
    """What the wrapper needs to go from rest under `x` to rest under other inputs."""
    model, state = engine.model, engine.initial_state(x)
    outputs, limits = step(state, x)[1].full().ravel(), model._limits
    # Each input alone too, since the moves of several may cancel.
    moves = np.ptp(model._input_range, axis=0)
    others = [*model._input_range, *(x + np.diag(np.where(moves, moves, 1) / 10))]
    spans = np.ptp([state, *map(engine.initial_state, others)], axis=0)
    slopes = step.factory(
        "slopes", ["state", "x"], ["jac:next_state:state", "jac:y:state"]
    )
    A, C = (matrix.sparse() for matrix in slopes(state, x))
    # An integrator never settles. It is put where its output starts under any inputs.
    integrators = np.flatnonzero((A.diagonal() == 1) & (spans > 0))
    spans[integrators] = 0
    levels = [
        f"  run->state[{j}] += ({outputs[o]:.17g} - y[{o}]) / {C[o, j]:.17g};\n"
        for j in integrators
        for o in C[:, [j]].nonzero()[0][:1]
    ]
    guard = np.where(np.isfinite(limits.stated), [[-1e308], [1e308]], limits.box)
    return {
        "defaults": numbers(np.append(x, outputs)),
        "guard": numbers(guard.ravel()),
        "spans": numbers(spans),
        "levels": "".join(levels),
        "patience": min(_MOST_ROWS, _MOST_OPERATIONS // step.n_instructions()),
    }


def _source(engine: Engine, name: str, x: FloatArray) -> tuple[str, str, bool]:
    """The C, a GUID that follows from it, and whether an input acts within its row."""
    step, code = step_function(engine), c_code(engine, name, engine.initial_state(x))[1]
    feedthrough = any(step.which_depends("x", ["y"], 1, True))
    guid = f"{{{uuid5(NAMESPACE_OID, code)}}}"
    wrapper = Template(
        (files("skfuzzyid.export") / "fmi2.c").read_text(encoding="utf-8")
    )
    code += "\n" + wrapper.substitute(
        _start_fields(engine, step, x),
        name=name,
        NAME=name.upper(),
        guid=guid,
        feedthrough=int(feedthrough),
    )
    return code, guid, feedthrough


def _archive(folder: Path) -> bytes:
    """With no dates, so that a model always gives the same file."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path in sorted(each for each in folder.rglob("*") if each.is_file()):
            entry = zipfile.ZipInfo(path.relative_to(folder).as_posix())
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _build_command(fmpy: Any, name: str) -> list[str] | None:
    """What adds this platform's binary, when it is run in the FMU's folder."""
    chosen, flags = (
        shlex.split(os.environ.get(variable, ""), posix=os.name == "posix")
        for variable in ("CC", "CFLAGS")
    )
    for compiler in [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if shutil.which(compiler[0]):
            return [
                *compiler,
                *("-std=c99", "-O1", "-shared", "-fPIC", "-fvisibility=hidden", *flags),
                *("-DFMI2_OVERRIDE_FUNCTION_PREFIX", f"sources/{name}.c", "-lm"),
                *("-I", str(Path(fmpy.__file__).with_name("c-code"))),
                *(
                    "-o",
                    f"binaries/{fmpy.platform}/{name}{fmpy.sharedLibraryExtension}",
                ),
            ]
    if fmpy.system == "windows":
        # Visual Studio is not on the path. FMPy finds it through CMake, which is slower.
        build = "import fmpy.build, os; fmpy.build.build_platform_binary(os.getcwd())"
        return [sys.executable, "-c", build]
    return None


def _build(fmpy: Any, folder: Path, name: str) -> str:
    """Add the binary, or say why there is none."""
    if (command := _build_command(fmpy, name)) is None:
        return "No C compiler was found"
    (folder / "binaries" / fmpy.platform).mkdir(parents=True)
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, errors="replace"
    )
    if done.returncode == 0:
        return ""
    shutil.rmtree(folder / "binaries")
    return f"The C compiler failed ({' '.join(done.stderr.split())[-300:]})"


def to_fmu(
    model: Any, path: str | os.PathLike[str], x: ArrayLike | None = None
) -> Path:
    """Write a model as an FMI 2.0 co-simulation FMU, which runs without Python.

    It holds its C source, and a binary for this platform if there is a compiler, for which
    ``CC`` and ``CFLAGS`` are read. It starts at rest under the first inputs, as `predict`
    does, and takes any communication step. Time is in the unit of `linearize`.

    A row's outputs appear at that row's time. In a model with an input at lag 0 they
    appear one communication step later, since FMI has no direct feedthrough.

    Parameters
    ----------
    model : fitted dynamic regressor
        As for `to_casadi`.
    path : str or path
        The file, with or without ``.fmu``.
    x : float or array-like of shape (n_inputs,), default=None
        The inputs' start values. None means their training means.

    Returns
    -------
    Path
        The file.

    Warns
    -----
    UserWarning
        If the FMU has no binary. The message says how to build one.
    """
    engine = engine_of(model)
    library("casadi", "fmu")
    fmpy, x = library("fmpy", "fmu"), operating_point(model, x, "to_fmu")
    target = with_ending(path, ".fmu")
    name = identifier(target.stem)
    code, guid, feedthrough = _source(engine, name, x)
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "sources").mkdir()
        (folder / "sources" / f"{name}.c").write_bytes(code.encode())
        description = describe(engine, name, guid, x, feedthrough)
        (folder / "modelDescription.xml").write_bytes(description)
        failure = _build(fmpy, folder, name)
        write_atomically(target, _archive(folder))
    if failure:
        warn(
            f"{failure}, so {target.name} holds its source and no binary. To build one "
            "where it is to run, install gcc, clang or Visual Studio, and run: "
            f'fmpy compile "{target.name}"'
        )
    return target
