"""CSV that a spreadsheet opens without running or reformatting its text."""

from __future__ import annotations

import os
import re
from typing import Any

import pandas as pd

from ctmc_aqc import _files

# Formulas, and what would turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(r"""[\s=+\-@'.(0-9]|(true|false)$|[a-z]{3,9}[- ]?[0-9]+$""", re.IGNORECASE)


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write whole or not at all. Text that a spreadsheet would interpret gets a leading '."""
    safe = table.map(_as_text).set_axis([_as_text(str(name)) for name in table.columns], axis=1)
    plain = all(str(value).isascii() for value in [*safe.columns, *safe.to_numpy().ravel()])
    with _files.replacing(path) as scratch:
        # Without a byte-order mark, Excel reads anything past ASCII in a legacy code page.
        safe.to_csv(scratch, index=False, encoding="utf-8" if plain else "utf-8-sig")


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.match(value) else value
