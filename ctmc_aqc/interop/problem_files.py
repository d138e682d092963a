"""`read_problem`: from a file, by its format, to a problem."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from ctmc_aqc import _messages, problems
from ctmc_aqc.interop.compression import read_bytes
from ctmc_aqc.interop.detection import MEANINGS, settle
from ctmc_aqc.interop.formats import (
    bqm,
    clauses,
    entry_lists,
    fcidump,
    graphs,
    openfermion_text,
    pauli_labels,
)
from ctmc_aqc.interop.formats.common import json_objects
from ctmc_aqc.interop.formats.common.listings import listed_problem
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.interop.formats.dense_matrix import read_matrix
from ctmc_aqc.interop.formats.openfermion_text import Hamiltonian
from ctmc_aqc.problems.definition import Definition
from ctmc_aqc.problems.problem import Problem, definition_of, make_problem
from ctmc_aqc.spaces import initial_states


def _read_stored(source: Source) -> Problem:
    from ctmc_aqc.interop.storage import from_json

    value = from_json(source.text)
    if not isinstance(problem := getattr(value, "problem", value), Problem):
        raise source.error(None, f"the file holds a {type(value).__name__}, not a problem")
    return problem


def _read_meaning(format: str, source: Source) -> Problem:
    meaning = format.removesuffix("-matrix").removesuffix("-list")
    matrix = read_matrix(source) if format.endswith("-matrix") else None
    if meaning == "qubo":
        return entry_lists.read_qubo(source) if matrix is None else listed_problem("binary", matrix)
    if meaning == "ising":
        if matrix is None:
            return entry_lists.read_ising(source)
        pairs = {(entry.a, entry.b) for entry in matrix.entries if entry.a != entry.b}
        if any((b, a) in pairs for a, b in pairs):
            source.warn(None, "both triangles count, as in sᵀJs; to count each pair once, keep one")
        return listed_problem("spin", matrix)
    if matrix is None:
        graph = graphs.from_list(source, meaning, bare=format.endswith("-list"))
    else:
        graph = graphs.from_matrix(source, matrix)
    build = graphs.maxcut if meaning == "maxcut" else graphs.independent_set
    return build(source, graph)


_LAID_OUT = [meaning + layout for meaning in MEANINGS for layout in ("", "-matrix", "-list")]
_READERS: dict[str, Callable[[Source], Problem]] = {
    **{name: partial(_read_meaning, name) for name in _LAID_OUT},
    "biqmac": entry_lists.read_biqmac,
    "coo": entry_lists.read_coo,
    "cnf": clauses.read_cnf,
    "wcnf": clauses.read_wcnf,
    "bqpjson": json_objects.read_bqpjson,
    "bqm": bqm.read_bqm,
    "lp": bqm.read_lp,
    "ctmc-aqc": _read_stored,
}
_OPERATOR_READERS: dict[str, Callable[[Source], Hamiltonian]] = {
    "openfermion": openfermion_text.read_operator,
    "pauli": pauli_labels.read_labels,
    "qiskit": partial(pauli_labels.read_labels, reverse=True),
    "fcidump": fcidump.read_fcidump,
}
FORMATS = (*_READERS, *_OPERATOR_READERS)
_ALREADY_MAXIMISED = ("maxcut", "independent-set", "cnf", "wcnf")


def read_problem(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    maximize: bool = False,
    initial_state: Any = None,
    normalize: bool = False,
) -> Problem:
    """Read a problem file, which may be packed. An error names the file, the line and the cause.

    Args:
        path: The file. Its content tells the format; its extension is ignored.
        format: Settles it. "qubo", "ising", "maxcut" and "independent-set" take lists and
            matrices; add "-list" or "-matrix" where it could be either. The others are "biqmac",
            "coo", "cnf", "wcnf", "bqpjson", "bqm", "lp", "openfermion", "pauli", "qiskit",
            "fcidump", and "ctmc-aqc" for `to_json`'s own.
        maximize: The file's objective is to be maximised, so the energy is minus it. A cut, a set,
            the satisfied clauses and an LP file that says Maximize are so with or without this.
        initial_state: As in `Problem`. A qubit Hamiltonian needs one, unless it is diagonal.
        normalize: Apply `Problem.normalized`.
    """
    return read_with_format(path, format, maximize, initial_state, normalize)[0]


def read_with_format(
    path: str | os.PathLike[str],
    format: str | None,
    maximize: bool,
    initial_state: Any,
    normalize: bool,
) -> tuple[Problem, str]:
    """The problem, and the format that it was read as."""
    if format is not None and format not in FORMATS:
        names = ", ".join(name for name in FORMATS if not name.endswith(("-matrix", "-list")))
        raise ValueError(f"format must be one of {names}, got {format!r}")
    source = Source(os.fspath(path), read_bytes(path), dimacs=True)
    format = settle(source, format)
    try:
        if format in _OPERATOR_READERS:
            problem = _from_operator(_OPERATOR_READERS[format](source), format, initial_state)
        else:
            problem = _READERS[format](source)
            if initial_state is not None:
                problem = problem.with_initial_state(initial_state)
    except ValueError as error:
        if str(error).startswith(source.name):
            raise
        raise type(error)(f"{source.name}: {error}") from None
    maximised = format.startswith(_ALREADY_MAXIMISED) or (
        format == "lp" and bqm.lp_sense(source) == "max"
    )
    if maximize and not maximised:
        definition = definition_of(problem)
        from_diagonal = format in _OPERATOR_READERS and definition.kind == "qubit"
        problem = make_problem(definition.scaled(-1, everything=from_diagonal))
    return problem.normalized() if normalize else problem, format


def _from_operator(hamiltonian: Hamiltonian, format: str, initial_state: Any) -> Problem:
    operator = hamiltonian.operator
    n = hamiltonian.n_qubits
    state = hamiltonian.initial_state if initial_state is None else initial_state
    if state is None and operator.is_diagonal:  # An Ising model, so it gets the usual driver.
        couplings = {tuple(qubit for qubit, _ in string): c for string, c in operator.items()}
        return problems.ising([0] * n, couplings)
    if state is None:
        order = {"pauli": ", in the order of a label's letters", "qiskit": ", qubit 0 first"}
        raise ValueError(
            f"a qubit Hamiltonian needs an initial state ({_messages.option('initial_state')}) of {n} "
            f"bits{order.get(format, '')}. For a molecule that is the Hartree–Fock state, with a 1 "
            "for each occupied spin orbital"
        )
    if isinstance(state, str) and not hamiltonian.is_sized:
        n = max(n, len(state))
    return make_problem(
        Definition((operator.diagonal_part, operator), n, initial_states.checked_state(state, n))
    )
