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


def to_control(model: Any, name: str | None = None) -> Any:
    """Give a model as a discrete-time system of python-control.

    Parameters
    ----------
    model : fitted dynamic regressor
        As for `to_casadi`.
    name : str, default=None
        The system's name in `control.interconnect`.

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
    return control.NonlinearIOSystem(
        lambda t, state, x, params: step(state, x)[0].full().ravel(),
        lambda t, state, x, params: step(state, x)[1].full().ravel(),
        inputs=labels[:n_inputs],
        outputs=labels[n_inputs:],
        states=_labels(engine.names),
        dt=engine.period,
        name=name,
    )
