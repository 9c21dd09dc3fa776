"""The command line."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._utils.version import __version__
from ..selection._space import known_families
from ._console import plain_speech
from ._control import export, tune
from ._example import example
from ._fit import fit
from ._flags import add_reading_flags
from ._saved_models import predict, show


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # argparse knows -1 and -.5 for values, but would take -1e3 or -inf for a flag.
        self._negative_number_matcher = re.compile(r"-(?:[.,]?\d|inf)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {' '.join(message.split())}. See {self.prog} --help.\n")


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def _number(kind: type, valid: Callable[[Any], bool], what: str) -> Any:
    def read(text: str) -> Any:
        try:
            if valid(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {what}, got {text!r}")

    return read


def _add_fit_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=_path, metavar="FILE", help="each is one experiment")
    names: dict[str, Any] = {"action": "extend", "metavar": "COL"}
    add("--inputs", nargs="*", help="the columns that drive the plant", **names)
    add("--outputs", nargs="+", help="the columns to simulate", **names)
    add("--save", type=_path, metavar="MODEL.json", help="write the model")
    add("--report", type=_path, metavar="REPORT.html", help="write a report")
    add(
        "--hold-back",
        type=_number(float, lambda share: 0 <= share < 1, "at least 0 and below 1"),
        metavar="SHARE",
        help="the end of each file that judges the model and is not fitted; "
        "default: 0.3, or 0 if the inputs make few moves",
    )
    add(
        "--exclude",
        nargs=2,
        action="append",
        default=[],
        metavar=("FROM", "TO"),
        help="a period to leave out, in the file's own time or else by row numbers; "
        "may be repeated",
    )
    add(
        "--before",
        nargs="+",
        action="append",
        metavar=("[COL] VALUE", "COL VALUE"),
        help="the plant was at rest before each file began, with this input at this "
        "value; a value alone is that of every input",
    )
    add(
        "--effort",
        type=_number(float, lambda effort: 0 <= effort < float("inf"), "at least 0"),
        default=1.0,
        metavar="FACTOR",
        help="how long to search; default: 1",
    )
    add(
        "--families",
        nargs="*",
        choices=["linear", *known_families()],
        help="the kinds of model to try, besides linear ones; default: all",
    )
    add(
        "--jobs",
        type=_number(int, bool, "a count, or -1 for all cores"),
        metavar="N",
        help="candidates to fit side by side; -1 uses all cores",
    )
    add(
        "--output-bounds",
        nargs=3,
        action="append",
        metavar=("COL", "LOW", "HIGH"),
        help="an output's physical limits, each a number or none",
    )
    add(
        "--keep-bad-readings",
        action="store_true",
        help="take spikes, sentinel values, frozen readings and shutdowns as real",
    )
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar; default: on a terminal",
    )
    add_reading_flags(parser)


def _add_predict_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=_path, metavar="MODEL")
    add("file", type=_path, metavar="FILE", help="with a column for each input")
    add("-o", "--save", type=_path, metavar="RUN.csv", help="default: standard output")
    add(
        "--coverage",
        type=_number(float, lambda share: 0 < share < 1, "between 0 and 1"),
        default=0.95,
        metavar="SHARE",
        help="of the band; default: 0.95",
    )
    add(
        "--start-rows",
        type=_number(int, lambda count: count >= 0, "a count"),
        metavar="N",
        help="the measured outputs to start from, if the file has any; default: as many "
        "as the model's longest lag",
    )
    add(
        "--follow",
        action="store_true",
        help="run as a soft sensor, which takes in the file's samples as they come",
    )
    add(
        "--delay",
        type=_number(int, lambda count: count >= 0, "a count of rows"),
        metavar="ROWS",
        help="with --follow, how late each sample comes; default: 0",
    )
    add("--adapt", action="store_true", help="with --follow, track the parameters too")
    add_reading_flags(parser)


def _add_tune_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=_path, metavar="MODEL")
    add(
        "--input",
        metavar="COL",
        help="what the controller moves; default: the only one",
    )
    add("--output", metavar="COL", help="what it measures; default: the only one")
    add(
        "--kind",
        type=str.upper,
        choices=["PI", "PID"],
        default="PI",
        help="default: PI",
    )
    add(
        "--max-sensitivity",
        type=_number(float, lambda peak: 1 < peak < float("inf"), "a number above 1"),
        default=1.6,
        metavar="PEAK",
        help="1.2 is very cautious and 2 is aggressive; default: 1.6",
    )
    add(
        "--at",
        nargs="+",
        action="append",
        metavar=("COL", "VALUE"),
        help="an input's value at each operating point; default: across its range",
    )
    add("--plot", type=_path, metavar="LOOP.png", help="draw set-point and load steps")


def _add_export_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=_path, metavar="MODEL")
    add("file", type=_path, metavar="FILE", help="ending in .fmu, .mat, .csv or .c")
    add(
        "--at",
        nargs=2,
        action="append",
        metavar=("COL", "VALUE"),
        help="an input's value at the operating point; default: its mean",
    )
    add(
        "--steps",
        type=_number(int, lambda count: count > 0, "a count above 0"),
        metavar="N",
        help="the rows of a step table; default: until every path has settled",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        "skfuzzyid", description="From a plant's file to a model and a report."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(run: Any, text: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break with the next flag.
        own = commands.add_parser(
            run.__name__, help=text, description=text, allow_abbrev=False
        )
        own.set_defaults(run=run)
        return own

    _add_fit_flags(command(fit, "find a model; with no column names, list the columns"))
    _add_predict_flags(command(predict, "write a model's free run and its band as CSV"))
    command(show, "print a model's summary and rules").add_argument(
        "model", type=_path, metavar="MODEL"
    )
    _add_tune_flags(command(tune, "print PI or PID settings for a model"))
    _add_export_flags(command(export, "write an FMU, a MAT file, a step table or C"))
    command(
        example, "write a small simulated record to try the command on"
    ).add_argument("file", type=_path, nargs="?", default="example.csv", metavar="FILE")
    return parser


def dispatch(argv: Sequence[str] | None) -> None:
    with plain_speech() as warned:
        words = sys.argv[1:] if argv is None else argv
        args = build_parser().parse_args(words or ["--help"])
        args.run(args, warned)
