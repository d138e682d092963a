"""Each node's subcircuit for exp(−iτH), built by the method that suits its kind of term.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and its *term* is H
as an `Operator`. Its *subcircuit* holds the gates, with the duration τ left open.

Any term can be compiled from its Pauli strings. Grover's projectors and layers of bonds have
shorter circuits of their own, which are registered here.
"""

from __future__ import annotations

from functools import singledispatch

from ctmc_aqc.circuits.bonds import bond_gates
from ctmc_aqc.circuits.gates import Gate, Subcircuit, make_subcircuit
from ctmc_aqc.circuits.grover import projector_gates
from ctmc_aqc.circuits.paulis import pauli_gates
from ctmc_aqc.operators.bonds import Bonds
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, model_of


@singledispatch
def term_gates(term: Operator, n_qubits: int, *, lower: bool) -> tuple[list[Gate], float]:
    """Return gates, and the constant c for which exp(−iτ · term) is exp(−iτc) times them.

    With `lower`, no gate acts on more than two qubits, and the global phase may be lost.
    """
    paulis = term.to_paulis(n_qubits)
    return pauli_gates(paulis), paulis.constant


term_gates.register(Projector, projector_gates)
term_gates.register(Bonds, bond_gates)


@cache_per_problem
def node_subcircuits(problem: Problem, lower: bool) -> list[Subcircuit]:
    """Return each node's subcircuit. With `lower`, it has only one-qubit gates and CZ."""
    subcircuits = []
    for term in model_of(problem).nodes.terms:
        gates, constant = term_gates(term, problem.n_qubits, lower=lower)
        subcircuits.append(make_subcircuit(gates, constant, lower=lower))
    return subcircuits


def is_lowered(gateset: str | None) -> bool:
    """Check a user's `gateset`, and return whether it asks for one-qubit gates and CZ."""
    if gateset not in (None, "cz"):
        raise ValueError(f"gateset must be None or 'cz', got {gateset!r}")
    return gateset == "cz"
