"""A model as C source: CasADi writes the arithmetic, and this file the interface."""

import os
import re
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.record import Record
from .._dynamic.stepper import Stepper
from .._utils.files import check_writable, write_atomically
from .._utils.typing import FloatArray
from ._casadi import engine_of, library, step_function

_HEADER = Template("""\
/* A dynamic model, written by skfuzzyid. C99; link with -lm. */
#ifndef ${NAME}_MODEL_H
#define ${NAME}_MODEL_H

#define ${NAME}_N_STATES $n_states
#define ${NAME}_N_INPUTS $n_inputs
#define ${NAME}_N_OUTPUTS $n_outputs
#define ${NAME}_SAMPLE_TIME $period

#ifdef __cplusplus
extern "C" {
#endif

/* What each entry of state, x and y holds, in UTF-8. A null pointer ends each list. */
extern const char *const ${name}_state_names[];
extern const char *const ${name}_input_names[];
extern const char *const ${name}_output_names[];

/* Write the starting state. */
void ${name}_reset(double *state);

/* Write the outputs y of the row whose inputs are x, move the state on, and return 0.
   If an input or the state is not finite, change nothing and return 1. */
int ${name}_step(double *state, const double *x, double *y);

#ifdef __cplusplus
}
#endif

#endif
""")

_INTERFACE = Template("""\
const char *const ${name}_state_names[] = {$state_names};
const char *const ${name}_input_names[] = {$input_names};
const char *const ${name}_output_names[] = {$output_names};

void ${name}_reset(double *state) {
  static const double start[${NAME}_N_STATES] = {$start};
  for (int i = 0; i < ${NAME}_N_STATES; i++) state[i] = start[i];
}

int ${name}_step(double *state, const double *x, double *y) {
  double next[${NAME}_N_STATES], out[${NAME}_N_OUTPUTS], work[$n_work];
  const double *arguments[$n_arguments] = {state, x};
  double *results[$n_results] = {next, out};
  for (int i = 0; i < ${NAME}_N_INPUTS; i++) if (!isfinite(x[i])) return 1;
  for (int i = 0; i < ${NAME}_N_STATES; i++) if (!isfinite(state[i])) return 1;
  ${name}_formula(arguments, results, 0, work, 0);
  for (int i = 0; i < ${NAME}_N_STATES; i++) state[i] = next[i];
  for (int i = 0; i < ${NAME}_N_OUTPUTS; i++) y[i] = out[i];
  return 0;
}
""")

# What needs no escape in a string. A question mark could begin a trigraph.
_PLAIN = re.compile(r"[A-Za-z0-9_ \[\]().,:=+-]")


def _strings(names: list[str]) -> str:
    """The items of a C array of these names."""
    texts = (
        "".join(
            chr(byte) if _PLAIN.match(chr(byte)) else f"\\{byte:03o}"
            for byte in name.encode(errors="replace")
        )
        for name in names
    )
    return "".join(f'"{text}", ' for text in texts) + "0"


def _identifier(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", stem).strip("_")
    return name if name[:1].isalpha() else f"model_{name}".rstrip("_")


def _start(model: Any, state: ArrayLike | None) -> FloatArray:
    inputs, outputs = model._input_mean[None], np.full((1, model.n_outputs_), np.nan)
    first = np.ones(1, dtype=bool)
    record = Record(inputs, outputs, np.zeros(1), first, model._signals, model._clock)
    stepper = Stepper._after(model, record)
    if state is not None:
        stepper.state = state
    return stepper.state


def to_c(
    model: Any, path: str | os.PathLike[str], state: ArrayLike | None = None
) -> tuple[Path, Path]:
    """Write a model's step as C99 that allocates nothing and needs only libm.

    For ``plant.c``, the header ``plant.h`` declares ``plant_reset(state)`` and
    ``plant_step(state, x, y)``, and defines ``PLANT_N_STATES`` and the other sizes.

    Parameters
    ----------
    model : fitted dynamic regressor
        As for `to_casadi`.
    path : str or path
        The source file, with or without ``.c``; the header goes beside it. The names in
        C begin with the file's, in which ``_`` replaces all but ASCII letters and digits.
    state : array-like, default=None
        The `Stepper.state` that ``reset`` writes. None means the start of a free run at
        the mean training input.

    Returns
    -------
    source, header : Path
        The two files.
    """
    engine = engine_of(model)
    check_writable(path)
    given = Path(path)
    stem = given.stem if given.suffix in (".c", ".h") else given.name
    source, header = (given.with_name(stem + suffix) for suffix in (".c", ".h"))
    check_writable(source)
    check_writable(header)
    name, signals = _identifier(stem), model._signals
    step = step_function(engine, f"{name}_formula")
    generator = library("casadi").CodeGenerator(
        f"{name}_casadi", {"with_export": False}
    )
    generator.add(step)
    fields = {
        "name": name,
        "NAME": name.upper(),
        "n_states": len(engine.names),
        "n_inputs": len(signals.inputs),
        "n_outputs": len(signals.outputs),
        "period": repr(float(engine.period)),
        "state_names": _strings(engine.names),
        "input_names": _strings(signals.inputs),
        "output_names": _strings(signals.outputs),
        "start": ", ".join(map(repr, _start(model, state).tolist())),
        "n_arguments": step.sz_arg(),
        "n_results": step.sz_res(),
        "n_work": max(step.sz_w(), 1),
    }
    # The source repeats the header, so that it need not spell out a file's name.
    declarations = _HEADER.substitute(fields)
    parts = (
        declarations,
        generator.dump().rstrip() + "\n",
        _INTERFACE.substitute(fields),
    )
    write_atomically(source, "\n".join(parts))
    write_atomically(header, declarations)
    return source, header
