"""What a search can tell the fit of one candidate."""

from dataclasses import dataclass
from typing import Any

from .._utils.typing import IntArray
from .held_out import Splits

#: How refinement treats a coloured error. Left "plain", a slow disturbance counts as many
#: independent errors, and the model bends to follow it. Fully "whitened", the fit gives up
#: the low frequencies, but is not misled by feedback. The first is the safe middle.
WEIGHTINGS = ("tempered", "plain", "whitened")


@dataclass(frozen=True)
class Hints:
    """The defaults are those of a model that is fitted by itself.

    Attributes
    ----------
    parent : a fitted model of the same family, to start from
    rows, splits, n_seed : the rows on which to make choices, the folds of those, and the
        rows that seed each held-out stretch
    closed_loop : whether the outputs drive an input
    searching : whether to take any filter that helps, keep premises short, and end by
        repairing the escapes of a much larger pool of stress runs
    trial : whether to leave the refinement at `rows`
    weighting : one of `WEIGHTINGS`, to try that alone
    """

    parent: Any = None
    rows: IntArray | None = None
    splits: Splits | None = None
    n_seed: int | None = None
    closed_loop: bool = False
    searching: bool = False
    trial: bool = False
    weighting: str | None = None
