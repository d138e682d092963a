"""Keep the reading of a file within the memory limit, and refuse at once one that would not be.

As Python objects, a file's content takes tens of times its size. So each stage of reading
*reserves* an estimate from the file's `MemoryBudget` before it allocates. The estimates for text
come from a `Census`, which counts lines and their fields (cells) without making an object for any.

Each size below is that of the CPython objects involved, rounded up. The tests compare their sums
with the peak that `tracemalloc` sees.
"""

from __future__ import annotations

from typing import NamedTuple

from ctmc_aqc import _limits
from ctmc_aqc.interop.formats.common.rows import FIELDS_PER_BATCH

# A term on its way through a dict, a NetworkX graph or a dimod model to a Pauli string.
BYTES_PER_TERM = 850
# An entry of a list or matrix: in the columns of `Entries`, and while repeats are summed.
_BYTES_PER_ENTRY = 110
# The least that the problem of a file takes for each distinct entry.
_LEAST_BYTES_PER_ENTRY = 300
# The bytes, the text, its lines and fields, and the copies that readers join or clean.
_COPIES_OF_TEXT = 6
# One character beyond ASCII can widen a whole string to 2 bytes a character. Only one beyond U+FFFF
# widens it to 4, and in UTF-8 that starts with one of these bytes. UTF-16 takes 2 as it is.
_STARTS_OF_WIDEST_CHARACTERS = b"\xf0\xf1\xf2\xf3\xf4"
_BYTES_PER_LINE = 110  # A string, and its number in a few selections of rows.
_BYTES_PER_LONG_FIELD = 80  # A string. Python shares those of one character.
_BYTES_PER_SEPARATOR = 32  # A place in a few lists, which even an empty field takes.
_BYTES_PER_CHARACTER_OF_ROW = 100  # The fields of a few rows at a time, and their numbers.
# A square matrix has about lines² fields. These loose bounds on that ratio allow for titles, blank
# lines, labels and decimal commas. They decide only how early a file that is too large is refused.
_MOST_MATRIX_SHORTFALL = 5
_MOST_MATRIX_EXCESS = 3
_CHUNK_CHARACTERS = 2**20  # Counted at a time. The exact size matters little.
_SEPARATORS = b" \t\n\v\f\x1c\x1d\x1e\x1f,;|"
_NOT_ASCII = b"?"  # What encoding puts for such a character, which may be a separator too.


def _character_classes() -> bytes:
    """Return the table that turns separators to " ", the digits 1 to 9 to "1", the rest to "a"."""
    table = bytearray(b"a" * 256)
    for code in _SEPARATORS:
        table[code] = ord(" ")
    for code in b"123456789":
        table[code] = ord("1")
    return bytes(table)


_CLASSES = _character_classes()
_DIGIT_AS_LETTER = _CLASSES.replace(b"1", b"a")


class Census(NamedTuple):
    """Counts in a text. Each may be a little high, as when a decimal comma splits a number."""

    lines: int
    separators: int
    fields: int
    long_fields: int  # Of two characters or more.
    nonzero_numbers: int


def take_census(text: str) -> Census:
    """Return the counts for `text`, at the speed of a search for a substring."""
    separators = fields = long_fields = nonzero_numbers = 0
    # Without these characters, a number that is not zero begins with one of the digits 1 to 9.
    around_digits = b"+-0.\"'[" + (b"," if ";" in text else b"")
    for start in range(0, len(text), _CHUNK_CHARACTERS):
        chunk = b" " + text[start : start + _CHUNK_CHARACTERS].encode("ascii", "replace")
        # With separators as " " and all else as "a", each " a" is the start of a field.
        shapes = chunk.translate(_DIGIT_AS_LETTER)
        not_ascii = chunk.count(_NOT_ASCII)
        separators += shapes.count(b" ")
        fields += shapes.count(b" a") + not_ascii
        long_fields += shapes.count(b" aa") + not_ascii
        nonzero_numbers += chunk.translate(_CLASSES, around_digits).count(b" 1")
    return Census(text.count("\n") + 1, separators, fields, long_fields, nonzero_numbers)


class MemoryBudget:
    """The memory that reading the file `name` has reserved so far.

    Every method raises `LimitError` if the total would pass the memory limit.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._reserved = 0

    def check(self, n_bytes: int, what: str) -> None:
        """Check that `n_bytes` more would fit, for `what`, without reserving them."""
        total = self._reserved + n_bytes
        _limits.check_memory(total, f"{self._name}: {what}", "Use a smaller one")

    def reserve(self, n_bytes: int, what: str) -> None:
        """Reserve `n_bytes` for `what`, until the file has been read."""
        self.check(n_bytes, what)
        self._reserved += n_bytes

    def reserve_terms(self, n_terms: int) -> None:
        """Reserve for building a problem from this many terms, edges or variables."""
        self.reserve(n_terms * BYTES_PER_TERM, f"a problem of {n_terms:,} terms")

    def reserve_entries(self, n_entries: int) -> None:
        """Reserve for holding this many entries of a list or matrix, and for summing repeats."""
        self.reserve(n_entries * _BYTES_PER_ENTRY, f"a problem of {n_entries:,} terms")

    def check_matrix(self, n_entries: int) -> None:
        """Check that the problem of a matrix with this many non-zero entries would fit."""
        self.check(n_entries * _LEAST_BYTES_PER_ENTRY, f"a matrix of {n_entries:,} entries")

    def reserve_text(self, data: bytes) -> None:
        """Reserve for decoding `data`, and for the copies of its text."""
        width = 1
        if not data.isascii():
            width = 4 if any(byte in data for byte in _STARTS_OF_WIDEST_CHARACTERS) else 2
        self.reserve(len(data) * width * _COPIES_OF_TEXT, f"a text of {len(data):,} bytes")

    def reserve_fields(self, census: Census, longest_line: int) -> None:
        """Reserve for the fields that are held at once: a batch of rows, or a few long ones."""
        every_field = (
            census.long_fields * _BYTES_PER_LONG_FIELD + census.separators * _BYTES_PER_SEPARATOR
        )
        batch = (2 * FIELDS_PER_BATCH + longest_line) * _BYTES_PER_CHARACTER_OF_ROW
        self.reserve(min(2 * every_field, batch), f"lines of up to {longest_line:,} characters")

    def reserve_lines(self, census: Census) -> None:
        """Reserve for splitting a text into lines, and check that its problem is likely to fit.

        Parsing a large file takes a minute, so one that would be refused afterwards is refused
        now. A text with about as many fields to a line as it has lines is a matrix, with a term
        for each number that is not zero. Any other has about one term to a line.
        """
        self.reserve(census.lines * _BYTES_PER_LINE, f"{census.lines:,} lines")
        square = census.lines**2
        if square / _MOST_MATRIX_SHORTFALL <= census.fields <= _MOST_MATRIX_EXCESS * square:
            self.check_matrix(census.nonzero_numbers)
        else:
            n_terms = min(census.lines, census.nonzero_numbers)
            self.check(n_terms * _LEAST_BYTES_PER_ENTRY, f"a problem of about {n_terms:,} terms")
