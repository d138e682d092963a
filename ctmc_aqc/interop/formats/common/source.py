"""A file as every reader sees it: bytes, text, lines or rows, with errors that point into it.

People save text in many ways. `Source` accepts any common encoding, line ending, separator and
decimal mark, so that no reader has to.

A *reader* is the function that parses one format. A *row* is a line that is not blank or a comment,
split into its *fields*, which are its cells as text. A *title* is a row that is mostly words.
"""

from __future__ import annotations

import codecs
import math
import re
from array import array
from collections.abc import Collection, Iterable
from functools import cached_property

from ctmc_aqc import _limits, _messages
from ctmc_aqc.interop.formats.common import unsupported
from ctmc_aqc.interop.formats.common.fields import (
    NUMBER,
    Row,
    looks_numeric,
    shorten,
    split_fields,
    to_plain_characters,
)
from ctmc_aqc.interop.formats.common.memory import Census, MemoryBudget, take_census
from ctmc_aqc.interop.formats.common.rows import Rows
from ctmc_aqc.problems.objectives import BYTES_PER_VARIABLE

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_BYTES_PER_COLOUR_CODE = 100  # The string between two codes, while they are removed.
_DOS_END_OF_FILE = "\x1a"
# In 1,234 or 1.234, the mark could be a decimal mark or a thousands separator.
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?P<mark>[.,])[0-9]{3}")
# A hash starts a comment, unless it starts one of a spreadsheet's error cells.
_HASH = r"#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
_COMMENT_LINE = re.compile(rf"""\s*["']?({_HASH}|%|//)""")
_TRAILING_COMMENT = re.compile(rf"\s{_HASH}")
_DIMACS_COMMENT_LINE = re.compile(r"""\s*["']?c($|[\W_])""", re.IGNORECASE)
_NUMBER_START = frozenset("0123456789+-.")
_NUMBERS_AND_SEPARATORS = "0123456789+-.eE \t\n,;"
# A line without any of these has no comment, and only white space between its fields.
_SPECIAL_CHARACTER = re.compile(r'[#",;|\t]')
_PLAIN_NUMBERS = re.compile(r"[0-9eE+.,-]*")
_PLAIN_INTEGERS = re.compile(r"[0-9+-]*")
_MOST_PLAIN_DIGITS = 18  # A 64-bit integer holds any number of this many.
_WHOLE_NUMBER = re.compile(r"[+-]?[0-9]{1,40}")
_NONZERO_MANTISSA = re.compile(r"[^eEdD]*[1-9]")


