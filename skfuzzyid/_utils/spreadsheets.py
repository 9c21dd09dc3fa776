"""CSV that a spreadsheet shows as it was meant."""

import re

# Where a spreadsheet would begin a formula, whichever separator it splits at; and a
# name that it would turn into a number or a date.
_NOT_TEXT = re.compile(
    r"(?:^|(?<=[;\t\r\n]))(?=\s*[=+\-@＝＋－＠])|^(?=[\t\r]|\d[\d\s.,:/%eE+-]*$)"
)


def as_cell(name: str) -> str:
    """With an apostrophe wherever that is needed for the name to stay text."""
    return _NOT_TEXT.sub("'", name)


def encode_csv(text: str) -> bytes:
    # Without the mark, Excel reads UTF-8 in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
