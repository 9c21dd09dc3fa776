"""A model as a system of python-control."""

from typing import Any

from ._casadi import engine_of, library, step_function


def _labels(names: list[str]) -> list[str]:
    """Distinct names without a dot, which python-control puts after a system's name."""
    taken, labels = {name for name in names if "." not in name}, []
    for name in names:
        label = name.replace(".", "_")
        while label in labels or (label != name and label in taken):
            label += "_"
        labels.append(label)
    return labels


def _read_before_the_move(step: Any) -> Any:
    ca = library("casadi")
    state, x, previous = (ca.SX.sym("v", step.size1_in(i)) for i in (0, 1, 1))
    results = [ca.vertcat(step(state, x)[0], x), step(state, previous)[1]]
    return ca.Function("step", [ca.vertcat(state, previous), x], results)


def to_control(model: Any, name: str | None = None, *, feedthrough: bool = True) -> Any:
    """Give a model as a discrete-time system of python-control.

    Parameters
    ----------
    model : fitted dynamic regressor
        As for `to_casadi`.
    name : str, default=None
        The system's name in `control.interconnect`.
    feedthrough : bool, default=True
        Whether a row's outputs answer to that row's inputs, as in `predict`. A model with
        an input at lag 0 then forms an algebraic loop with any proportional controller.
        With False the outputs are read just before the inputs move, as a controller reads
        them. The previous inputs then follow `Stepper.state` in the system's state.

    Returns
    -------
    control.NonlinearIOSystem
        Its state is `Stepper.state`. The signals have the model's names, with ``_`` in
        place of a dot. `dt` is the usual step of the training index, in seconds for
        dates and 1 without an index; for a differential equation it is `dt_`.
    """
    engine = engine_of(model)
    control, step = library("control"), step_function(engine)
    signals = model._signals
    # Together, since interconnect joins an input to an output of the same name.
    labels, n_inputs = _labels(signals.inputs + signals.outputs), len(signals.inputs)
    states = engine.names
    if not feedthrough:
        step = _read_before_the_move(step)
        states = states + [f"previous {each}" for each in signals.inputs]
    return control.NonlinearIOSystem(
        lambda t, state, x, params: step(state, x)[0].full().ravel(),
        lambda t, state, x, params: step(state, x)[1].full().ravel(),
        inputs=labels[:n_inputs],
        outputs=labels[n_inputs:],
        states=_labels(states),
        dt=engine.period,
        name=name,
    )
