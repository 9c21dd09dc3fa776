"""Whether a model can be used, in plain words."""

from typing import Any

import numpy as np

from .._utils.text import one_line
from ..summary._structure import CHOSEN_BY_BIC
from ..summary._text import counted
from ._trial import POOR_R2, Trial

_PATHS_NAMED = 6


def _fit(trial: Trial) -> str:
    shares = [
        f"{int(100 * min(max(r2, 0), 0.999))} % of the variance of {one_line(name)}"
        for name, r2 in trial.scores()["r2"].dropna().items()
    ]
    if not shares:
        return "No output moved, so there was nothing to explain."
    explains = f"its free run explains {', '.join(shares)}"
    if trial.hold_back:
        return f"On rows that it never saw, {explains}."
    return f"It was fitted on every row. On those, which flatters it, {explains}."


def _gains(trial: Trial) -> tuple[list[str], float]:
    """Sentences on the grades, and the share of the gains that matter which are good."""
    table = trial.summary.responses.join(trial.summary._details)
    table = table.dropna(subset="grade").assign(good=table["grade"].isin([*"AB"]))
    paths = table.groupby(["input", "output"], sort=False)[["good", "negligible"]].all()
    if paths.empty:
        return [], 1.0
    n_good, n = int(paths["good"].sum()), len(paths)
    verb = "is" if n_good == 1 else "are"
    lines = [
        f"{n_good} of the {n} gains {verb} known well enough to use (grade A or B)."
    ]
    if n == 1:
        known = "known" if n_good else "not known"
        worst = table["grade"].max()
        lines = [f"The gain is {known} well enough to use (grade {worst})."]
    small = paths["negligible"] & ~paths["good"]
    if small.any():
        lines.append(
            f"For {counted(small.sum(), 'other')}, the recorded moves have little effect."
        )
    poor: Any = paths.index[~paths["good"] & ~small]
    if len(poor):
        names = [" → ".join(map(one_line, path)) for path in poor[:_PATHS_NAMED]]
        more = f" and {len(poor) - len(names)} more" * (len(poor) > len(names))
        lines.append(
            f"A further test, given below, is needed for {', '.join(names)}{more}."
        )
    return lines, n_good / max(n_good + len(poor), 1)


def verdict(trial: Trial, n_warnings: int) -> tuple[str, list[str]]:
    """A grade for the whole, of A, C or D; and a headline followed by its reasons."""
    gains, good = _gains(trial)
    lines = [_fit(trial), *gains]
    lines += [line for line in trial.summary.structure if line == CHOSEN_BY_BIC]
    if n_warnings:
        lines.append(f"Read the {counted(n_warnings, 'warning')} below.")
    failed = (trial.scores()["r2"] < POOR_R2).to_numpy() & bool(trial.inputs)
    if failed.all() or not good:
        return "D", ["Do not rely on this model yet.", *lines]
    if good < 1 or np.any(failed) or trial.summary.doubts or trial.doubts:
        return "C", ["This model can be used with care.", *lines]
    return "A", ["This model can be used, within the range of its record.", *lines]
