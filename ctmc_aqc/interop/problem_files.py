"""`read_problem`: detect a file's format, call its reader, and apply the user's options.

A reader of an optimisation problem returns the `Problem`. A reader of a qubit Hamiltonian returns
only the operator, since the anneal depends on the initial state, which the user may give.

Each reader takes a `Source`, which is the opened file. The *meaning* of a table of numbers is
"qubo", "ising", "maxcut" or "independent-set", and the table may be a list of entries or a matrix.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial

from ctmc_aqc import _messages, problems
from ctmc_aqc._progress import status_line
from ctmc_aqc.interop.compression import read_bytes
from ctmc_aqc.interop.detection import MEANINGS, detect_format, without_layout
from ctmc_aqc.interop.formats import (
    bqm,
    bqpjson,
    clauses,
    dense_matrix,
    entry_lists,
    fcidump,
    graphs,
    lp,
    matrix_market,
    npy,
    openfermion_text,
    pauli_labels,
    python_dict,
    sparse_pauli_op,
)
from ctmc_aqc.interop.formats.common import json_objects, skipped
from ctmc_aqc.interop.formats.common.listings import Listing, quadratic_problem
from ctmc_aqc.interop.formats.common.pauli_sums import Hamiltonian
from ctmc_aqc.interop.formats.common.remarks import explaining_last_column
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.problems.definition import Definition
from ctmc_aqc.problems.inputs import InitialStateLike
from ctmc_aqc.problems.problem import Problem, definition_of, make_problem
from ctmc_aqc.spaces import initial_states

_GRAPH_PROBLEMS = {"maxcut": graphs.maxcut, "independent-set": graphs.independent_set}


def _read_stored(source: Source) -> Problem:
    """Return the problem that `to_json` wrote, alone or inside a trajectory or result."""
    source.memory.reserve(json_objects.json_bytes(source), "parsing the JSON")
    from ctmc_aqc.interop.storage import from_json  # It imports Cirq, which takes seconds.

    value = from_json(source.text)
    problem = getattr(value, "problem", value)
    if not isinstance(problem, Problem):
        raise source.error(None, f"the file holds a {type(value).__name__}, not a problem")
    return problem


def _read_list(source: Source, *, meaning: str, bare: bool) -> Problem:
    """Read entries `i j value`. With `bare`, a list of edges `i j` has no header."""
    with explaining_last_column(source):
        if meaning == "qubo":
            return entry_lists.read_qubo(source)
        if meaning == "ising":
            return entry_lists.read_ising(source)
        graph = graphs.from_list(source, meaning, bare=bare)
    return _GRAPH_PROBLEMS[meaning](source, graph)


def _read_matrix(source: Source, *, meaning: str) -> Problem:
    matrix = _matrix_entries(source)
    if meaning == "qubo":
        return quadratic_problem(source, "binary", matrix)
    if meaning == "ising":
        pairs = {(entry.a, entry.b) for entry in matrix.entries if entry.a != entry.b}
        if any((b, a) in pairs for a, b in pairs):
            source.warn(None, "both triangles count, as in sᵀJs; to count each pair once, keep one")
        return quadratic_problem(source, "spin", matrix)
    return _GRAPH_PROBLEMS[meaning](source, graphs.from_matrix(source, matrix))


def _matrix_entries(source: Source) -> Listing:
    if npy.is_npy(source):
        return npy.read_npy(source)
    if python_dict.is_python_dict(source):
        return python_dict.read_python_dict(source)
    banner = matrix_market.find_banner(source)
    if banner is not None:
        return matrix_market.read_matrix_market(source, banner)
    with explaining_last_column(source):
        return dense_matrix.read_dense_matrix(source)


def _read_qiskit(source: Source) -> Hamiltonian:
    if sparse_pauli_op.is_printout(source):
        return sparse_pauli_op.read_printout(source)
    return pauli_labels.read_pauli_labels(source, reverse=True)


_PROBLEM_READERS: dict[str, Callable[[Source], Problem]] = {
    **{name: partial(_read_list, meaning=name, bare=False) for name in MEANINGS},
    **{f"{name}-list": partial(_read_list, meaning=name, bare=True) for name in MEANINGS},
    **{f"{name}-matrix": partial(_read_matrix, meaning=name) for name in MEANINGS},
    "biqmac": entry_lists.read_biqmac,
    "coo": entry_lists.read_coo,
    "cnf": clauses.read_cnf,
    "wcnf": clauses.read_wcnf,
    "bqpjson": bqpjson.read_bqpjson,
    "bqm": bqm.read_bqm,
    "lp": lp.read_lp,
    "ctmc-aqc": _read_stored,
}
_OPERATOR_READERS: dict[str, Callable[[Source], Hamiltonian]] = {
    "openfermion": openfermion_text.read_openfermion,
    "pauli": pauli_labels.read_pauli_labels,
    "qiskit": _read_qiskit,
    "fcidump": fcidump.read_fcidump,
}
FORMATS = (*_PROBLEM_READERS, *_OPERATOR_READERS)
# Their readers account for every part of a file. The others pass over titles and comments.
_STRUCTURED_FORMATS = ("bqpjson", "bqm", "lp", "ctmc-aqc")


def read_problem(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    maximize: bool = False,
    initial_state: InitialStateLike | None = None,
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

    Returns:
        The problem, whose energy is the file's objective, in the file's own labels.
    """
    return read_with_format(path, format, maximize, initial_state, normalize)[0]


