"""`to_json` and `from_json`, on Cirq's JSON protocol. docs/files.md describes the format.

Every value that JSON lacks becomes a *record*: an object whose "cirq_type" names it. Writing turns
values into records here. Reading lets Cirq find each record's builder through `json_resolver`,
which knows only the classes listed below, so nothing that a file names is imported or run.

A stored trajectory (one circuit) refers by number to the problem's *nodes*, the parts of its
Hamiltonians that are exponentiated one at a time. A stored result lists its arrays in the basis
that the problem is simulated in, which symmetry may reduce. A change to either order needs a new
`VERSION`, and a migration here.
"""

from __future__ import annotations

import dataclasses
import functools
import json
import math
from collections.abc import Callable
from typing import Any

import cirq
import numpy as np

from ctmc_aqc import problems, schedules
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import status_line
from ctmc_aqc.analysis.extrapolation import Extrapolation
from ctmc_aqc.analysis.scaling import Scaling
from ctmc_aqc.analysis.spectrum.levels import Spectrum
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.families import BUILT_IN
from ctmc_aqc.compilers.replay import Replay
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.interop import stored_circuits, stored_problems
from ctmc_aqc.optimization.circuit import OptimizedResult
from ctmc_aqc.optimization.training.result import TrainedSchedule
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.schedules.custom import Custom
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.retimed import Retimed
from ctmc_aqc.schedules.smooth import RolandCerf, Smoothstep
from ctmc_aqc.schedules.spline import Spline
from ctmc_aqc.schedules.table import Table, annotated
from ctmc_aqc.simulation.backends.choice import backend_types
from ctmc_aqc.simulation.noise import Dephasing, Depolarizing, Ohmic
from ctmc_aqc.simulation.results import (
    ApproximateResult,
    AverageResult,
    Estimate,
    OpenResult,
    Result,
)
from ctmc_aqc.simulation.results.base import model_of_result
from ctmc_aqc.simulation.shots import SampleResult

VERSION = 1
_PREFIX = "ctmc_aqc."
_WRAPPED = "ctmc_aqc.value."  # What `cirq.to_json` puts round a document.

Record = dict[str, object]
Builder = Callable[..., object]  # It takes a record's fields as keywords, and gives the value.

# Stored field by field, under their own names without a leading underscore.
_DATACLASSES: tuple[type, ...] = (
    *dict.fromkeys(family.kind for family in BUILT_IN),
    *(Replay, Trajectory),
    *(Smoothstep, RolandCerf, Retimed, Driven, Spline),
    *(AverageResult, OpenResult, OptimizedResult, SampleResult, Spectrum, TrainedSchedule),
    *(Extrapolation, Scaling),
    *(Device, Depolarizing, Dephasing, Ohmic),
)
# The arrays of a result that are in its space's basis, and the number of axes that each has.
_RESULT_ARRAYS = {"outcomes": 1, "state": 1, "ideal": 1, "mean": 2}


@status_line("storing")
def to_json(value: object) -> str:
    """Return the JSON text of a problem, schedule, compiler, trajectory, result or circuit.

    Lists and dicts of them are stored too. Every number comes back from `from_json` exact to the
    last bit.

    >>> problem = aqc.problems.ising({("a", 1): 0.1}, {})
    >>> aqc.from_json(aqc.to_json(problem)) == problem
    True
    """
    return cirq.to_json(document(value), indent=None)


def document(value: object) -> Record:
    """Return the outermost record, which holds the format's version and the value."""
    return _record("Document", version=VERSION, value=_encode(value))


