"""Columns that say whether the readings of others are good."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from .._utils.exceptions import DataWarning, warn
from ._cells import FAULT, STATUS
from ._names import VALUE_NAME, folded
from ._numbers import to_labels
from ._table import Table, listed

_WORD = (
    r"(?:(?:data|opc|is)[ _]?)?(?P<word>qual(?:ity|ität|ité)?|status|flags?|good"
    r"|valid(?:ity)?|questionable|(?<=[\W_])q)(?:[ _]?(?:code|flag))?"
)
_ALONE = re.compile(rf"{_WORD}(?:_\d+)?")
_WITH_SIGNAL = [
    re.compile(rf"(?P<signal>.+?){_WORD}[)\]]?"),
    re.compile(rf"{_WORD}[\W_]+(?P<signal>.+)"),
]
_GOOD = re.compile(r"good.*|gut|ok|valid|normal|")
_BAD = re.compile(r"bad.*|schlecht|invalid|not.?good|fail(?:ed|ure)?")


def is_quality(name: str) -> bool:
    """Whether the name is that of a column of flags, and no more."""
    return _ALONE.fullmatch(folded(name)) is not None


def _stem(name: str) -> str:
    return re.sub(r"[(\[].*|value$|[\W_]", "", folded(name))


def _links(names: list[str]) -> Iterator[tuple[str, str, list[str], bool]]:
    """Each column named like flags, its word, its signals, and whether those are sure."""
    alone = {
        name: found["word"]
        for name in names
        if (found := _ALONE.fullmatch(folded(name)))
    }
    signals = [name for name in names if name not in alone]
    values = [name for name in signals if VALUE_NAME.fullmatch(folded(name))]
    stems: dict[str, list[str]] = {}
    for name in signals:
        stems.setdefault(_stem(name), []).append(name)
    repeated, before = len(set(alone.values())) < len(alone), []  # type: ignore[var-annotated]
    for name in names:
        if name in alone:
            own = before if repeated else values
            yield name, alone[name], own or signals, bool(own)
            continue
        before = [name]
        for found in filter(
            None, (form.fullmatch(folded(name)) for form in _WITH_SIGNAL)
        ):
            own = stems.get(_stem(found["signal"]), [])
            yield name, found["word"], [other for other in own if other != name], True


def _verdicts(flags: list[str], word: str, good: Any) -> list[bool | None]:
    """For each flag, whether it is good; None if that is not known."""
    flags = [*map(folded, flags)]
    if good is not None and folded(good) in flags:
        return [flag in (folded(good), "") for flag in flags]
    known: dict[str, bool | None] = {}
    if word.startswith(("good", "valid", "qu")):
        sound = word != "questionable"
        known = {"true": sound, "false": not sound}
        known |= {} if word.startswith("qual") else {"1": sound, "0": not sound}
    numbers = filter(re.compile(r"[0-9]+|0x[0-9a-f]+").fullmatch, flags)
    codes = {flag: int(flag, 16 if "x" in flag else 10) for flag in numbers}
    # OPC DA has the quality in bits 6 and 7, and OPC UA in bits 30 and 31.
    if {192, 216} & {*codes.values()} and not any(
        c % 4 for c in codes.values() if c < 192
    ):
        known |= {f: {0: False, 3: True}.get(c >> 6 & 3) for f, c in codes.items()}
    elif 0 in codes.values() and max(codes.values()) >= 2**30:
        known |= {f: {0: True, 2: False}.get(c >> 30) for f, c in codes.items()}
    for flag in flags:
        if _GOOD.fullmatch(flag):
            known[flag] = True
        elif _BAD.fullmatch(flag) or (STATUS.fullmatch(flag) and flag.strip("-")):
            known[flag] = False
    return [known.get(flag) for flag in flags]


def flagged_rows(
    table: Table,
    names: list[str],
    wanted: Sequence[str] | None,
    good: Any,
    rows: Any = None,
) -> dict[str, pd.Series]:
    """For those `wanted` columns that have bad readings, the flag of each; else NaN.

    `good` is the option `quality`. In the long form, `rows` marks those that are read.
    """
    found: dict[str, pd.Series] = {}
    picked, named = set(wanted or names), bool(wanted)
    for name, word, signals, sure in () if good is False else _links(names):
        sure |= rows is not None
        signals = [signal for signal in signals if signal in picked]
        # Asked for by name, it is a signal itself, such as a product's quality.
        if not signals or (not sure and name in picked and named):
            continue
        flags = to_labels(table.columns[name]).fillna("")
        counts = (flags if rows is None else flags[rows]).value_counts()
        if len(counts) > 30 or counts.index.str.fullmatch(r"-?\d*[.,]\d+").any():
            continue
        verdicts = dict(
            zip(counts.index, _verdicts([*counts.index], word, good), strict=True)
        )
        bad = [flag for flag, verdict in verdicts.items() if verdict is False]
        doubtful = [flag for flag, verdict in verdicts.items() if verdict is None]
        rated = any(flag and verdict for flag, verdict in verdicts.items())
        # A status such as "Running" or "Shutdown" is a label, unless another is "Good".
        if word == "status" and not (rated or sure):
            bad, doubtful = [*filter(FAULT.fullmatch, bad)], []
        if doubtful and len(counts) > 1 and (rated or name not in picked):
            warn(
                f"Readings were kept whose {name!r} is {listed(doubtful)}. To keep only "
                f"those of one flag, give it, such as quality={counts.index[0]!r}.",
                DataWarning,
            )
        for signal in signals if bad else ():
            marked = (f"{name}: " + flags).where(flags.isin(bad))
            found[signal] = marked.fillna(found[signal]) if signal in found else marked
    return found
