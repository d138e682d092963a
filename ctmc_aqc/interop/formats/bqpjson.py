"""Read bqpjson, the JSON format for binary quadratic programs from Los Alamos.

Such a program is an Ising model or a QUBO: a list of variables, which are spins or bits, and lists
of linear and quadratic terms in them.
"""

from __future__ import annotations

from collections.abc import Hashable

from ctmc_aqc.interop.formats.common.json_objects import (
    JsonObject,
    json_bytes,
    load_json,
    warn_of_unknown_keys,
)
from ctmc_aqc.interop.formats.common.listings import Entry, Listing, quadratic_problem
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.problems.problem import Problem

# Each list of terms, with the keys that name a term's two variables.
_TERM_LISTS = {"linear_terms": ("id", "id"), "quadratic_terms": ("id_head", "id_tail")}
_OBJECTIVE_KEYS = ("variable_ids", "variable_domain", "scale", "offset", *_TERM_LISTS)
_DESCRIPTIVE_KEYS = ("version", "id", "description", "metadata", "solutions")


def read_bqpjson(source: Source) -> Problem:
    """Return the problem whose energy is scale · (offset + the terms)."""
    document = load_json(source)
    source.memory.reserve(json_bytes(source), "parsing the JSON")
    unknown = document.unknown_keys(_OBJECTIVE_KEYS + _DESCRIPTIVE_KEYS)
    vartype = document.choice("variable_domain", {"spin": "spin", "boolean": "binary"})
    labels = document.labels("variable_ids")
    scale = document.number("scale")
    offset = document.number("offset")
    known = set(labels)
    entries = []
    for name, keys in _TERM_LISTS.items():
        for index, members in enumerate(document.get(name, list)):
            term = JsonObject(source, members, f"{name}[{index}]")
            unknown += term.unknown_keys((*keys, "coeff"))
            a, b = (_variable(term, key, known) for key in keys)
            if name == "quadratic_terms" and a == b:
                raise term.error("id_tail", "different from id_head", b)
            entries.append(Entry(None, a, b, scale * term.number("coeff")))
    warn_of_unknown_keys(source, unknown)
    return quadratic_problem(source, vartype, Listing(entries, labels), scale * offset)


def _variable(term: JsonObject, key: str, known: set[Hashable]) -> Hashable:
    label = term.get(key, object)
    if isinstance(label, list | dict) or label not in known:
        raise term.error(key, "one of variable_ids", label)
    return label
