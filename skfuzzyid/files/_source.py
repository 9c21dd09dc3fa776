"""Opening a file: its format, its size once unpacked, and the encoding of its text."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from .._utils.exceptions import DataWarning, warn
from ._table import LIMITS, check_limit

_BLOCK = 2**20
_FORMATS = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "parquet",
    b"MATLAB 5": "matlab",
}
_OTHERS = {
    b"MATLAB 7.3": "a MATLAB 7.3 file. Save it with save -v7",
    b"\x89HDF": "an HDF5 file. Export it as CSV or Parquet",
    b"\xfd7zXZ": "an xz archive. Unpack it",
    b"BZh9": "a bzip2 archive. Unpack it",
    b"7z\xbc\xaf": "a 7z archive. Unpack it",
    b'{"': "JSON. Export the table as CSV",
    b"<?xml": "XML. Export the table as CSV",
    b"TDSm": "a TDMS file. Export it as CSV",
    b"%PDF-": "a PDF. Export the table as CSV",
}
# The mark of UTF-32 begins with that of UTF-16.
_MARKED = ("utf-8", "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
#: Where these are all that is not ASCII, other code pages would make no sense of them.
_WESTERN = "°µ±²³äöüÄÖÜßé\xa0".encode("cp1252")


def library(name: str, kind: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"Reading {kind} needs {name.partition('.')[0]}, which comes with the "
            "'files' extra: pip install 'skfuzzyid[files]'"
        ) from error


@contextmanager
def undamaged(kind: str, advice: str = "") -> Iterator[None]:
    """The libraries meet a damaged file with errors of every class."""
    try:
        yield
    except (MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise ValueError(
            f"This {kind} is damaged or cut short: {error}. {advice}".strip(". ") + "."
        ) from error


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file, able to seek even if it is a pipe."""
    with path.open("rb") as file:
        if file.seekable():
            check_limit("bytes unpacked", path.stat().st_size)
            yield file
            return
        held = io.BytesIO()
        while held.write(file.read(_BLOCK)):
            check_limit("bytes unpacked", held.tell())
        held.seek(0)
        yield held


def format_of(file: IO[bytes], path: Path) -> str:
    """The format, by the first bytes, since names such as .xls or .dat often lie."""
    start = file.read(16)
    file.seek(0)
    if not start:
        raise ValueError("The file is empty: there are no rows.")
    for magic, advice in _OTHERS.items():
        if start.startswith(magic):
            raise ValueError(f"This is {advice}.")
    # Version 4 has no mark of its own.
    other = "matlab" if path.suffix.lower() == ".mat" and b"\0" in start else "text"
    return next((v for magic, v in _FORMATS.items() if start.startswith(magic)), other)


def _survey(file: Any) -> tuple[int, bytes | None]:
    """The number of lines, and a block that is not UTF-8. Stops at any limit."""
    size = n_feeds = n_returns = unbroken = 0
    decoder, foreign = codecs.getincrementaldecoder("utf-8")(), None
    while block := file.read(_BLOCK):
        size += len(block)
        feeds = block.count(b"\n")
        returns = 0 if feeds else block.count(b"\r")
        n_feeds, n_returns = n_feeds + feeds, n_returns + returns
        unbroken = 0 if feeds or returns else unbroken + len(block)
        check_limit("bytes unpacked", size)
        check_limit("bytes in a line", unbroken)
        check_limit("rows", n_feeds + n_returns - LIMITS["rows"] // 1000)
        if foreign is None:
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                foreign = block
    return n_feeds + n_returns, foreign


def _encoding(start: bytes, foreign: bytes | None, stated: str | None) -> str:
    for name in _MARKED:
        if start.startswith("\ufeff".encode(name)):
            return name
    if stated:
        return stated
    for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 0.6 * len(zeros) < zeros.count(0) and start.count(0) < 0.6 * len(start):
            return name
    if foreign is None:
        return "utf-8"
    # Western text has its accents one or two at a time, between plain letters.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d\0]", foreign):
        raise ValueError(
            "This is not UTF-8 text. If it is text, give its encoding, such as "
            "encoding='cp1251' or encoding='shift_jis'."
        )
    if not foreign.translate(None, _WESTERN).isascii():
        warn(
            "The file is not UTF-8, and was read as Western European text. If its names "
            "look wrong, give another, such as encoding='cp1250'.",
            DataWarning,
        )
    return "cp1252"


@contextmanager
def as_text(file: Any, encoding: str | None) -> Iterator[tuple[IO[str], int]]:
    """The unpacked text of a file, and about how many lines it has."""
    packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    if packed:
        file = gzip.GzipFile(fileobj=file)
    try:
        start = file.read(4096)
        if start.startswith((*_FORMATS, *_OTHERS)) or start[257:262] == b"ustar":
            raise ValueError("Only text is read from a gzip file. Unpack this one.")
        file.seek(0)
        n_lines, foreign = _survey(file)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"The gzip file is damaged or cut short: {error}") from error
    file.seek(0)
    encoding = _encoding(start, foreign, encoding)
    try:
        with io.TextIOWrapper(file, encoding) as text:
            yield text, n_lines
    except UnicodeError as error:
        raise ValueError(
            f"This is not {encoding} text. Give its encoding, such as "
            "encoding='cp1252' or encoding='utf-16-le'."
        ) from error