@status_line("loading")
def from_json(text: str) -> Any:
    """Return the value that `to_json` stored. Nothing in the text is run or unpickled."""
    try:
        head = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        if isinstance(text, str) and text.lower().endswith(".json"):
            raise ValueError(
                "from_json takes text, not a name; use Path(name).read_text()"
            ) from None
        raise ValueError(f"the text is not valid JSON: {error}") from None
    if isinstance(head, dict) and str(head.get("cirq_type")).startswith(_WRAPPED):
        head = head.get("document")
    if not isinstance(head, dict) or head.get("cirq_type") != f"{_PREFIX}Document":
        raise ValueError("this JSON was not written by to_json; for a circuit use cirq.read_json")
    _check_version(head.get("version"))
    try:
        return cirq.read_json(json_text=text, resolvers=[json_resolver, _qubit_class])
    except (TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"the stored value is damaged: {error}") from error


def json_resolver(cirq_type: str) -> Builder | None:
    """Let `cirq.read_json` read our values, which `cirq.to_json` writes among its own.

    >>> text = cirq.to_json([aqc.Trotter(3), cirq.X])
    >>> cirq.read_json(json_text=text, resolvers=[aqc.json_resolver, *cirq.DEFAULT_RESOLVERS])
    [Trotter(steps=3, order=2, shuffle=False), cirq.X]
    """
    if cirq_type.startswith(_WRAPPED):
        return lambda document: document
    if not cirq_type.startswith(_PREFIX):
        return None
    name = cirq_type.removeprefix(_PREFIX)
    if name in _BUILDERS:
        return _BUILDERS[name]
    kind = _dataclasses().get(name)
    return None if kind is None else functools.partial(_build_dataclass, kind)


def _dataclasses() -> dict[str, type]:
    """Return, by name, the classes that are stored field by field. Each backend adds its own."""
    kinds = list(_DATACLASSES)
    for backend in backend_types():
        kinds += [backend, *backend.result_types]
    return {kind.__name__: kind for kind in kinds}


def _record(name: str, /, **fields: object) -> Record:
    return {"cirq_type": _PREFIX + name, **fields}


