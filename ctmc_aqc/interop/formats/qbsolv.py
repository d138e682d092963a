"""Read the QUBO files of D-Wave's qbsolv.

The header is `p qubo topology size diagonals couplers`. Entries `i j value` follow, with the
variables counted from 0 and below `size`. `diagonals` counts the entries with i = j, and `couplers`
the others. `topology` names a chip's graph, and is not used.

`source` is the opened file. A `Listing` holds its entries, and any variables to keep though no
entry has them.
"""

from __future__ import annotations

import re

from ctmc_aqc.interop.formats.common.fields import Row, shorten
from ctmc_aqc.interop.formats.common.listings import Listing, data_rows, numbered_entries
from ctmc_aqc.interop.formats.common.source import Source

_SETTING_IN_COMMENT = re.compile(
    r"""\W*c\W+(?P<name>scale|offset)[\s,;"]*[:=][\s,;"]*(?P<value>[^\s;"]+)""", re.IGNORECASE
)
_NEUTRAL_VALUES = {"scale": r"\+?1([.,]0*)?", "offset": r"[+-]?0([.,]0*)?"}


def read_qbsolv(source: Source, header: Row) -> Listing:
    """Return the entries below the `p qubo` line `header`, which must count them rightly."""
    source.check_width(header, [6], "the header 'p qubo topology size diagonals couplers'")
    *_, size_field, diagonals_field, couplers_field = header.fields
    size = source.variable_count(header.line, size_field)
    entries = numbered_entries(source, data_rows(source, header), size - 1)
    diagonals = [a for a, b in zip(entries.first, entries.second, strict=True) if a == b]
    for field, found, what in (
        (diagonals_field, len(diagonals), "diagonal entries"),
        (couplers_field, len(entries) - len(diagonals), "couplers"),
    ):
        promised = source.integer(header.line, field, f"the number of {what}")
        source.check_total(header, promised, found, what)
    _warn_of_settings(source)
    # The size is the topology's, of which a problem may use few nodes. But a file that leaves out
    # zero diagonals cannot list a variable with no terms, so there a nearly full range is kept.
    used = {*entries.first, *entries.second}
    if not used or (used != set(diagonals) and 2 * len(used) > size):
        return Listing(entries, range(size))
    return Listing(entries)


def _warn_of_settings(source: Source) -> None:
    """Warn of a scale or an offset, which converters to this format leave in a comment."""
    for number, line in enumerate(source.lines, 1):
        setting = _SETTING_IN_COMMENT.match(line)
        if setting and not re.fullmatch(_NEUTRAL_VALUES[setting["name"].lower()], setting["value"]):
            source.handled_lines.add(number)
            what = f"the {setting['name']} {shorten(setting['value'])}"
            source.warn(number, f"{what} is in a comment, and is ignored as qbsolv does")
