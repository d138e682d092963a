"""Problems written as JSON: bqpjson, and dimod's binary quadratic models."""

from __future__ import annotations

import json
import math
from collections import Counter
from typing import Any

from ctmc_aqc.interop.formats.common.listings import quadratic
from ctmc_aqc.interop.formats.common.source import Source, shorten
from ctmc_aqc.problems.problem import Problem


def load(source: Source) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise source.error(None, f"the key {shorten(key)} appears twice in one object")
        return found

    try:
        document = json.loads(source.text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"this is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise source.error(None, "the JSON is nested too deeply") from None
    if not isinstance(document, dict):
        raise source.error(None, "the JSON must be an object")
    return document


class _Fields:
    """A JSON object whose errors give the path to the field."""

    def __init__(self, source: Source, value: Any, path: str = "") -> None:
        if not isinstance(value, dict):
            raise source.error(None, f"{path[:-1]} must be an object, got {shorten(value)}")
        self.source, self.value, self.path = source, value, path

    def get(self, key: str, kind: Any = object) -> Any:
        if key not in self.value:
            raise self.source.error(None, f"{self.path}{key} is missing")
        if not isinstance(self.value[key], kind):
            raise self.wrong(key, f"a {kind.__name__}", self.value[key])
        return self.value[key]

    def wrong(self, key: str, rule: str, value: Any) -> ValueError:
        return self.source.error(None, f"{self.path}{key} must be {rule}, got {shorten(value)}")

    def checked_number(self, key: str, value: Any) -> float:
        if type(value) not in (int, float) or abs(value) > 1e308 or math.isnan(value):
            raise self.wrong(key, "a finite number", value)
        return float(value)

    def number(self, key: str) -> float:
        return self.checked_number(key, self.get(key))

    def choice(self, key: str, options: dict[str, str]) -> str:
        if (text := self.get(key, str).strip().lower()) not in options:
            raise self.wrong(key, " or ".join(options), text)
        return options[text]

    def labels(self, key: str) -> list[Any]:
        def label(value: Any) -> Any:
            if isinstance(value, dict) or value != value:
                raise self.wrong(key, "a list of labels", value)
            return tuple(map(label, value)) if isinstance(value, list) else value

        labels = [label(value) for value in self.get(key, list)]
        if len(set(labels)) < len(labels):
            raise self.wrong(key, "distinct", Counter(labels).most_common(1)[0][0])
        self.source.check_labels(labels)
        return labels


def read_bqpjson(source: Source) -> Problem:
    """The objective is scale · (offset + the terms)."""
    fields = _Fields(source, load(source))
    vartype = fields.choice("variable_domain", {"spin": "spin", "boolean": "binary"})
    labels = fields.labels("variable_ids")
    scale = fields.number("scale")
    known = set(labels)
    entries = [(a, a, 0.0) for a in labels]
    offset = fields.number("offset")
    for name, keys in (("linear_terms", ("id", "id")), ("quadratic_terms", ("id_head", "id_tail"))):
        for k, value in enumerate(fields.get(name, list)):
            term = _Fields(source, value, f"{name}[{k}].")
            for key in keys:
                if isinstance(term.get(key), list | dict) or term.get(key) not in known:
                    raise term.wrong(key, "one of variable_ids", term.get(key))
            a, b = map(term.get, keys)
            if name == "quadratic_terms" and a == b:
                raise term.wrong("id_tail", "different from id_head", b)
            entries.append((a, b, scale * term.number("coeff")))
    return quadratic(vartype, entries, scale * offset)


def read_bqm_json(source: Source) -> Problem:
    """`BinaryQuadraticModel.to_serializable`, read here so that it needs no dimod."""
    fields = _Fields(source, load(source))
    version = _Fields(source, fields.get("version"), "version.")
    if version.get("bqm_schema", str).split(".")[0] not in ("2", "3"):
        raise version.wrong("bqm_schema", "2.x or 3.x", version.get("bqm_schema"))
    vartype = fields.choice("variable_type", {"spin": "spin", "binary": "binary"})
    labels = fields.labels("variable_labels")
    couplers = len(fields.get("quadratic_biases", list))
    for key, size in (("num_variables", len(labels)), ("num_interactions", couplers)):
        if fields.value.get(key, size) != size:
            raise fields.wrong(key, f"{size}, as the lists have it", fields.get(key))

    def column(key: str, size: int) -> list[Any]:
        if len(values := fields.get(key, list)) != size:
            raise fields.wrong(f"the length of {key}", str(size), len(values))
        if key.endswith("biases"):
            return [fields.checked_number(f"{key}[{k}]", v) for k, v in enumerate(values)]
        for k, index in enumerate(values):
            if type(index) is not int or not 0 <= index < len(labels):
                raise fields.wrong(f"{key}[{k}]", "an index into variable_labels", index)
        return [labels[index] for index in values]

    ends = column("quadratic_head", couplers), column("quadratic_tail", couplers)
    pairs = list(zip(*ends, column("quadratic_biases", couplers), strict=True))
    for k, (a, b, _) in enumerate(pairs):
        if a == b:
            raise fields.wrong(f"quadratic_tail[{k}]", "different from its head", b)
    linear = zip(labels, labels, column("linear_biases", len(labels)), strict=True)
    return quadratic(vartype, [*linear, *pairs], fields.number("offset"))
