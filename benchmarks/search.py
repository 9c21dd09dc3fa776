"""What each mechanism of DynamicRegressorCV gains, measured by leaving it out.

A candidate is fitted once for a task, however many of the searches meet it.
"""

import warnings
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from skfuzzyid import DynamicRegressorCV
from skfuzzyid._dynamic import validated_fit
from skfuzzyid._validation.held_out import Validator
from skfuzzyid.selection import _choice, _finalists, _ranking, _rounds, _search

from .tables import write_table
from .tasks import log_error, loop_task, plant_task, record_tasks

#: No choice in the search rests on the seeds from this one on.
FIRST_SEED = 1000


def skip(owner, name, result=None):
    return patch.object(owner, name, lambda *_, **__: result)


WITHOUT = {
    "Nothing": nullcontext(),
    "Local steps": skip(_rounds, "improve"),
    "More work where a linear model is beaten": patch.object(
        _search, "_MOST_GROWTH", 1.0
    ),
    "The committee": skip(_choice, "find_partners"),
    "Preferring a process model": skip(_finalists, "is_step_test"),
    "The complexity penalty": skip(_ranking, "_complexity_penalty", 0.0),
    "The charge for straying": patch.multiple(_ranking, _STRAY=0, _STRAYS=0),
    "The refit in place of a fit astray": skip(validated_fit, "_went_astray"),
    "Dropping idle inputs": skip(_rounds, "drop_idle_inputs"),
    "Shorter horizons": skip(Validator, "horizon"),
}


def _key(model, validator):
    params = sorted((name, repr(value)) for name, value in model.get_params().items())
    return f"{type(model).__name__}{validator.record.signals.outputs}{params}"


def run(task, done=None):
    """The log error without each mechanism; `done` may hold fits from an earlier run."""
    done = {} if done is None else done
    run_trial, fit_as_validated = _search.run_trial, _finalists.fit_as_validated

    def trial(model, validator, stress):
        if (key := _key(model, validator)) not in done:
            done[key] = run_trial(model, validator, stress)
        return done[key]

    def final(model, validator, validation):
        if (key := (validated_fit._went_astray, _key(model, validator))) not in done:
            fit_as_validated(model, validator, validation)
            done[key] = model
        vars(model).update(vars(done[key]))

    errors = {}
    with (
        warnings.catch_warnings(action="ignore"),
        threadpool_limits(1),
        patch.object(_search, "run_trial", trial),
        patch.object(_finalists, "fit_as_validated", final),
    ):
        for name, change in WITHOUT.items():
            with change:
                errors[name] = log_error(DynamicRegressorCV().fit(*task.train), task)
    return errors


def write(groups):
    """A task counts as a factor of e at most, so that no disaster decides alone."""
    rows = []
    for name in list(WITHOUT)[1:]:
        rows.append([name])
        for results in groups.values():
            rises = np.clip([each[name] - each["Nothing"] for each in results], -1, 1)
            doubt = rises.std() / np.sqrt(len(rises))
            rows[-1].append(f"{np.expm1(rises.mean()):+.1%} ± {doubt:.1%}")
    header = [f"{len(results)} {kind}" for kind, results in groups.items()]
    write_table("search", ["Without", *header], rows)


def main(n_plants=200):
    seeds = range(FIRST_SEED, FIRST_SEED + n_plants)
    groups = {
        "tasks": record_tasks().values(),
        "random plants": map(plant_task, seeds),
        "closed loops": map(loop_task, seeds[::10]),
    }
    with Parallel(2) as parallel:
        write({kind: parallel(map(delayed(run), own)) for kind, own in groups.items()})
