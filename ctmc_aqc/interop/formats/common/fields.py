"""Split a line of a table into fields, whichever separator and decimal mark it uses.

A *field* is one cell of a line, as text. A *row* is a line's fields with the line's number.
"""

from __future__ import annotations

import re
from typing import NamedTuple

# The decimal mark may be a comma, and the exponent may be Fortran's D.
NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eEdD][+-]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_QUOTED = re.compile(r'"([^"]*)"')
_NAME_WITH_SPACE = re.compile(r"[A-Za-z)] [(A-Za-z]")
# Control characters stand in for quoted separators while a line is split.
_HIDDEN_COMMA = "\0"
_HIDDEN_SPACE = "\1"
# Unicode's minus sign, and the full-width letters, digits and punctuation of East Asian keyboards.
_TO_ASCII = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}
_LONGEST_QUOTATION = 60  # Characters, so that an error message stays about one line long.


class Row(NamedTuple):
    """The fields of one line, and the number of that line, counted from 1."""

    line: int
    fields: list[str]

    @property
    def text(self) -> str:
        """The fields, joined by single spaces."""
        return " ".join(self.fields)

    @property
    def is_title(self) -> bool:
        """Whether the row is mostly words, or is a word and a number, as in "Instance 5".

        A line of numbers with one typo is not a title, and so is never passed over.
        """
        is_word = [not looks_numeric(field) for field in self.fields]
        if is_word == [True, False]:
            return len(self.fields[0]) > 1
        return 2 * is_word.count(True) > len(is_word)


def looks_numeric(field: str) -> bool:
    """Return whether `field` is written as a number, finite or not."""
    return bool(NUMBER.fullmatch(field) or _NOT_FINITE.fullmatch(field))


def to_plain_characters(text: str) -> str:
    """Return `text` with the look-alikes of ASCII characters replaced by those."""
    return text if text.isascii() else text.translate(_TO_ASCII)


def shorten(value: object) -> str:
    """Return the `repr` of `value`, cut to a length that suits an error message."""
    shown = repr(value)
    if len(shown) <= _LONGEST_QUOTATION:
        return shown
    return shown[: _LONGEST_QUOTATION - 3] + "..."


def split_fields(line: str) -> list[str]:
    """Return the fields of `line`, without the empty ones that a spreadsheet adds at its end."""
    line = line.strip()
    fields = _split_quoted(line) if '"' in line else _split_unquoted(line)
    if len(fields) == 1:  # A spreadsheet may hold a whole line in its first cell.
        return fields[0].split()
    return fields


def _split_quoted(line: str) -> list[str]:
    """Split a line in which quotes protect separators, such as a decimal comma between commas."""

    def hide_separators(quoted: re.Match[str]) -> str:
        return quoted[1].strip().replace(",", _HIDDEN_COMMA).replace(" ", _HIDDEN_SPACE)

    unquoted = _QUOTED.sub(hide_separators, line).replace('"', "")
    return [
        field.replace(_HIDDEN_COMMA, ",").replace(_HIDDEN_SPACE, " ")
        for field in split_fields(unquoted)
    ]


def _split_unquoted(line: str) -> list[str]:
    if ";" in line:
        fields = line.split(";")
    elif "|" in line:
        fields = line.split("|")
    elif "," in line and not _has_only_decimal_commas(line):
        fields = line.split(",")
    elif "\t" in line and _NAME_WITH_SPACE.search(line):
        fields = re.split(r"\t+", line)
    else:
        return line.split()
    return without_trailing_blanks(list(map(str.strip, fields)))


def _has_only_decimal_commas(line: str) -> bool:
    """Return whether spaces separate the fields, and every comma lies inside a number."""
    words = line.split()
    return (
        len(words) > 1
        and all(NUMBER.fullmatch(word) for word in words if "," in word)
        and not re.search(r",\s|\s,", line)
    )


def without_trailing_blanks(fields: list[str]) -> list[str]:
    """Return `fields` up to the last one that is not empty."""
    end = len(fields)
    while end and not fields[end - 1]:
        end -= 1
    return fields[:end]
