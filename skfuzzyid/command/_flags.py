"""The flags that stand for options of `read_record`, and messages in terms of flags."""

import argparse
import re
import shlex
from typing import Any

from ..files._options import CHOICES
from ..files._record import read_record

_READING: dict[str, dict[str, Any]] = {
    "time": {"metavar": "COL", "help": "the column of times"},
    "sample_time": {"metavar": "STEP", "help": "put the rows on a grid, such as 10s"},
    "max_hold": {"metavar": "SPAN", "help": "how long a reading lasts on that grid"},
    "tag": {"metavar": "COL", "help": "the tags of a file of time, tag and value"},
    "value": {"metavar": "COL", "help": "the values of such a file"},
    "sheet": {"metavar": "NAME", "help": "of a workbook"},
    "header": {"metavar": "LINE", "type": int, "help": "the line of the names, from 1"},
    "separator": {
        "metavar": "CHAR",
        "type": lambda text: "\t" if text in ("tab", r"\t") else text,
        "help": "one character, or tab",
    },
    "decimal": {"metavar": "MARK", "help": "a point or a comma"},
    "encoding": {"metavar": "NAME", "help": "of text with no byte-order mark"},
    "date_order": {},
    "time_unit": {},
    "timezone": {"metavar": "ZONE", "help": "of local stamps, such as Europe/Berlin"},
    "repeats": {"help": "of rows with one stamp"},
    "quality": {"metavar": "FLAG", "help": "of good readings, in columns of flags"},
}
_DENIALS = {
    "time": "take the rows as consecutive samples",
    "tag": "each column is a signal",
    "header": "the columns are column_1 and so on",
    "quality": "ignore columns of flags",
}

_PHRASES = {
    "robust=False": "--keep-bad-readings",
    "output_bounds": "--output-bounds",
    "x_before": "--before",
    " from X": " from --inputs",
    " of X": " of the inputs",
    "X has": "The record has",
    "Resample X": "Give --sample-time",
    "; see cv_results_": "",
    ", or fit one of them by itself and keep to inputs like those recorded": "",
    "; judge it with FreeRunDisplay": "",
}
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_BARE = "|".join(name for name in _READING if "_" in name)
# Quoted text is the user's own, and is matched only in order to be passed over.
_PYTHON = re.compile(
    rf"(?<!\w)(?:{_QUOTED})"
    rf"|\b(?P<option>{'|'.join(_READING)})=(?P<value>{_QUOTED}|\w+(?:\.\d+)?|)"
    rf"|(?P<bare>\b(?:{_BARE})\b|^(?:separator|header|tag|value|timezone)(?= must| needs))"
    rf"|\bcolumns=\[(?P<columns>(?:{_QUOTED}|, )*)\]"
    rf"|(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})\b"
)


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading the file", "Where the file leaves doubt, a message names the flag."
    )
    for option, details in _READING.items():
        group.add_argument(_flag(option), choices=CHOICES.get(option), **details)
        if option in _DENIALS:
            group.add_argument(
                _flag(f"no_{option}"),
                dest=option,
                action="store_const",
                const=False,
                help=_DENIALS[option],
            )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    return {
        option: getattr(args, option) for option in read_record.__kwdefaults__ or ()
    }


def shell_word(text: str) -> str:
    """`text` as it is typed. Double quotes, where they will do, suit Windows too."""
    if re.fullmatch(r"[\w./-]+", text):
        return text
    return shlex.quote(text) if re.search(r'[$`"\\!]', text) else f'"{text}"'


def _as_flag(found: re.Match[str]) -> str:
    option, value = found["option"], found["value"]
    if value == "False":
        return _flag(f"no_{option}")
    if option:
        word = value and shell_word(value[1:-1] if value[0] in "'\"" else value)
        return (
            _flag(option) + ("=" if word.startswith("-") else " " * bool(word)) + word
        )
    if found["columns"]:
        return f"{found['columns']} in --inputs and --outputs"
    return _flag(found["bare"]) if found["bare"] else _PHRASES.get(found[0], found[0])


def in_flags(message: object) -> str:
    """A message of the library on one line, with flags for the arguments it names."""
    return _PYTHON.sub(_as_flag, re.sub(r"\s*\n\s*", " ", str(message).strip()))
