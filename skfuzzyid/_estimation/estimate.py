"""Estimation: structure, record and starts in; parameters, covariance and noise out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._utils.protocols import Tunable
from .disturbance import MOST_TURNS, SETTLED, Disturbance
from .fit import Fit, sample_of
from .free_run_error import Estimate
from .loss import MAX_ITER, Loss
from .optimizer import Objective, minimize
from .problem import STRETCH_ROWS, Problem
from .stability import Stress

MAX_PARAMETERS = 2000
DEFAULT_PENALTY = 100.0
#: How a coloured error counts. As an output error, a slow disturbance counts as many
#: independent errors, and the model bends to follow it. The prediction error gives up the
#: low frequencies, but is not misled by feedback. The first lies between them.
CRITERIA = ("tempered", "output_error", "prediction_error")
#: The starts compete on this many rows.
START_ROWS = 3000
FEW_STARTS = 2

# (horizon, iterations): short runs first, whose error has fewer poor minima.
_WARM_UP = ((1, 8), (20, 10), (None, 15))
# One step says little of hidden states, and in a long unweighted run they would learn the
# disturbance before its model is known.
_HIDDEN_WARM_UP = _WARM_UP[1:2]
_FEW_STEPS = 8
# A longer record is taken in this many times as many rows at a time.
_GROWTH = 5
# A disturbance with this share of an output's variance calls for a start on differences.
_STRONG_DRIFT = 0.05


def check_size(n_parameters: int) -> None:
    if n_parameters > MAX_PARAMETERS:
        raise ValueError(
            f"The model has {n_parameters} parameters, but refinement takes at most "
            f"{MAX_PARAMETERS}. Use fewer rules, lags or inputs, or refine=False."
        )


def _assumed(criterion: str, noise: Disturbance) -> Disturbance:
    """The errors that a criterion takes the record to have."""
    if criterion == "output_error":
        return noise.whitened()
    return noise.tempered(0.1 * (criterion == "tempered"))


def _warmed_up(loss: Loss, starts: Sequence[Tunable]) -> list[Estimate]:
    estimates = [loss.error.start(start) for start in starts]
    # A linear start is the best over one row already.
    stages = (
        _HIDDEN_WARM_UP if loss.problem.has_hidden else _WARM_UP[starts[0].affine :]
    )
    for horizon, n_steps in stages:
        goal = replace(loss, horizon=horizon).goal(None)
        place = Estimate if horizon == 1 else goal.data.start
        estimates = [minimize(goal, place(e.model), n_steps) for e in estimates]
    return [loss.error.start(e.model) for e in estimates] if horizon else estimates


def _simplified(
    loss: Loss, goal: Objective, best: Estimate, cautious: Tunable
) -> Tunable:
    """The model in its readable form, warmed up again if that form runs away."""
    if (simplify := best.model.simplify) is None:
        return best.model
    model = simplify(best.model, loss.problem.rows(loss.error.trace(best)))
    simple, plain = loss.error.start(model), loss.error.start(cautious)
    if loss.error.total(simple) <= loss.error.total(plain):
        return model
    return min([simple, *_warmed_up(loss, [model])], key=goal.value).model


def _best_start(loss: Loss, starts: Sequence[Tunable]) -> tuple[Tunable, Disturbance]:
    def on_differences() -> Objective:
        return loss.goal(Disturbance.random_walk(len(loss.problem.sizes)))

    if loss.problem.has_hidden and not starts[0].affine:
        # Copies of a refined linear model simulate well already. Short runs, each with a
        # free first state, may undo that, so they only add to the choice.
        walk, direct = on_differences(), map(loss.error.start, starts)
        firsts = [*direct, *_warmed_up(loss, starts[:FEW_STARTS])]
        estimates = sorted(
            (minimize(walk, e, _FEW_STEPS) for e in firsts), key=walk.value
        )
        estimates, n_steps = estimates[:FEW_STARTS], 2 * _FEW_STEPS
        noise = loss.noise(estimates[0])
    else:
        estimates, n_steps = _warmed_up(loss, starts), _FEW_STEPS
        noise = loss.noise(min(estimates, key=loss.error.total))
        if (noise.slow > _STRONG_DRIFT).any():
            # Unweighted runs take a strong drift for a plant that integrates.
            walked = minimize(on_differences(), loss.error.start(starts[0]), MAX_ITER)
            other = loss.noise(walked)
            if np.log(other.innovation / noise.innovation).mean() < np.log(0.5):
                estimates, noise = [walked, *estimates], other
    goal = loss.goal(_assumed("tempered", noise))
    best = min((minimize(goal, each, n_steps) for each in estimates), key=goal.value)
    return _simplified(loss, goal, best, starts[0]), noise


def _larger_losses(loss: Loss, problem: Problem, linear: bool) -> Iterator[Loss]:
    """From a sample's to that of all rows.

    A curved model takes those first in runs as long as the sample's: one that goes astray
    on new rows spoils all that follow, and shows no way back.
    """
    while len(loss.problem) < len(problem):
        loss = loss.on(problem.thinned(_GROWTH * len(loss.problem)).standardised())
        if len(loss.problem) == len(problem) and not linear:
            yield replace(loss, horizon=STRETCH_ROWS)
        yield loss


def estimate(
    problem: Problem,
    starts: Sequence[Tunable],
    penalty: float,
    criteria: Sequence[str],
    warm: Tunable | None = None,
) -> Iterator[Fit]:
    """Minimise the free run's error, within the starts' bounds, under each criterion.

    The first of `starts` is a cautious one. A `warm` start is tuned already, and takes
    the place of a few of them; more are tried beside it. No fit depends on which other
    criteria are asked for.
    """
    sample = sample_of(problem)
    standard = sample.standardised()
    linear = starts[0].affine
    stress = None if linear else Stress.around(standard, starts[0])
    loss = Loss(standard, penalty, stress)
    firsts = [] if warm is None else [loss.placed(warm)]
    # On a long record, the warm start has seen as many rows as fresh ones would.
    if warm is None or (len(starts) > FEW_STARTS and len(sample) == len(problem)):
        model, noise = _best_start(loss.on(standard.thinned(START_ROWS)), starts)
        assumed = _assumed("tempered", noise)
        firsts.append(loss.converged(loss.placed(model, assumed), assumed))
    first_noise = loss.noise(firsts[-1])
    for criterion in criteria:
        assumed = _assumed(criterion, first_noise)
        ends = (loss.converged(first, assumed) for first in firsts)
        found = min(ends, key=loss.goal(assumed).value)
        noise = loss.noise(found)
        # The plant and the disturbance are fitted in turn, as each shapes the other. Only
        # a linear plant settles: another goes on gaining a little at every step.
        n_turns, least = (MOST_TURNS, SETTLED / len(sample)) if linear else (5, 1e-3)
        for _ in range(n_turns if criterion == "prediction_error" else int(bool(warm))):
            found = loss.converged(found, _assumed(criterion, noise))
            before, noise = noise, loss.noise(found)
            if np.log(before.innovation / noise.innovation).mean() < least:
                break
        assumed, model = _assumed(criterion, noise), found.model
        for larger in _larger_losses(loss, problem, linear):
            model = larger.converged(larger.placed(model, assumed), assumed).model
        moved = found if model is found.model else loss.placed(model, assumed)
        moved = loss.repaired(moved, assumed)
        noise = noise if moved is found else loss.noise(moved)
        channels = problem.units.select(np.arange(problem.columns.n_outputs))
        trace = channels.undo(loss.error.trace(moved))
        share = len(sample) / len(problem)
        yield Fit(moved.model, noise, sample.with_states(trace), trace, penalty, share)
