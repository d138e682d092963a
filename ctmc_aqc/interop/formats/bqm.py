"""Read a binary quadratic model (BQM) of dimod, as JSON or as its binary file.

The JSON comes from `BinaryQuadraticModel.to_serializable`, and is read here without dimod. The
binary file comes from `to_file`, and dimod reads it once we have checked its indices.

A BQM is a QUBO or an Ising model. Its *biases* are its coefficients, and a *coupler* is a quadratic
term, between the variables called its *head* and its *tail*.
"""

from __future__ import annotations

import io
from collections.abc import Hashable
from types import ModuleType

import numpy as np

from ctmc_aqc import _extras, problems
from ctmc_aqc.interop.formats.common.fields import shorten
from ctmc_aqc.interop.formats.common.json_objects import (
    JsonObject,
    json_bytes,
    load_json,
    warn_of_unknown_keys,
)
from ctmc_aqc.interop.formats.common.listings import Entry, Listing, quadratic_problem
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.problems.problem import Problem

_BQM_SIGNATURE = b"DIMODBQM"
_OTHER_SIGNATURES = (b"DIMODCQM", b"DIMODQM")
_JSON_KEYS = (
    *("type", "version", "use_bytes", "index_type", "bias_type", "info"),
    *("num_variables", "num_interactions", "variable_labels", "variable_type", "offset"),
    *("linear_biases", "quadratic_biases", "quadratic_head", "quadratic_tail"),
)
# Eight bytes of a binary file may be a neighbour, which takes a few Python objects to check.
_BYTES_PER_STORED_BYTE = 36


def is_binary_model(source: Source) -> bool:
    """Return whether this is dimod's binary file of any quadratic model."""
    return source.data.startswith((_BQM_SIGNATURE, *_OTHER_SIGNATURES))


def read_bqm(source: Source) -> Problem:
    """Return the problem of minimising the model, in its own labels and variable type."""
    return _read_binary(source) if is_binary_model(source) else _read_json(source)


def _read_binary(source: Source) -> Problem:
    if source.data.startswith(_OTHER_SIGNATURES):
        raise source.error(
            None,
            "this seems to be a constrained or general quadratic model of dimod; turn constraints "
            "into penalties with dimod.cqm_to_bqm(model), and save that model",
        )
    dimod = _extras.require("dimod", "dimod", "reading a .bqm file")
    source.memory.check(len(source.data) * _BYTES_PER_STORED_BYTE, "loading the model")
    stream = io.BytesIO(source.data)
    try:
        _check_indices(dimod, source.data)
        model = dimod.BinaryQuadraticModel.from_file(stream)
    except Exception as error:  # dimod, NumPy, JSON and struct each have errors of their own.
        cause = f"the .bqm file is damaged or cut short: {shorten(str(error))}"
        raise source.error(None, cause) from None
    if stream.read().strip():
        raise source.error(None, "there is more after the model, but a file may hold only one")
    source.memory.reserve_terms(model.num_variables + model.num_interactions)
    return problems.from_bqm(model)


def _check_indices(dimod: ModuleType, data: bytes) -> None:
    """Check the adjacency lists, because dimod hands them to compiled code as they stand.

    After the header and the offset, each variable has a record with its bias and the start of its
    neighbours. Then come the neighbours, in which each coupler appears from both its ends.
    """
    stream = io.BytesIO(data)
    header = dimod.serialization.fileview.read_header(stream, _BQM_SIGNATURE).data
    n_variables, n_couplers = header["shape"]
    n_neighbours = 2 * n_couplers
    bias = np.dtype(header["dtype"])
    variable = np.dtype([("start", header["ntype"]), ("bias", bias)])
    neighbour = np.dtype([("index", header["itype"]), ("bias", bias)])
    variables_at = stream.tell() + bias.itemsize
    neighbours_at = variables_at + n_variables * variable.itemsize
    starts = np.frombuffer(data, variable, n_variables, variables_at)["start"].astype(np.int64)
    heads = np.frombuffer(data, neighbour, n_neighbours, neighbours_at)["index"]
    if ((starts < 0) | (starts > n_neighbours)).any():  # Else `repeat` could fill the memory.
        raise ValueError("a variable's neighbours lie outside the file")
    tails = np.repeat(np.arange(n_variables), np.diff(starts, append=n_neighbours))
    pairs = list(zip(tails.tolist(), heads.tolist(), strict=True))
    # The pairs must be sorted and distinct, with no loop, and each must have its mirror image.
    if pairs != sorted({(b, a) for a, b in pairs if a != b}):
        raise ValueError("the neighbours do not match")


def _read_json(source: Source) -> Problem:
    document = load_json(source)
    source.memory.reserve(json_bytes(source), "parsing the JSON")
    version = JsonObject(source, document.get("version", object), "version")
    schema = version.get("bqm_schema", str)
    if schema.split(".")[0] not in ("2", "3"):
        raise version.error("bqm_schema", "2.x or 3.x", schema)
    vartype = document.choice("variable_type", {"spin": "spin", "binary": "binary"})
    labels = document.labels("variable_labels")
    n_couplers = len(document.get("quadratic_biases", list))
    for key, size in (("num_variables", len(labels)), ("num_interactions", n_couplers)):
        if document.members.get(key, size) != size:
            raise document.error(key, f"{size}, as the lists have it", document.members[key])
    heads = _variables(document, "quadratic_head", n_couplers, labels)
    tails = _variables(document, "quadratic_tail", n_couplers, labels)
    couplings = _biases(document, "quadratic_biases", n_couplers)
    entries = []
    for index, (a, b, bias) in enumerate(zip(heads, tails, couplings, strict=True)):
        if a == b:
            raise document.error(f"quadratic_tail[{index}]", "different from its head", b)
        entries.append(Entry(None, a, b, bias))
    for label, bias in zip(labels, _biases(document, "linear_biases", len(labels)), strict=True):
        entries.append(Entry(None, label, label, bias))
    offset = document.number("offset")
    warn_of_unknown_keys(source, document.unknown_keys(_JSON_KEYS))
    return quadratic_problem(source, vartype, Listing(entries, labels), offset)


def _list_of_size(document: JsonObject, key: str, size: int) -> list[object]:
    values = document.get(key, list)
    if len(values) != size:
        raise document.error(f"the length of {key}", str(size), len(values))
    return values


def _biases(document: JsonObject, key: str, size: int) -> list[float]:
    values = _list_of_size(document, key, size)
    return [document.checked_number(f"{key}[{k}]", value) for k, value in enumerate(values)]


def _variables(document: JsonObject, key: str, size: int, labels: list[Hashable]) -> list[Hashable]:
    """Return the labels that the indices under `key` point to."""
    variables = []
    for position, index in enumerate(_list_of_size(document, key, size)):
        if type(index) is not int or not 0 <= index < len(labels):
            raise document.error(f"{key}[{position}]", "an index into variable_labels", index)
        variables.append(labels[index])
    return variables
