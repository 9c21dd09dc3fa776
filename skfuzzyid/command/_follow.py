"""``skfuzzyid predict --follow``: a soft sensor's run over a file, and how it did."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from .._utils.typing import FloatArray
from ..softsensor._sensor import MAX_DELAY, SoftSensor


def check_flags(args: Namespace, saved: Any) -> None:
    if not args.follow:
        if args.delay is not None or args.adapt or isinstance(saved, SoftSensor):
            raise ValueError("--delay, --adapt and a saved soft sensor need --follow.")
    elif args.start_rows is not None:
        raise ValueError("--follow takes in every sample, so leave out --start-rows.")
    elif isinstance(saved, SoftSensor) and args.adapt and not saved.adapt:
        raise ValueError(f"The sensor in {args.model} was saved without --adapt.")
    elif (args.delay or 0) > MAX_DELAY:
        raise ValueError(f"--delay must be at most {MAX_DELAY} rows.")


def follow(
    args: Namespace, model: Any, X: pd.DataFrame, y: FloatArray, names: list[str]
) -> tuple[FloatArray, FloatArray, str]:
    """The (n, outputs, 3) estimates and limits, the rejected samples, and a verdict."""
    delay, lines = args.delay or 0, []
    repeats = np.diff(y, axis=0, prepend=np.nan) == 0
    # A historian repeats a laboratory's result until the next.
    repeats &= 2 * repeats.sum(axis=0) > np.isfinite(y).sum(axis=0)
    y = np.where(repeats, np.nan, y)
    if not isinstance(model, SoftSensor):
        model = SoftSensor(model, delay, args.adapt)
    found = model.replay(X, y, delay, args.coverage)
    estimate, rejected = (
        found.estimate.reshape(y.shape),
        found.rejected.reshape(y.shape),
    )
    band = found.interval.reshape(*y.shape, 2)
    good = np.where(rejected, np.nan, y)
    latest = pd.DataFrame(good).shift(delay + 1).ffill().to_numpy()
    inside = (band[..., 0] <= y) & (y <= band[..., 1])
    for o, name in enumerate(names):
        if repeats[:, o].any():
            lines.append(
                f"{name!r} mostly repeats, so only its changes count as samples."
            )
        rows = ~np.isnan(good[:, o] - latest[:, o])
        if not rows.any():
            lines.append(
                f"{name!r} has too few samples in the file to judge the sensor."
            )
            continue
        own, held = (
            np.sqrt(np.mean((each - y)[rows, o] ** 2)) for each in (estimate, latest)
        )
        lines.append(
            f"{name!r}: the root mean squared error at {rows.sum()} samples is {own:.3g}, "
            f"against {held:.3g} for holding the last one. The band holds "
            f"{inside[rows, o].mean():.0%} of them, and {rejected[:, o].sum()} more were "
            "rejected."
        )
    return np.dstack([estimate, band]), rejected, "\n".join(lines)
