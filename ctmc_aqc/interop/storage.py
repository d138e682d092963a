"""`to_json` and `from_json`, on Cirq's JSON protocol. docs/files.md describes the format.

A stored trajectory names nodes by number, and a stored result lists its arrays in the basis of the
problem's space. A change to either order needs a new `VERSION`, and a migration here.
"""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Callable
from typing import Any

import cirq
import numpy as np

from ctmc_aqc import problems, schedules
from ctmc_aqc.analysis.spectrum.levels import Spectrum
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.families import BUILT_IN
from ctmc_aqc.compilers.replay import Replay
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.interop import stored_circuits, stored_problems
from ctmc_aqc.optimization.circuit import OptimizedResult
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.schedules.custom import Custom
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.retimed import Retimed
from ctmc_aqc.schedules.smooth import RolandCerf, Smoothstep
from ctmc_aqc.schedules.table import Table
from ctmc_aqc.simulation.backends.choice import backend_types
from ctmc_aqc.simulation.noise import Dephasing, Depolarizing, Ohmic
from ctmc_aqc.simulation.results import (
    ApproximateResult,
    AverageResult,
    Estimate,
    OpenResult,
)
from ctmc_aqc.simulation.results.base import model_of_result
from ctmc_aqc.simulation.shots import SampleResult

VERSION = 1
_PREFIX = "ctmc_aqc."
_WRAPPED = "ctmc_aqc.value."  # What `cirq.to_json` puts round a document.
# Stored field by field, under their own names without a leading underscore.
_DATACLASSES: tuple[type, ...] = (
    *dict.fromkeys(family.kind for family in BUILT_IN),
    *(Trajectory, Smoothstep, RolandCerf, Retimed, Driven, Spectrum),
    *(AverageResult, OpenResult, SampleResult),
    *(OptimizedResult, Replay, Device, Depolarizing, Dephasing, Ohmic),
)


def _dataclasses() -> dict[str, type]:
    """Return, by name, the classes that are stored field by field. Each backend adds its own."""
    kinds = list(_DATACLASSES)
    for backend in backend_types():
        kinds += [backend, *backend.result_types]
    return {kind.__name__: kind for kind in kinds}


def to_json(value: Any) -> str:
    """A problem, schedule, compiler, trajectory, result or circuit, or lists and dicts of them.

    Every number comes back from `from_json` exact to the last bit.

    >>> problem = aqc.problems.ising({("a", 1): 0.1}, {})
    >>> aqc.from_json(aqc.to_json(problem)) == problem
    True
    """
    return cirq.to_json(document(value), indent=None)


def document(value: Any) -> dict[str, Any]:
    return _record("Document", version=VERSION, value=_encode(value))


def from_json(text: str) -> Any:
    """The value that `to_json` stored. Nothing in the text is run or unpickled."""
    try:
        head = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"the text is not valid JSON: {error}") from None
    if isinstance(head, dict) and str(head.get("cirq_type")).startswith(_WRAPPED):
        head = head.get("document")
    if not isinstance(head, dict) or head.get("cirq_type") != f"{_PREFIX}Document":
        raise ValueError("this JSON was not written by to_json; for a circuit use cirq.read_json")
    _check_version(head.get("version"))
    resolvers: list[Any] = [json_resolver, _qubit_class]
    try:
        return cirq.read_json(json_text=text, resolvers=resolvers)
    except (TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"the stored value is damaged: {error}") from error


