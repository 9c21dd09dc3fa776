"""N4SID and jax-sysid, for the environment of state_space_peers.txt.

``python -m benchmarks.state_space_peers PEER RECORD`` prints the result as a last line
of JSON. The method is in state_space.py. Nothing here may import skfuzzyid.
"""

import json
import sys
import time
from functools import partial

import numpy as np

from .records import ALL

ORDERS = range(1, 13)
N4SID_ROWS, JAX_ROWS = 3500, 8192
N_UNITS, ADAM_STEPS, LBFGS_STEPS = 8, 300, 1500


def choose_order(fit, record):
    """The order whose ``fit(X, y, order)`` best simulates the last 30 % of the fitting rows."""
    split = record.validation()
    errors = [split.errors(fit(*split.train, n))["validation"] for n in ORDERS]
    return ORDERS[np.argmin(np.nan_to_num(errors, nan=np.inf))]


def first_error(record, simulate):
    return next(iter(record.errors(simulate).values()))


def _standardised(fit, n_rows, X, y, *settings):
    """Give `fit` the first rows as standardised matrices, and simulate in y's units."""
    X, Y = X[:n_rows], y.reshape(len(y), -1)[:n_rows]

    def scaled(values, like):
        return (values.reshape(len(values), -1) - like.mean(axis=0)) / like.std(axis=0)

    run = fit(scaled(X, X), scaled(Y, Y), *settings)

    def simulate(U, y_init):
        outputs = np.asarray(run(scaled(U, X), scaled(y_init, Y)))
        return (outputs * Y.std(axis=0) + Y.mean(axis=0)).reshape(-1, *y.shape[1:])

    return simulate


def _fit_n4sid(U, Y, order):
    from sippy_unipi import system_identification
    from sippy_unipi.functionsetSIM import SS_lsim_process_form

    model = system_identification(Y, U, "N4SID", SS_fixed_order=order)
    respond = partial(SS_lsim_process_form, model.A, model.B, model.C, model.D)

    def run(U, seed):
        unexplained = seed - respond(U[: len(seed)].T)[1].T
        observability = np.vstack(
            [model.C @ np.linalg.matrix_power(model.A, t) for t in range(len(seed))]
        )
        state = np.linalg.lstsq(observability, unexplained.ravel(), rcond=None)[0]
        return respond(U.T, state[:, None])[1].T

    return run


def _fit_jax_sysid(U, Y, n_states, adam_steps, lbfgs_steps):
    import jax.numpy as jnp
    from jax_sysid.models import Model

    def next_state(x, u, params):
        A, B, _, _, from_state, from_input, bias, to_state = params
        return (
            A @ x + B @ u + to_state @ jnp.tanh(from_state @ x + from_input @ u + bias)
        )

    def output(x, u, params):
        return params[2] @ x + params[3]

    n, n_inputs, n_outputs = n_states, U.shape[1], Y.shape[1]
    draw = partial(np.random.default_rng(0).normal, 0)
    model = Model(n, n_outputs, n_inputs, state_fcn=next_state, output_fcn=output)
    model.init(
        params=[
            0.5 * np.eye(n),
            draw(0.1, (n, n_inputs)),
            draw(0.1, (n_outputs, n)),
            np.zeros(n_outputs),
            draw(0.1, (N_UNITS, n)),
            draw(0.5, (N_UNITS, n_inputs)),
            np.zeros(N_UNITS),
            # Nearly linear at first: from larger weights it stalls far from the record.
            draw(0.01, (n, N_UNITS)),
        ]
    )
    model.loss(rho_x0=1e-4, rho_th=1e-4)
    model.optimization(adam_epochs=adam_steps, lbfgs_epochs=lbfgs_steps, iprint=-1)
    model.fit(Y, U)

    def run(U, seed):
        state = model.learn_x0(
            U[: len(seed)], seed, verbosity=False, LBFGS_refinement=True
        )
        return model.predict(state, U)[0]

    return run


def n4sid(record):
    fit = partial(_standardised, _fit_n4sid, N4SID_ROWS)
    # Some orders are unstable; they overflow, and lose.
    with np.errstate(all="ignore"):
        order = choose_order(fit, record)
        return {
            "error": first_error(record, fit(*record.train, order)),
            "states": order,
        }


def jax_sysid(record):
    X, y = record.train
    n_states = 4 if y.ndim == 1 else 8

    def timed(*steps):
        start = time.process_time()
        simulate = _standardised(_fit_jax_sysid, JAX_ROWS, X, y, n_states, *steps)
        return simulate, time.process_time() - start

    # The first fit pays for imports and for what JAX compiles once. Every fit compiles
    # its own loss, which is nearly all the work of a fit of one step.
    timed(1, 1)
    _, compiling = timed(1, 1)
    simulate, seconds = timed(ADAM_STEPS, LBFGS_STEPS)
    return {
        "error": first_error(record, simulate),
        "states": n_states,
        "seconds": seconds - compiling,
        "compiling": compiling,
    }


if __name__ == "__main__":
    peer, key = sys.argv[1:]
    result = {"n4sid": n4sid, "jax_sysid": jax_sysid}[peer](ALL[key]())
    print(f"\n{json.dumps(result)}")
