"""A model's linearisation, also where it has no steady state to be taken about."""

from typing import Any

import numpy as np
from scipy.signal import StateSpace

from .._data.record import Record
from .._utils.typing import FloatArray
from .._validation.runs import free_run


def one_row(model: Any, x: FloatArray) -> Record:
    """A record of these inputs, with no measurement."""
    outputs, first = np.full((1, model.n_outputs_), np.nan), np.ones(1, dtype=bool)
    return Record(x[None], outputs, np.zeros(1), first, model._signals, model._clock)


def linear_model(model: Any, x: FloatArray) -> tuple[StateSpace, FloatArray]:
    """As `linearize`, and the outputs about which it holds.

    A model that does not settle, such as an integrator, is taken where a run starts.
    """
    outputs = model._settle(x)
    if outputs is None:
        outputs = free_run(model, one_row(model, x))[0]
    return model._state_space(x, outputs), outputs


def sampled_model(model: Any, x: FloatArray) -> StateSpace:
    """`linear_model` from row to row, under inputs that are held in between."""
    system = linear_model(model, x)[0]
    return system if system.dt else system.to_discrete(model._engine().period)
