"""Load a JSON file, and take typed values from it with errors that give the path to the key.

`source` is the opened file, which words the errors and keeps the memory budget.
"""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Collection, Hashable
from typing import TypeVar

from ctmc_aqc.interop.formats.common.fields import shorten
from ctmc_aqc.interop.formats.common.source import Source

_Kind = TypeVar("_Kind")
_LARGEST_FLOAT = 1e308  # JSON's integers have no bound, and a larger one would overflow.
# What parsing makes for each mark: a dict or a list, or a value and its place in one. A list counts
# twice, since a stored problem is made of lists, and each of them becomes a tuple.
_BYTES_PER_MARK = {"{": 200, "[": 220, ":": 40, ",": 60}
# Small objects are records, which share their keys. In a larger one each key is a new string, with
# a place in the parser's table of keys and in its list of pairs.
_KEYS_PER_RECORD = 3
_BYTES_PER_FURTHER_KEY = 250


def json_bytes(source: Source) -> int:
    """Return an upper estimate of the memory that parsing the file as JSON takes."""
    counts = {mark: source.text.count(mark) for mark in _BYTES_PER_MARK}
    further_keys = max(0, counts[":"] - _KEYS_PER_RECORD * counts["{"])
    for_marks = sum(counts[mark] * size for mark, size in _BYTES_PER_MARK.items())
    return for_marks + further_keys * _BYTES_PER_FURTHER_KEY


def load_json(source: Source) -> JsonObject:
    """Return the object that the file holds. A key that appears twice in an object is refused."""
    source.memory.check(json_bytes(source), "parsing the JSON")

    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        members = dict(pairs)
        if len(members) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise source.error(None, f"the key {shorten(key)} appears twice in one object")
        return members

    try:
        document = json.loads(source.text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"this is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise source.error(None, "the JSON is nested too deeply") from None
    except ValueError as error:
        if str(error).startswith(source.name):
            raise
        raise source.error(None, "the JSON has an integer of thousands of digits") from None
    if not isinstance(document, dict):
        raise source.error(None, "the JSON must be an object")
    return JsonObject(source, document)


class JsonObject:
    """One object in a JSON file.

    Args:
        source: The file.
        members: The parsed value, which is refused unless it is an object.
        path: Where it lies, such as "linear_terms[3]". The outermost object has none.
    """

    def __init__(self, source: Source, members: object, path: str = "") -> None:
        if not isinstance(members, dict):
            raise source.error(None, f"{path} must be an object, got {shorten(members)}")
        self.members: dict[str, object] = members
        self._source = source
        self._prefix = f"{path}." if path else ""

    def error(self, key: str, rule: str, value: object) -> ValueError:
        """Return the error which says that `key` must be `rule`, but is `value`."""
        return self._source.error(None, f"{self._prefix}{key} must be {rule}, got {shorten(value)}")

    def unknown_keys(self, known: Collection[str]) -> list[str]:
        """Return the paths of the keys that are not among `known`."""
        return [self._prefix + key for key in self.members if key not in known]

    def get(self, key: str, kind: type[_Kind]) -> _Kind:
        """Return the value of `key`, which must be present and of the type `kind`."""
        if key not in self.members:
            raise self._source.error(None, f"{self._prefix}{key} is missing")
        value = self.members[key]
        if not isinstance(value, kind):
            raise self.error(key, f"a {kind.__name__}", value)
        return value

    def number(self, key: str) -> float:
        """Return the value of `key` as a finite float."""
        return self.checked_number(key, self.get(key, object))

    def checked_number(self, key: str, value: object) -> float:
        """Return `value` as a finite float. An error says that it was found under `key`."""
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.error(key, "a finite number", value)
        if abs(value) > _LARGEST_FLOAT or math.isnan(value):
            raise self.error(key, "a finite number", value)
        return float(value)

    def choice(self, key: str, options: dict[str, str]) -> str:
        """Return what `options` has for the text under `key`, which may be in either case."""
        text = self.get(key, str).strip().lower()
        if text not in options:
            raise self.error(key, " or ".join(options), text)
        return options[text]

    def labels(self, key: str) -> list[Hashable]:
        """Return the distinct labels listed under `key`. A nested list becomes a tuple."""

        def as_label(value: object) -> Hashable:
            if isinstance(value, dict) or (isinstance(value, float) and math.isnan(value)):
                raise self.error(key, "a list of labels", value)
            return tuple(map(as_label, value)) if isinstance(value, list) else value

        labels = [as_label(value) for value in self.get(key, list)]
        if len(set(labels)) < len(labels):
            [(repeated, _)] = Counter(labels).most_common(1)
            raise self.error(key, "distinct", repeated)
        self._source.check_labels(labels)
        return labels


def warn_of_unknown_keys(source: Source, paths: list[str]) -> None:
    """Warn, once for the whole file, that the keys with these paths were not read."""
    if paths:
        source.warn(None, f"keys that are no part of the format are ignored: {shorten(paths)}")
