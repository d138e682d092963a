"""Text as people save it: any common encoding, line ending, separator and decimal mark."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from ctmc_aqc import _limits, _messages
from ctmc_aqc.interop.formats.common import unsupported

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eEdD][+-]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 or 1.234
_HASH = r"#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"  # Not a spreadsheet's error cell.
_COMMENT = re.compile(rf"""\s*["']?({_HASH}|%|//)""")
_DIMACS_COMMENT = re.compile(r"""\s*["']?c($|[\W_])""", re.IGNORECASE)
# The minus sign, and full-width letters, digits and punctuation.
_PLAIN = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}
_QUOTED = re.compile(r'"([^"]*)"')


class Row(NamedTuple):
    line: int
    fields: list[str]

    @property
    def is_title(self) -> bool:
        """Mostly words. A line of numbers with one typo is not, and so is never passed over."""
        words = [not looks_numeric(field) for field in self.fields]
        return 2 * sum(words) > len(words) or (words == [True, False] and len(self.fields[0]) > 1)


def looks_numeric(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field) or _NOT_FINITE.fullmatch(field))


class Source:
    """A file's text, and errors that point into it."""

    def __init__(
        self, name: str, data: bytes = b"", rows: list[Row] | None = None, *, dimacs: bool = False
    ) -> None:
        """With `dimacs`, a line that starts with the word c is a comment, not a name."""
        self.name = name
        self.data = data
        self.guessed_encoding = False
        self._dimacs = dimacs
        if rows is not None:
            self.rows = rows

    @cached_property
    def text(self) -> str:
        guess = unsupported.binary_guess(self.data)
        if guess is not None:
            raise self.error(None, f"this seems to be {guess}")
        text = re.sub(r"\r\r?\n|\r", "\n", self._decode(self.data)).lstrip("\ufeff").rstrip("\x1a")
        if "\0" in text:
            raise self.error(None, "this is not a text file, nor a binary kind that can be read")
        return text

    @cached_property
    def lines(self) -> list[str]:
        return self.text.translate(_PLAIN).split("\n")

    @cached_property
    def with_names(self) -> Source:
        """The same file, in which c may be a label."""
        return Source(self.name, self.data) if self._dimacs else self

    def _decode(self, data: bytes) -> str:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        if encoding is None and 0 in data[:2] and data[:2] != b"\0\0":
            encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
        try:
            return data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                raise self.error(
                    None, f"the file is not valid {encoding}: {error.reason}"
                ) from None
        # Numbers read the same in every legacy code page.
        self.guessed_encoding = True
        return data.decode("cp1252", errors="replace")

    def error(self, line: int | None, cause: str) -> ValueError:
        return ValueError(f"{self.name}{'' if line is None else f', line {line}'}: {cause}")

    def warn(self, line: int | None, cause: str) -> None:
        _messages.warn(str(self.error(line, cause)))

    def ask(self, line: int | None, cause: str, readings: dict[str, str]) -> ValueError:
        """The error for content that can be read in several ways, from {format: what it is}."""
        choices = (
            f"{_messages.option('format', name)} for {what}" for name, what in readings.items()
        )
        return self.error(line, f"{cause}; give {', or '.join(choices)}")

    def warn_of(self, line: int | None, read_as: str, other: str, what: str) -> None:
        """Where a second reading is possible, but nothing in the content speaks for it."""
        self.warn(
            line,
            f"this was read as {read_as}; if it is {what}, give {_messages.option('format', other)}",
        )

    def check_labels(self, labels: Iterable[object]) -> None:
        if self.guessed_encoding and not all(str(label).isascii() for label in labels):
            _messages.warn(f"{self.name} is not UTF-8, so its labels were read as Windows-1252")

    @cached_property
    def rows(self) -> list[Row]:
        """The fields of each line that is not blank or a comment."""
        rows = []
        for number, line in enumerate(self.lines, 1):
            if _COMMENT.match(line) or (self._dimacs and _DIMACS_COMMENT.match(line)):
                continue
            if fields := split_fields(re.split(rf"\s{_HASH}", line)[0]):
                rows.append(Row(number, fields))
        return rows

    def body(self) -> list[Row]:
        """The rows below any titles and column names."""
        first = next((k for k, row in enumerate(self.rows) if not row.is_title), len(self.rows))
        return self.rows[first:]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some number in the file can only be using as a decimal point."""
        numbers = (f for row in self.rows for f in row.fields if _NUMBER.fullmatch(f))
        return {mark for f in numbers if not _GROUPED.fullmatch(f) for mark in ".," if mark in f}

    def number(self, line: int, field: str, what: str) -> float:
        if not looks_numeric(field):
            raise self.error(line, f"{what} must be a number, got {shorten(field)}")
        if _GROUPED.fullmatch(field):
            mark = field[-4]
            marks = self._decimal_marks
            semicolons = line <= len(self.lines) and ";" in self.lines[line - 1]
            if mark not in marks and (marks or (mark == "," and not semicolons)):
                raise self.error(
                    line,
                    f"{field} could be {field.replace(mark, '')} or {field.replace(',', '.')}; "
                    "write numbers with one decimal mark and no thousands separator",
                )
        value = float(field.replace(",", ".").lower().replace("d", "e"))
        if value == 0 and re.match(r"[^eEdD]*[1-9]", field):
            raise self.error(line, f"{what} is too small for a float, got {shorten(field)}")
        if not math.isfinite(value):
            raise self.error(line, f"{what} must be finite, got {shorten(field)}")
        return value

    def integer(
        self, line: int, field: str, what: str, low: int = 0, high: int | None = None
    ) -> int:
        exact = re.fullmatch(r"[+-]?[0-9]{1,40}", field)
        value = int(field) if exact else self.number(line, field, what)
        if value != int(value) or value < low or (high is not None and value > high):
            span = f"of at least {low}" if high is None else f"from {low} to {high}"
            raise self.error(line, f"{what} must be an integer {span}, got {shorten(field)}")
        return int(value)

    def variable_count(self, line: int, field: str) -> int:
        count = self.integer(line, field, "the number of variables", 1)
        what = f"{self.name}, line {line}: the problem"
        _limits.check_count("VARIABLES", count, what, "Check the header")
        return count

    def expect(self, row: Row, sizes: Iterable[int], form: str) -> None:
        if len(row.fields) not in sizes:
            raise self.error(row.line, f"expected {form}, got {shorten(' '.join(row.fields))}")

    def check_total(self, header: Row, promised: int, found: int, what: str) -> None:
        if found != promised:
            hint = "; is it cut short?" if found < promised else ""
            cause = f"the header promises {promised} {what}, but the file has {found}{hint}"
            raise self.error(header.line, cause)


def shorten(text: object) -> str:
    shown = repr(text)
    return shown if len(shown) <= 60 else f"{shown[:57]}..."


def split_fields(line: str) -> list[str]:
    line = line.strip()
    if '"' in line:  # Quotes protect separators, such as a decimal comma between commas.
        hidden = _QUOTED.sub(lambda m: m[1].strip().replace(",", "\0").replace(" ", "\1"), line)
        fields = [
            f.replace("\0", ",").replace("\1", " ") for f in split_fields(hidden.replace('"', ""))
        ]
        return fields[0].split() if len(fields) == 1 else fields
    words = line.split()
    if separator := next((mark for mark in ";|" if mark in line), None):
        fields = line.split(separator)
    elif "," in line and not (
        len(words) > 1
        and all(_NUMBER.fullmatch(w) for w in words if "," in w)
        and not re.search(r",\s|\s,", line)
    ):
        fields = line.split(",")
    elif "\t" in line and re.search(r"[A-Za-z)] [(A-Za-z]", line):  # Column names with spaces.
        fields = re.split(r"\t+", line)
    else:
        return words
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields[0].split() if len(fields) == 1 else fields