def _record(name: str, **fields: Any) -> dict[str, Any]:
    return {"cirq_type": _PREFIX + name, **fields}


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return _record("Float", text=repr(value))
    if value is None or isinstance(value, bool | int | float | str | cirq.Qid):
        if isinstance(value, cirq.Qid) and _qubit_class(type(value).__name__) is not type(value):
            raise TypeError(f"the qubit {value!r} cannot be stored; use one of Cirq's own kinds")
        return value
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, Estimate):
        return _record("Estimate", value=_encode(value.value), stderr=_encode(value.stderr))
    if isinstance(value, tuple | frozenset):
        name = "Tuple" if isinstance(value, tuple) else "FrozenSet"
        return _record(name, items=_encode(list(value)))
    if isinstance(value, dict):
        return _record("Dict", items=_encode([list(pair) for pair in value.items()]))
    if isinstance(value, np.ndarray) and value.dtype in (float, complex, np.int64, bool):
        flat = np.ascontiguousarray(value).ravel()
        numbers = (flat.view(float) if value.dtype == complex else flat).tolist()
        numbers = numbers if np.isfinite(flat).all() else _encode(numbers)
        return _record("Array", dtype=value.dtype.name, shape=list(value.shape), values=numbers)
    if type(value) in _dataclasses().values():
        given = (field.name for field in dataclasses.fields(value) if field.init)
        fields = {name.lstrip("_"): getattr(value, name) for name in given}
        return _record(type(value).__name__, **{name: _encode(v) for name, v in fields.items()})
    return _encode_special(value)


def _encode_special(value: Any) -> Any:
    if isinstance(value, Problem):
        name, fields = stored_problems.fields(definition_of(value), _encode)
        return _record(name, **fields)
    if isinstance(value, cirq.AbstractCircuit):
        return _record("Circuit", text=stored_circuits.to_text(value))
    if isinstance(value, Table):
        return _record("Table", times=value.times, weights=value.rows, s=value.positions)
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
    raise TypeError(
        f"a {type(value).__name__} cannot be stored; to_json takes problems, schedules, compilers, "
        "trajectories, results and circuits, with labels that are numbers, text, qubits or tuples "
        "of them"
    )


def _opened(version: Any, value: Any) -> Any:
    _check_version(version)
    return value


def _check_version(version: Any) -> None:
    if version != VERSION:
        raise ValueError(
            f"this JSON has format version {version!r}, and this release reads version {VERSION}; "
            "upgrade ctmc-aqc"
        )


def _array(dtype: str, shape: list[int], values: list[Any]) -> Any:
    if dtype == "complex128":
        return np.array(values, dtype=float).view(complex).reshape(shape)
    kind = {"float64": float, "int64": np.int64, "bool": bool}[dtype]
    return np.array(values, dtype=kind).reshape(shape)


def _dataclass(kind: Any) -> Callable[..., Any]:
    def build(**stored: Any) -> Any:
        # A field that a later release added has a default, and may be absent.
        names = {field.name.lstrip("_"): field.name for field in dataclasses.fields(kind)}
        value = kind(**{names[name]: item for name, item in stored.items()})
        if isinstance(value, ApproximateResult):  # Its arrays reach no kernel.
            return value
        for name, rank in (("outcomes", 1), ("state", 1), ("ideal", 1), ("mean", 2)):
            if name in stored and stored[name].shape != (model_of_result(value).space.dim,) * rank:
                raise TypeError(f"{name} has the wrong shape {stored[name].shape}")
        return value

    return build


_BUILDERS: dict[str, Callable[..., Any]] = {
    "Document": _opened,
    "Circuit": stored_circuits.from_text,
    "Float": lambda text: float(text),
    "Estimate": Estimate,
    "Tuple": lambda items: tuple(items),
    "FrozenSet": lambda items: frozenset(items),
    "Dict": lambda items: dict(items),
    "Array": _array,
    "Problem": stored_problems.build,
    "Grover": lambda n_qubits, marked, initial_state: problems.grover(
        n_qubits, marked
    ).with_initial_state(initial_state),
    "Table": schedules.from_table,
    "Smoothstep": schedules.smoothstep,
    "RolandCerf": schedules.roland_cerf,
    "Formulas": lambda texts, duration, anneal: (
        schedules.from_expression(texts[0], duration)
        if anneal
        else schedules.from_weights(texts, duration)
    ),
}


def _qubit_class(name: str) -> Any:
    kind = getattr(cirq, name, None)
    return kind if isinstance(kind, type) and issubclass(kind, cirq.Qid) else None


def json_resolver(cirq_type: str) -> Any:
    """Lets `cirq.read_json` read our values, which `cirq.to_json` writes among its own.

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
    return None if kind is None else _dataclass(kind)