class Source:
    """The content of one file. Each view of it is computed when it is first asked for.

    Args:
        name: What errors and warnings call the file.
        data: Its bytes.
        rows: Its rows, where they do not come from text, as in a workbook.
        dimacs: Whether a line that starts with the word c is a comment, as in DIMACS files.
        memory: The budget to draw on, if this is a second view of a file.

    Attributes:
        handled_lines: The comments and titles that a reader has followed or warned of.
        pauli_factors: The pairs (qubit, letter) read so far, each under itself, to be shared.
    """

    def __init__(
        self,
        name: str,
        data: bytes = b"",
        rows: list[Row] | None = None,
        *,
        dimacs: bool = False,
        memory: MemoryBudget | None = None,
    ) -> None:
        self.name = name
        self.data = data
        self.memory = MemoryBudget(name) if memory is None else memory
        self.handled_lines: set[int] = set()
        self.pauli_factors: dict[tuple[int, str], tuple[int, str]] = {}
        self._guessed_encoding = False
        self._dimacs = dimacs
        self._proven_marks: dict[str, bool] = {}
        if rows is not None:
            fields_by_line = {row.line: row.fields for row in rows}
            self.rows = Rows(list(fields_by_line), fields_by_line.__getitem__)

    @cached_property
    def text(self) -> str:
        """The decoded text, with Unix line endings. A binary file is refused."""
        guess = unsupported.describe_binary(self.data)
        if guess is not None:
            raise self.error(None, f"this seems to be {guess}")
        self.memory.reserve_text(self.data)
        # A file that was converted for Windows twice has two carriage returns to a line.
        text = self._decode().replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if "\x1b" in text:  # As when a program's output was saved from a terminal.
            self.memory.check(text.count("\x1b") * _BYTES_PER_COLOUR_CODE, "the text")
            text = _COLOUR_CODE.sub("", text)
        if "\0" in text:
            raise self.error(None, "this is not a text file, nor a binary kind that can be read")
        return text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)

    def _decode(self) -> str:
        encoding = _wide_encoding(self.data)
        try:
            return self.data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding is not None:
                cause = f"the file is not valid {encoding}: {error.reason}"
                raise self.error(None, cause) from None
        # Numbers read the same in every legacy code page, so only labels depend on this guess.
        self._guessed_encoding = True
        return self.data.decode("cp1252", errors="replace")

    @cached_property
    def text_to_last_word(self) -> str:
        """The text without the lines of bare numbers that end it, which are most of a large file.

        A search for a comment or a keyword need go no further.
        """
        end = self.text.find("\n", len(self.text.rstrip(_NUMBERS_AND_SEPARATORS)))
        return self.text if end < 0 else self.text[:end]

    @cached_property
    def census(self) -> Census:
        """How many lines, fields and numbers the text has."""
        return take_census(self.text)

    @cached_property
    def lines(self) -> list[str]:
        """Every line, with look-alikes of ASCII characters replaced by those."""
        self.memory.reserve_lines(self.census)
        lines = to_plain_characters(self.text).split("\n")
        self.memory.reserve_fields(self.census, max(map(len, lines)))
        return lines

    @cached_property
    def rows(self) -> Rows:
        """The fields of each line that is not blank or a comment."""
        lines = self.lines

        def fields_of(number: int) -> list[str]:
            line = lines[number - 1]
            if not _SPECIAL_CHARACTER.search(line):
                return line.split()
            if "#" in line:
                line = _TRAILING_COMMENT.split(line, maxsplit=1)[0]
            return split_fields(line)

        numbers = array("q")
        for number, line in enumerate(lines, 1):
            starts_with_number = line.lstrip()[:1] in _NUMBER_START
            if starts_with_number or (not self._is_comment(line) and fields_of(number)):
                numbers.append(number)
        return Rows(numbers, fields_of)

    def _is_comment(self, line: str) -> bool:
        is_dimacs_comment = self._dimacs and _DIMACS_COMMENT_LINE.match(line)
        return bool(is_dimacs_comment or _COMMENT_LINE.match(line))

    def forget_lines(self) -> None:
        """Free the lines and rows once they are parsed, to make room for building the problem."""
        for view in ("lines", "rows", "_second_view"):
            vars(self).pop(view, None)

    @property
    def with_c_as_label(self) -> Source:
        """The same file, in which a line that starts with the word c is data."""
        return self._second_view or self

    @cached_property
    def _second_view(self) -> Source | None:
        """The file with its c lines kept as data, or None if that would make no difference."""
        lines = self.lines[: self.text_to_last_word.count("\n") + 1]
        if self._dimacs and any(map(_DIMACS_COMMENT_LINE.match, lines)):
            return Source(self.name, self.data, memory=self.memory)
        return None

    def body(self) -> Rows:
        """Return the rows below any titles and column names."""
        return self.rows.starting_at(lambda row: not row.is_title)

    def line_of(self, row: Row) -> str:
        """Return the line that `row` was split from."""
        return self.lines[row.line - 1]

    def error(self, line: int | None, cause: str) -> ValueError:
        """Return an error that names the file, the line if there is one, and the cause."""
        place = self.name if line is None else f"{self.name}, line {line}"
        return ValueError(f"{place}: {cause}")

    def warn(self, line: int | None, cause: str) -> None:
        """Issue a warning, in the words that `error` would use."""
        _messages.warn(str(self.error(line, cause)))

    def ambiguity(self, line: int | None, cause: str, readings: dict[str, str]) -> ValueError:
        """Return the error that asks for a format. `readings` is {format: what it would mean}."""
        choices = (
            f"{_messages.option('format', name)} for {what}" for name, what in readings.items()
        )
        return self.error(line, f"{cause}; give {', or '.join(choices)}")

    def warn_of_other_reading(
        self, line: int | None, read_as: str, other_format: str, other_meaning: str
    ) -> None:
        """Warn that the file could also be in `other_format`, though nothing speaks for that."""
        option = _messages.option("format", other_format)
        self.warn(line, f"this was read as {read_as}; if it is {other_meaning}, give {option}")

    def check_labels(self, labels: Iterable[object]) -> None:
        """Warn if the spelling of any of these labels rests on a guessed encoding."""
        if self._guessed_encoding and not all(str(label).isascii() for label in labels):
            _messages.warn(f"{self.name} is not UTF-8, so its labels were read as Windows-1252")

    def number(self, line: int, field: str, what: str) -> float:
        """Return `field` as a finite float. An error calls it `what`."""
        if not looks_numeric(field):
            raise self.error(line, f"{what} must be a number, got {shorten(field)}")
        doubtful = _MAYBE_THOUSANDS.fullmatch(field)
        if doubtful and not self._is_decimal_mark(doubtful["mark"], line):
            raise self.error(
                line,
                f"{field} could be {field.replace(doubtful['mark'], '')} or "
                f"{field.replace(',', '.')}; write numbers with one decimal mark and no thousands "
                "separator",
            )
        value = float(field.replace(",", ".").lower().replace("d", "e"))
        if value == 0 and _NONZERO_MANTISSA.match(field):
            raise self.error(line, f"{what} is too small for a float, got {shorten(field)}")
        if not math.isfinite(value):
            raise self.error(line, f"{what} must be finite, got {shorten(field)}")
        return value

    def plain_numbers(self, fields: list[str]) -> list[float] | None:
        """Return what `number` would for each of many fields, in a tenth of the time.

        The result is None if any field is unusual or wrong. `number` must then read them one by
        one, and name the fault.
        """
        joined = "".join(fields)
        if not _PLAIN_NUMBERS.fullmatch(joined):
            return None
        if any(mark in joined and not self._is_decimal_mark(mark) for mark in ".,"):
            return None
        if "," in joined:
            fields = [field.replace(",", ".") for field in fields]
        try:
            values = list(map(float, fields))
        except ValueError:
            return None
        zeros = {field for field, value in zip(fields, values, strict=True) if value == 0}
        if any(map(_NONZERO_MANTISSA.match, zeros)) or not all(map(math.isfinite, values)):
            return None
        return values

    def _is_decimal_mark(self, mark: str, line: int | None = None) -> bool:
        """Decide by the file's other numbers. Without any, a comma needs semicolons around it."""
        if self._is_proven_mark(mark):
            return True
        if self._is_proven_mark("," if mark == "." else "."):
            return False
        has_semicolons = (
            line is not None and line <= len(self.lines) and ";" in self.lines[line - 1]
        )
        return mark == "." or has_semicolons

    def _is_proven_mark(self, mark: str) -> bool:
        """Return whether some number in the file can only be using `mark` as a decimal mark."""
        if mark not in self._proven_marks:
            self._proven_marks[mark] = any(
                mark in field and NUMBER.fullmatch(field) and not _MAYBE_THOUSANDS.fullmatch(field)
                for row in self.rows
                for field in row.fields
            )
        return self._proven_marks[mark]

    def integer(
        self, line: int, field: str, what: str, low: int = 0, high: int | None = None
    ) -> int:
        """Return `field` as an integer from `low` to `high`. It may be written as 3.0 or 3e0."""
        value = self.exact_number(line, field, what)
        if value != int(value) or value < low or (high is not None and value > high):
            span = f"of at least {low}" if high is None else f"from {low} to {high}"
            raise self.error(line, f"{what} must be an integer {span}, got {shorten(field)}")
        return int(value)

    def exact_number(self, line: int, field: str, what: str) -> int | float:
        """Like `number`, but return a whole number of up to 40 digits without rounding it."""
        if _WHOLE_NUMBER.fullmatch(field):
            return int(field)
        return self.number(line, field, what)

    def variable_count(self, line: int, field: str) -> int:
        """Return `field` as a number of variables, which must be within the limit."""
        count = self.integer(line, field, "the number of variables", 1)
        what = f"{self.name}, line {line}: the problem"
        _limits.check_count("VARIABLES", count, what, "Check the header")
        self.memory.check(count * BYTES_PER_VARIABLE, f"a problem of {count:,} variables")
        return count

    def check_width(self, row: Row, widths: Collection[int], form: str) -> None:
        """Refuse a row whose number of fields is not in `widths`, saying that `form` was due."""
        if len(row.fields) not in widths:
            raise self.error(row.line, f"expected {form}, got {shorten(row.text)}")

    def check_total(self, header: Row, promised: int, found: int, what: str) -> None:
        """Refuse a file that has another number of `what` than its header promises."""
        if found != promised:
            hint = "; is it cut short?" if found < promised else ""
            cause = f"the header promises {promised} {what}, but the file has {found}{hint}"
            raise self.error(header.line, cause)


def plain_integers(fields: list[str], low: int, high: int | None) -> list[int] | None:
    """Return the fields as integers from `low` to `high`, or None if any is unusual or wrong."""
    if not _PLAIN_INTEGERS.fullmatch("".join(fields)) or max(map(len, fields)) > _MOST_PLAIN_DIGITS:
        return None
    try:
        values = list(map(int, fields))
    except ValueError:
        return None
    if min(values) < low or (high is not None and max(values) > high):
        return None
    return values


def _wide_encoding(data: bytes) -> str | None:
    """Return UTF-16 or UTF-32, if a byte-order mark or a zero in the first character shows it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if 0 in data[:2] and data[:2] != b"\0\0":
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None
