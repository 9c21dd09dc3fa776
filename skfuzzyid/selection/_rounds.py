"""The course of a search: a broad first round, the inputs to keep, and local steps."""

from ._idle_inputs import drop_idle_inputs
from ._search import Search
from ._space import Point
from ._steps import improve


def low_order(search: Search) -> list[Point]:
    """The linear candidates that an information criterion may choose among."""
    space = search.space
    linear = [point for point in space.first_round() if search.size(point).linear]
    if own := list(filter(space.finds_paths, linear)):
        return own[:1]
    small = sorted(linear, key=lambda point: search.size(point).n_parameters)[:3]
    return [point._replace(dead_times=t) for point in small for t in space.dead_times]


def with_curves(search: Search) -> list[Point]:
    """The first round's models of separate paths that are not linear; none at no effort."""
    own = filter(search.space.finds_paths, search.space.first_round())
    return [point for point in own if search.budget and not search.size(point).linear]


def explore(search: Search, optional: bool = False) -> None:
    """Unless the search is `optional`, one candidate is fitted at any cost."""
    _first_round(search, optional)
    if search.budget and search.space.latest is not None and drop_idle_inputs(search):
        _first_round(search, optional=True)
        # A step test prefers the linear process model, so it stays in at any cost.
        own = filter(search.space.finds_paths, low_order(search))
        search.evaluate([p.without(search.idle) for p in own if p in search.entries])
    improve(search)


def _first_round(search: Search, optional: bool) -> None:
    space = search.space
    offered = [point.without(search.idle) for point in space.first_round()]
    chosen, left = offered[: not optional], search.budget - search.spent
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
