"""The course of a search: a broad first round, the inputs to keep, and local steps."""

import numpy as np

from ._idle_inputs import drop_idle_inputs
from ._search import Search
from ._space import Point
from ._steps import improve

# The share of the work that the first round may take.
_FIRST_ROUND = 0.75


def low_order(search: Search) -> list[Point]:
    """The linear candidates that an information criterion may choose among."""
    space = search.space
    linear = [point for point in space.first_round() if search.size(point).linear]
    if own := list(filter(space.finds_paths, linear)):
        return own[:1]
    small = sorted(linear, key=lambda point: search.size(point).n_parameters)[:3]
    return [point._replace(dead_times=t) for point in small for t in space.dead_times]


def explore(search: Search, optional: bool = False, to_beat: float = np.inf) -> None:
    """Unless the search is `optional`, one candidate is fitted at any cost.

    `to_beat` is the log error that another search has reached for these outputs.
    """
    offered = search.space.first_round()
    if offered and search.work(offered[0]) < search.budget / 8:
        _choose_dead_times(search, offered[0])
    _first_round(search, search.budget, optional)
    if search.budget and search.space.latest is not None and drop_idle_inputs(search):
        _first_round(search, search.budget - search.spent, optional=True)
    improve(search, to_beat=to_beat)


def _first_round(search: Search, budget: float, optional: bool) -> None:
    space = search.space
    offered = [point.without(search.idle) for point in space.first_round()]
    chosen, left = offered[: not optional], _FIRST_ROUND * budget
    if space.required and not optional:
        # Only such a family is sure to keep to what is known.
        chosen += list(filter(space.finds_paths, offered))[:1]
    for point in filter(search.supports, offered):
        if search.work(point) <= left / 2 or point in chosen:
            chosen.append(point)
            left -= search.work(point)
    search.evaluate(chosen)
    if not (optional or search.ranked()):
        search.evaluate(sorted(offered, key=search.work)[:3])


def _choose_dead_times(search: Search, probe: Point) -> None:
    """Keep each suggested dead time only if a small model does clearly better with it.

    One that is wrong hides the input from every candidate.
    """
    options = search.space.dead_times
    if len(options) == 1 or probe.dead_times != options[0]:
        return
    swaps = [probe.delayed(*each) for each in enumerate(options[-1])]
    if len(set(swaps)) * search.work(probe) > search.budget / 4:
        swaps = [probe._replace(dead_times=options[-1])] * len(swaps)
    search.evaluate([probe, *swaps])

    def needless(swap: Point) -> bool:
        if probe not in search.entries:
            return True
        return swap in search.entries and search.ranking.as_good(swap, probe)

    times = tuple(
        (swap if needless(swap) else probe).dead_times[number]
        for number, swap in enumerate(swaps)
    )
    search.space.dead_times = [times, *options]
