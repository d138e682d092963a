"""Warn of what a reader passes over as a title or a comment, where it seems to be more than that.

People and converters leave an offset, a scale, the variables' type or the word "maximize" in such
lines. No format gives those a meaning that we could rely on, but to ignore them in silence would
solve another problem than the one that was meant.

`source` is the opened file. A *title* is a line that is mostly words, and a *setting* is any of the
things named above.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from ctmc_aqc import _messages
from ctmc_aqc.interop.formats.common.fields import NUMBER, Row, looks_numeric, shorten
from ctmc_aqc.interop.formats.common.source import Source

_LINE_START = r"^[^\w\n]*+(?:c[^\w\n]++)?"  # Any marks of a comment.
_SETTING = re.compile(
    rf"""{_LINE_START}(?:(?:objective|energy)[ _]?)?(?P<name>offset|constant|scale)
         [ \t,;":=]++(?P<value>{NUMBER.pattern})[^\w\n]*$""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_VARTYPE = re.compile(rf"(?im){_LINE_START}vartype[^\w\n]++(?:vartype\.)?(?P<value>\w+)")
_MAXIMIZE = re.compile(
    rf"(?im){_LINE_START}(?:(?:objective|sense)[^\w\n]++)?max(?:imi[sz](?:e|ation))?[^\w\n]*$"
)
_BANNER = re.compile(r"%%[^\w\n%]*Matrix ?Market", re.IGNORECASE)
_FIELDS_OF_ENTRY = 3  # As in `i j value`.


def warn_of_settings(source: Source, kind: str, is_maximised: bool) -> None:
    """Warn of the first setting of each sort that the problem, as it was read, does not follow.

    Args:
        source: The file, after its reader has run.
        kind: What the problem's variables are, such as "spin" or "binary".
        is_maximised: Whether the file's objective is being maximised.
    """
    text = source.text_to_last_word
    for setting in _SETTING.finditer(text):
        neutral = 1 if setting["name"].lower() == "scale" else 0
        value = float(setting["value"].replace(",", ".").lower().replace("d", "e"))
        if value != neutral and _warn_once(source, setting, "is ignored"):
            break
    for vartype in _VARTYPE.finditer(text):
        if vartype["value"].lower() != kind:
            _warn_once(source, vartype, f"is ignored: the variables were read as {kind}")
            break
    for banner in _BANNER.finditer(text):
        if _warn_once(source, banner, "is ignored; it counts only at the start of the file"):
            break
    sense = _MAXIMIZE.search(text)
    if sense and not is_maximised:
        _warn_once(
            source, sense, f"is ignored; to maximise, give {_messages.option('maximize', True)}"
        )


def _warn_once(source: Source, match: re.Match[str], verdict: str) -> bool:
    """Warn of the matched line, unless a reader has dealt with it. Return whether we warned."""
    line = source.text.count("\n", 0, match.start()) + 1
    if line in source.handled_lines:
        return False
    source.warn(line, f"{shorten(match[0].strip())} is in a comment or title, and {verdict}")
    return True


def warn_of_data_in_titles(source: Source, titles: Iterable[Row], least_fields: int) -> None:
    """Warn of each title that has from `least_fields` to three fields, and ends in a number."""
    for row in titles:
        if least_fields <= len(row.fields) <= _FIELDS_OF_ENTRY and looks_numeric(row.fields[-1]):
            warn_of_title(source, row.line, row.text)


def warn_of_title(source: Source, line: int, text: str) -> None:
    """Warn that a line which resembles data was passed over."""
    source.handled_lines.add(line)
    source.warn(line, f"{shorten(text)} was taken for a title")