def _encode(value: object) -> object:
    """Return the value as JSON's own types, records and Cirq's qubits."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return _record("Float", text=repr(value))
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, cirq.Qid):
        if _qubit_class(type(value).__name__) is not type(value):
            raise TypeError(f"the qubit {value!r} cannot be stored; use one of Cirq's own kinds")
        return value
    if isinstance(value, list | tuple | frozenset | dict):
        return _encode_collection(value)
    if isinstance(value, np.ndarray) and value.dtype in (float, complex, np.int64, bool):
        return _encode_array(value)
    if dataclasses.is_dataclass(value) and type(value) in _dataclasses().values():
        names = (field.name for field in dataclasses.fields(value) if field.init)
        fields = {name.lstrip("_"): _encode(getattr(value, name)) for name in names}
        return _record(type(value).__name__, **fields)
    return _encode_special(value)


def _encode_collection(values: list | tuple | frozenset | dict) -> object:
    if isinstance(values, Estimate):
        return _record("Estimate", value=_encode(values.value), stderr=_encode(values.stderr))
    if isinstance(values, dict):  # As pairs, since JSON's keys can only be text.
        return _record("Dict", items=[[_encode(k), _encode(v)] for k, v in values.items()])
    items = [_encode(item) for item in values]
    if isinstance(values, list):
        return items
    return _record("Tuple" if isinstance(values, tuple) else "FrozenSet", items=items)


def _encode_array(array: Array) -> Record:
    """Store the entries in one flat list, with a complex one as two floats."""
    flat = np.ascontiguousarray(array).ravel()
    numbers = (flat.view(float) if array.dtype == complex else flat).tolist()
    if not np.isfinite(flat).all():
        numbers = _encode(numbers)
    return _record("Array", dtype=array.dtype.name, shape=list(array.shape), values=numbers)


def _encode_special(value: object) -> Record:
    """Return the record of a value that has a form of its own, or say why it has none."""
    if isinstance(value, Problem):
        name, fields = stored_problems.problem_record(definition_of(value), _encode)
        return _record(name, **fields)
    if isinstance(value, cirq.AbstractCircuit):
        return _record("Circuit", text=stored_circuits.to_text(value))
    if isinstance(value, Table):
        marks = {"in_gigahertz": value.in_gigahertz, "layers": value.layers}
        given = {name: mark for name, mark in marks.items() if mark}
        return _record("Table", times=value.times, weights=value.rows, s=value.positions, **given)
    if isinstance(value, Custom):
        if not all(isinstance(source, str) for source in value.sources):
            raise TypeError(
                "a schedule made from a Python function cannot be stored; write it as text for "
                "from_expression or from_weights, or give its points to piecewise_linear"
            )
        return _record(
            "Formulas", texts=value.sources, duration=value.duration, anneal=value.anneal
        )
    if isinstance(value, Compiler):
        raise TypeError(
            f"a {type(value).__name__} holds Python code, which cannot be stored; store its "
            "segments, as aqc.Trajectory(problem, trajectory.nodes, trajectory.durations), or a "
            "result's fields"
        )
    if hasattr(value, "to_csv"):
        raise TypeError(f"a {type(value).__name__} cannot be stored; save it with its own .to_csv")
    raise TypeError(
        f"a {type(value).__name__} cannot be stored; to_json takes problems, schedules, compilers, "
        "trajectories, results and circuits, with labels that are numbers, text, qubits or tuples "
        "of them"
    )


def _build_document(version: object, value: object) -> object:
    _check_version(version)
    return value


def _check_version(version: object) -> None:
    if version != VERSION:
        raise ValueError(
            f"this JSON has format version {version!r}, and this release reads version {VERSION}; "
            "upgrade ctmc-aqc"
        )


def _build_array(dtype: str, shape: list[int], values: list[float]) -> Array:
    if dtype == "complex128":
        return np.array(values, dtype=float).view(complex).reshape(shape)
    kind = {"float64": float, "int64": np.int64, "bool": bool}[dtype]
    return np.array(values, dtype=kind).reshape(shape)


def _build_dataclass(kind: type, /, **stored: object) -> object:
    # A field that a later release added has a default, and may be absent.
    names = {field.name.lstrip("_"): field.name for field in dataclasses.fields(kind)}
    value = kind(**{names[name]: item for name, item in stored.items()})
    # Our compiled loops check no index, so an array of the wrong size must never reach them.
    if isinstance(value, Result) and not isinstance(value, ApproximateResult):
        dim = model_of_result(value).space.dim
        for name in _RESULT_ARRAYS.keys() & stored.keys():
            shape = getattr(stored[name], "shape", None)
            if shape != (dim,) * _RESULT_ARRAYS[name]:
                raise TypeError(f"{name} has the wrong shape {shape}")
    return value


def _build_grover(n_qubits: int, marked: list[int], initial_state: str | Array) -> Problem:
    return problems.grover(n_qubits, marked).with_initial_state(initial_state)


def _build_formulas(texts: list[str], duration: float, anneal: bool) -> schedules.Schedule:
    """One text is s(x) if `anneal`. Otherwise each is a weight."""
    if anneal:
        return schedules.from_expression(texts[0], duration)
    return schedules.from_weights(texts, duration)


_BUILDERS: dict[str, Builder] = {
    "Document": _build_document,
    "Circuit": stored_circuits.from_text,
    "Float": lambda text: float(text),
    "Estimate": Estimate,
    "Tuple": lambda items: tuple(items),
    "FrozenSet": lambda items: frozenset(items),
    "Dict": lambda items: dict(items),
    "Array": _build_array,
    "Problem": stored_problems.problem_from_record,
    "Grover": _build_grover,
    "Table": lambda times, weights, s=None, **marks: annotated(
        schedules.from_table(times, weights, s=s), **marks
    ),
    "Smoothstep": schedules.smoothstep,
    "RolandCerf": schedules.roland_cerf,
    "Formulas": _build_formulas,
}


def _qubit_class(cirq_type: str) -> type[cirq.Qid] | None:
    """Return Cirq's class of this name, if it is a kind of qubit."""
    kind = getattr(cirq, cirq_type, None)
    return kind if isinstance(kind, type) and issubclass(kind, cirq.Qid) else None
