"""Write a table as CSV that a spreadsheet opens without running or reformatting its text."""

from __future__ import annotations

import os
import re

import pandas as pd

from ctmc_aqc import _files

# The start of a formula, or text that a spreadsheet would turn into a number, truth value or date.
_WOULD_BE_INTERPRETED = re.compile(
    r"""[\s=+\-@'.(0-9]|(true|false)$|[a-z]{3,9}[- ]?[0-9]+$""", re.IGNORECASE
)


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `table` to `path`, whole or not at all.

    Text that a spreadsheet would interpret gets a leading apostrophe, which marks it as text.
    """
    headings = [_escaped(str(name)) for name in table.columns]
    safe = table.map(_escaped).set_axis(headings, axis=1)
    is_ascii = all(str(value).isascii() for value in [*safe.columns, *safe.to_numpy().ravel()])
    with _files.replacing(path) as scratch:
        # Without a byte-order mark, Excel reads anything past ASCII in a legacy code page.
        safe.to_csv(scratch, index=False, encoding="utf-8" if is_ascii else "utf-8-sig")


def _escaped(value: object) -> object:
    if isinstance(value, str) and _WOULD_BE_INTERPRETED.match(value):
        return f"'{value}"
    return value
