"""A model as C source: CasADi writes the arithmetic, and this file the interface."""

import os
import re
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._dynamic.engine import Engine
from .._dynamic.linear import one_row
from .._dynamic.stepper import Stepper
from .._utils.files import check_writable, write_atomically
from .._utils.typing import FloatArray
from ._casadi import engine_of, library, step_function, update_function

_HEADER = Template("""\
/* A dynamic model, written by skfuzzyid. C99; link with -lm. */
#ifndef ${NAME}_MODEL_H
#define ${NAME}_MODEL_H

#define ${NAME}_N_STATES $n_states
#define ${NAME}_N_INPUTS $n_inputs
#define ${NAME}_N_OUTPUTS $n_outputs
#define ${NAME}_N_FILTER $n_filter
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

/* Write the starting filter: the state, and after it any covariance. */
void ${name}_reset_filter(double *filter);

/* As the step, and then take in that row's measured outputs, which have no bearing on y.
   NAN marks one that was not measured, and an infinite one is refused like an input. */
int ${name}_update(double *filter, const double *x, const double *measured, double *y);

#ifdef __cplusplus
}
#endif

#endif
""")

_STEP = Template("""\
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

_UPDATE = Template("""\
void ${name}_reset_filter(double *filter) {
  static const double start[${NAME}_N_FILTER] = {$start};
  for (int i = 0; i < ${NAME}_N_FILTER; i++) filter[i] = start[i];
}

int ${name}_update(double *filter, const double *x, const double *measured, double *y) {
  double moved[${NAME}_N_STATES], out[${NAME}_N_OUTPUTS];
  double next[${NAME}_N_FILTER], work[$n_work];
  casadi_int places[$n_places];
  const double *arguments[$n_arguments] = {
    filter, x, moved, filter + ${NAME}_N_STATES, measured
  };
  double *results[$n_results] = {next, next + ${NAME}_N_STATES};
  for (int i = 0; i < ${NAME}_N_OUTPUTS; i++) if (isinf(measured[i])) return 1;
  for (int i = 0; i < ${NAME}_N_STATES; i++) moved[i] = filter[i];
  if (${name}_step(moved, x, out)) return 1;
  ${name}_correction(arguments, results, places, work, 0);
  for (int i = 0; i < ${NAME}_N_FILTER; i++) filter[i] = next[i];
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


def numbers(values: FloatArray) -> str:
    """The items of a C array of these numbers."""
    return ", ".join(map(repr, values.tolist()))


def identifier(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", stem).strip("_")
    return name if name[:1].isalpha() else f"model_{name}".rstrip("_")


def _sizes(function: Any) -> dict[str, int]:
    return {
        "n_arguments": function.sz_arg(),
        "n_results": function.sz_res(),
        "n_places": max(function.sz_iw(), 1),
        "n_work": max(function.sz_w(), 1),
    }


def c_code(
    engine: Engine, name: str, state: FloatArray, covariance: FloatArray | None = None
) -> tuple[str, str]:
    """The header and the source, which has no filter if there is no `covariance`."""
    signals = engine.model._signals
    step = step_function(engine, f"{name}_formula")
    generator = library("casadi").CodeGenerator(
        f"{name}_casadi", {"with_export": False}
    )
    generator.add(step)
    whole = np.append(state, [] if covariance is None else covariance)
    fields = {
        "name": name,
        "NAME": name.upper(),
        "n_states": len(state),
        "n_inputs": len(signals.inputs),
        "n_outputs": len(signals.outputs),
        "n_filter": len(whole),
        "period": repr(float(engine.period)),
        "state_names": _strings(engine.names),
        "input_names": _strings(signals.inputs),
        "output_names": _strings(signals.outputs),
    }
    parts = [_STEP.substitute(fields | _sizes(step), start=numbers(state))]
    if covariance is not None:
        update = update_function(engine, f"{name}_correction")
        generator.add(update)
        parts.append(_UPDATE.substitute(fields | _sizes(update), start=numbers(whole)))
    # The source repeats the header, so that it need not spell out a file's name.
    header = _HEADER.substitute(fields)
    return header, "\n".join([header, generator.dump().rstrip() + "\n", *parts])


def _start(
    model: Any, state: ArrayLike | Stepper | None
) -> tuple[FloatArray, FloatArray]:
    """The state and the covariance that the two resets write."""
    stepper = Stepper._after(model, one_row(model, model._input_mean))
    covariance = stepper._engine.get_covariance()
    if isinstance(state, Stepper):
        own = state._engine.get_covariance()
        if state.state_names != stepper.state_names or own.shape != covariance.shape:
            raise ValueError("state is a stepper of another model. Use model.stepper.")
        return state.state, own
    if state is not None:
        stepper.state = state
    return stepper.state, covariance


def to_c(
    model: Any, path: str | os.PathLike[str], state: ArrayLike | Stepper | None = None
) -> tuple[Path, Path]:
    """Write a model's step as C99 that allocates nothing and needs only libm.

    For ``plant.c``, the header ``plant.h`` declares ``plant_reset(state)`` and
    ``plant_step(state, x, y)``, and defines ``PLANT_N_STATES`` and the other sizes. To
    follow a plant, ``plant_reset_filter(filter)`` and ``plant_update(filter, x, measured,
    y)`` do what a `Stepper` does with a measurement. The filter begins with the state.

    Parameters
    ----------
    model : fitted dynamic regressor
        As for `to_casadi`.
    path : str or path
        The source file, with or without ``.c``; the header goes beside it. The names in
        C begin with the file's, in which ``_`` replaces all but ASCII letters and digits.
    state : array-like or Stepper, default=None
        The `Stepper.state` that the resets write; a stepper gives its covariance too.
        None means the start of a free run at the mean training input.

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
    declarations, code = c_code(engine, identifier(stem), *_start(model, state))
    write_atomically(source, code)
    write_atomically(header, declarations)
    return source, header
