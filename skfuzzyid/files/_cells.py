"""What the text of one cell can be: a number, a date, a time of day or a word."""

import re
import unicodedata
from datetime import date, time, timedelta
from string import ascii_letters
from typing import Any

MISSING = frozenset(
    ["", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none"]
)
_FAULTS = (
    r"bad(?:\b|_).*|i/o timeout|no (?:good )?data.*|no result|no sample|comm fail|calc failed"
    r"|scan off|pt created|not connect(?:ed)?|intf shut|(?:over|under) range|out of serv\w*"
    r"|arc off-line|scan timeout|unavailable|unknown|\[-\d+\].*|#[a-z/0]+[!?]|#{3,}"
)
#: Words for a failed reading that are no state of a plant, and so no label.
FAULT = re.compile(rf"{_FAULTS}|n/?a|null", re.IGNORECASE)
#: The commonest status words. Any other is known by the numbers round it.
STATUS = re.compile(
    rf"{_FAULTS}|shutdown|error|[-+]?inf(?:inity)?|[-?*]+", re.IGNORECASE
)
TOTAL_WORDS = (
    *("total", "totals", "subtotal", "grand total", "sum", "count", "average", "avg"),
    *("mean", "median", "min", "minimum", "max", "maximum", "std", "stdev", "std dev"),
    *("summe", "gesamt", "mittelwert", "moyenne", "somme", "totale", "totaal"),
)
TOTALS = re.compile(f"(?:{'|'.join(TOTAL_WORDS)}) ?:?", re.IGNORECASE)

_PLAIN = str.maketrans(",d", ".e")
_GROUPS = {".": "[ '’,]", ",": "[ '’.]"}
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
    )
    for mark, group in _GROUPS.items()
}

#: How each month begins in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "sep|set",
    "o[ckt]t",
    "nov",
    "d[eé]c|dez|dic",
)
_PART = rf"(\d{{1,4}}|(?:{'|'.join(_MONTHS)})[a-zéû]{{0,7}})(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?{_PART}([-./ ]+){_PART}"
    r"(?:\2|(?<=[^\d])[-./ ]+|, +)(\d{1,4})\.?|((?:19|20)\d\d)(\d\d)(\d\d)(?=[t _]|$)",
    re.IGNORECASE,
)
#: What follows the first colon of a time of day.
_MINUTES = re.compile(
    r"([0-5]\d)(?::([0-5]\d)(?:[.,:](\d+))?)?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(z|utc|gmt)? *(?:([-+])(0\d|1[0-4]|(?<=[ct].)\d|\d(?=:)):?(00|30|45)?)?",
    re.IGNORECASE,
)
_HOUR = re.compile(r"[t\s_,-]+(\d\d?)", re.IGNORECASE)
#: A zone's name at the end of a stamp, such as CET or [Europe/Berlin].
ZONE_NAME = re.compile(r"\s*[\[(]?\b([A-Z]{3,5}|[A-Z]\w+/[\w/-]+)[\])]?$")
#: Minutes and seconds with a fraction, which cannot be hours and minutes.
STOPWATCH = re.compile(r"\d+:[0-5]\d[.,]\d+")


def plain(cell: Any) -> Any:
    """A typed cell as a number, text or None. Its dates become text, as in a CSV."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    if isinstance(cell, timedelta):
        hours, rest = divmod(cell, timedelta(hours=1))
        return f"{hours}:{str(rest).partition(':')[2]}"
    if isinstance(cell, str | date | time | bool):
        return str(cell).strip() or None
    return cell


def to_number(text: str, mark: str) -> float | None:
    """The number that `text` is under a decimal mark."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    text = text.removesuffix("%").rstrip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if not _NUMBERS[mark].fullmatch(text):
        return None
    return float(re.sub(_GROUPS[mark], "", text).lower().translate(_PLAIN))


def is_number(text: str) -> bool:
    return to_number(text, ".") is not None or to_number(text, ",") is not None


def _month(part: str) -> int:
    if part.isdigit():
        return int(part)
    return next(n for n, start in enumerate(_MONTHS, 1) if re.match(start, part, re.I))


def to_date(text: str, order: str | None) -> tuple[date, int | None] | None:
    """The date and hour of a stamp cut before its first colon.

    `order` is the order of day, month and year; text that shows its own ignores it.
    """
    match = _DATE.match(text)
    if not match:
        return None
    hour = _HOUR.fullmatch(rest := text[match.end() :])
    if rest and not hour:
        return None
    parts = match.group(5, 6, 7) if match[5] else match.group(1, 3, 4)
    if match[2] and not match[2].strip() and "".join(parts).isdigit():
        return None
    if not parts[0].isdigit():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif not parts[1].isdigit() and (order != "ymd" or len(parts[2]) == 4):
        order = "dmy"
    named = dict(zip(order or "", parts, strict=False))
    try:
        year = int(named["y"])
        if len(named["y"]) == 2:
            year += 1900 if year >= 69 else 2000
        day = date(year, _month(named["m"]), int(named["d"]))
    except (KeyError, ValueError):
        return None
    return (day, int(hour[1]) if hour else None) if year >= 1000 else None


def to_minutes(text: str) -> tuple[int, str, int | None] | None:
    """Microseconds past the hour, "a" or "p" or "", and the zone's offset in minutes."""
    match = _MINUTES.fullmatch(text)
    if not match:
        return None
    minute, second, fraction, half, utc, sign, hours, minutes = match.groups("")
    micro = (int(minute) * 60 + int(second or 0)) * 10**6 + int(f"{fraction:0<6.6}")
    offset = int(f"{sign}1") * (int(hours or 0) * 60 + int(minutes or 0))
    return micro, half.lower(), offset if utc or sign else None


def with_colons(stamp: str) -> str:
    """Respell a time of day such as 10.30.00, 103000, 10h30 or 10 AM."""
    match = _DATE.match(stamp)
    if not match or match.end() == len(stamp):
        return stamp
    clock = re.fullmatch(
        r"([t _,-]+\d\d?)[.h-]?(\d\d)?(?:[.m-]?(\d\d)s?)?((?:\D.*)?)",
        stamp[match.end() :],
        re.IGNORECASE,
    )
    if not clock:
        return stamp
    return f"{match[0]}{clock[1]}:{clock[2] or '00'}:{clock[3] or '00'}{clock[4]}"


def is_date(text: str) -> bool:
    head, _, tail = (text if ":" in text else with_colons(text)).partition(":")
    if not any(to_date(head, order) for order in ("dmy", "mdy", "ymd")):
        return False
    # A zone's name is left for the time column's message.
    return (
        not tail
        or to_minutes(ZONE_NAME.sub("", tail).rstrip(ascii_letters)) is not None
    )


def is_clock(text: str) -> bool:
    hour, _, rest = text.partition(":")
    return hour.isdecimal() and bool(to_minutes(rest) or STOPWATCH.fullmatch(text))


def is_reading(text: str) -> bool:
    return is_number(text) or is_clock(text) or is_date(text)


def is_gap(text: str) -> bool:
    """Whether `text` is known to stand for a reading that is not there."""
    return text.lower() in MISSING or STATUS.fullmatch(text) is not None