@status_line("reading")
def read_with_format(
    path: str | os.PathLike[str],
    format: str | None,
    maximize: bool,
    initial_state: InitialStateLike | None,
    normalize: bool,
) -> tuple[Problem, str]:
    """Take the arguments of `read_problem`, and return the problem and the format it was in."""
    if format is not None and format not in FORMATS:
        names = ", ".join(name for name in FORMATS if name == without_layout(name))
        raise ValueError(f"format must be one of {names}, got {format!r}")
    source = Source(os.fspath(path), read_bytes(path), dimacs=True)
    format = detect_format(source, format)
    try:
        problem = _read(source, format, initial_state)
    except ValueError as error:
        if str(error).startswith(source.name):
            raise
        raise type(error)(f"{source.name}: {error}") from None
    is_maximised = _is_already_maximised(source, format)
    if format not in _STRUCTURED_FORMATS and not npy.is_npy(source):
        skipped.warn_of_settings(source, definition_of(problem).kind, maximize or is_maximised)
    if maximize and not is_maximised:
        definition = definition_of(problem)
        # An anneal that starts from the operator's diagonal must start from minus that diagonal.
        starts_from_diagonal = format in _OPERATOR_READERS and definition.kind == "qubit"
        problem = make_problem(definition.scaled(-1, everything=starts_from_diagonal))
    if normalize:
        problem = problem.normalized()
    return problem, format


def _read(source: Source, format: str, initial_state: InitialStateLike | None) -> Problem:
    if format in _OPERATOR_READERS:
        hamiltonian = _OPERATOR_READERS[format](source)
        if initial_state is None:
            for note in hamiltonian.start_notes:
                source.warn(None, note)
        return _operator_problem(hamiltonian, format, initial_state)
    problem = _PROBLEM_READERS[format](source)
    return problem if initial_state is None else problem.with_initial_state(initial_state)


def _is_already_maximised(source: Source, format: str) -> bool:
    """Return whether the lowest energy is a maximum without `maximize`, as for a cut."""
    if format == "lp":
        return lp.objective_sense(source) == "max"
    return without_layout(format) in (*_GRAPH_PROBLEMS, "cnf", "wcnf")


def _operator_problem(
    hamiltonian: Hamiltonian, format: str, initial_state: InitialStateLike | None
) -> Problem:
    """Return the anneal from the operator's diagonal part to the whole operator."""
    operator = hamiltonian.operator
    n_qubits = hamiltonian.n_qubits
    state = hamiltonian.initial_state if initial_state is None else initial_state
    if state is None and operator.is_diagonal:  # An Ising model, so it gets the usual driver.
        couplings = {
            tuple(qubit for qubit, _ in string): coefficient
            for string, coefficient in operator.items()
        }
        return problems.ising([0] * n_qubits, couplings)
    if state is None:
        order = {"pauli": ", in the order of a label's letters", "qiskit": ", qubit 0 first"}
        raise ValueError(
            f"a qubit Hamiltonian needs an initial state ({_messages.option('initial_state')}) of "
            f"{n_qubits} bits{order.get(format, '')}. For a molecule that is the Hartree–Fock "
            "state, with a 1 for each occupied spin orbital"
        )
    if isinstance(state, str) and not hamiltonian.is_sized:
        n_qubits = max(n_qubits, len(state))
    start = initial_states.checked_state(state, n_qubits)
    return make_problem(Definition((operator.diagonal_part, operator), n_qubits, start))
