"""``skfuzzyid fit``."""

import sys
from argparse import Namespace
from typing import Any

import pandas as pd

from .._utils.files import write_atomically
from ..files._cells import to_number
from ..files._names import match_names
from ..persistence._file import save
from ..selection._estimator import DynamicRegressorCV
from ..summary._text import as_text
from ._console import tell_if_first_run
from ._figures import check_matplotlib
from ._files import (
    Experiments,
    check_replaceable,
    check_targets,
    list_columns,
    read_file,
)
from ._flags import reading_options
from ._interrupt import start_workers
from ._report import report
from ._trial import Trial


def _bounds(args: Namespace) -> Any:
    if not args.output_bounds:
        return "auto"
    sides = dict.fromkeys(args.outputs, (float("-inf"), float("inf")))
    names = match_names([each[0] for each in args.output_bounds], sides, "output")
    for name, (_, *texts) in zip(names, args.output_bounds, strict=True):
        try:
            low, high = (
                free if text.lower() == "none" else float(text)
                for text, free in zip(texts, sides[name], strict=True)
            )
        except ValueError as error:
            raise ValueError(
                f"The bounds of {name!r} must be numbers or none, got {texts}."
            ) from error
        sides[name] = low, high
    return tuple(
        [None if abs(value) == float("inf") else value for value in side]
        for side in zip(*sides.values(), strict=True)
    )


def _before(args: Namespace, frame: pd.DataFrame) -> Any:
    """`x_before`: one number, or a value by input."""
    words = [word for group in args.before for word in group]

    def value(text: str, name: str | None = None) -> Any:
        if name is not None and frame[name].dtype.kind != "f":
            return text
        if (number := to_number(text, "," if "," in text else ".")) is None:
            raise ValueError(f"--before needs a number, got {text!r}.")
        return number

    if len(words) == 1:
        return value(words[0])
    if len(words) % 2:
        raise ValueError(
            "--before takes one number, or a name and a value for each input."
        )
    names = match_names(words[::2], args.inputs, "input")
    return dict(zip(names, map(value, words[1::2], names), strict=True))


def fit(args: Namespace, warned: list[str]) -> None:
    options = reading_options(args)
    if args.inputs is None and args.outputs is None:
        for path in args.files:
            print(list_columns(path, read_file(path, None, options)), end="\n\n")
        advice = "Name the columns with --inputs and --outputs to fit a model."
        if args.save or args.report:
            raise ValueError(f"Nothing was written. {advice}")
        print(advice)
        return
    if args.outputs is None:
        raise ValueError("Name the columns to be simulated with --outputs.")
    if args.inputs is None:
        raise ValueError(
            "Name the columns that drive the plant with --inputs. For a series that has "
            "none, give that flag with no name."
        )
    check_targets([args.save, args.report], args.files)
    check_replaceable(args.save, "saved model")
    check_replaceable(args.report, "report")
    if args.report:
        check_matplotlib()
    model = DynamicRegressorCV(
        args.families,
        effort=args.effort,
        n_jobs=args.jobs,
        verbose=sys.stderr.isatty() if args.progress is None else args.progress,
        output_bounds=_bounds(args),
        robust=not args.keep_bad_readings,
    )
    data = Experiments.read(
        args.files, args.inputs, args.outputs, options, args.exclude
    )
    before = _before(args, data.frame) if args.before else data.before
    trial = Trial(model, data, args.inputs, args.outputs, args.hold_back)
    print(*trial.rows_used(), sep="\n", flush=True)
    tell_if_first_run()
    start_workers(args.jobs, DynamicRegressorCV)
    trial.fit(**({} if before is None else {"x_before": before}))
    # A saved search carries its arguments, and should not draw a bar for others.
    model.set_params(verbose=False, n_jobs=None)
    lines = [
        "",
        str(trial.summary),
        "",
        trial.heading(),
        *map(as_text, trial.score_parts()),
        "",
    ]
    page = args.report and report(trial, warned)
    if args.save:
        save(model, args.save)
        share = f"{(~trial.held).sum()} of the {len(data.frame)} rows"
        advice = " --hold-back 0 fits on all." * bool(trial.hold_back)
        lines.append(f"Saved {args.save}: the model fitted on {share}.{advice}")
    if args.report:
        write_atomically(args.report, page)
        lines.append(f"Wrote the report to {args.report}.")
    print("\n".join(lines).rstrip())
