"""Printing to a terminal or a pipe whose encoding lacks some of our symbols."""

from __future__ import annotations

import codecs
import io
import sys

_ERROR_HANDLER = "ctmc-aqc-spell-out"
_SPELLINGS = {
    "±": "+/-",
    "−": "-",
    "–": "-",
    "×": "x",
    "≤": "<=",
    "…": "...",
    "√": "sqrt-",
    "†": "^-1",
    "²": "^2",
    "ᵀ": "^T",
    "µ": "u",
    "λ": "lambda",
    "τ": "tau",
    "ẇ": "dw/dt",
}


def spell_out_missing_symbols() -> None:
    """Make standard output and error write in ASCII whatever their encodings cannot hold.

    Our own symbols are spelled out. Anything else, as in a user's names, gets Python's escapes.
    """
    codecs.register_error(_ERROR_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ERROR_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Return text for the characters that could not be encoded, and the position to go on from."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    spelled = missing.translate(str.maketrans(_SPELLINGS))
    return spelled.encode("ascii", "backslashreplace").decode("ascii"), error.end
