"""The gates for each kind of term."""

from __future__ import annotations

from functools import singledispatch

from ctmc_aqc.circuits.bonds import bond_steps
from ctmc_aqc.circuits.grover import projector_steps
from ctmc_aqc.circuits.paulis import pauli_steps
from ctmc_aqc.circuits.steps import Recipe, Step, schedule_steps
from ctmc_aqc.operators.bonds import Bonds
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, model_of


@singledispatch
def term_steps(term: Operator, n_qubits: int, *, lower: bool) -> tuple[list[Step], float]:
    """Steps, and the c for which exp(−iτ · term) is exp(−iτc) times them."""
    paulis = term.to_paulis(n_qubits)
    return pauli_steps(paulis), paulis.constant


term_steps.register(Projector, projector_steps)
term_steps.register(Bonds, bond_steps)


@cache_per_problem
def recipes(problem: Problem, lower: bool) -> list[Recipe]:
    """Each node's gates."""
    return [
        schedule_steps(*term_steps(term, problem.n_qubits, lower=lower), lower=lower)
        for term in model_of(problem).nodes.terms
    ]


def is_lowered(gateset: str | None) -> bool:
    if gateset not in (None, "cz"):
        raise ValueError(f"gateset must be None or 'cz', got {gateset!r}")
    return gateset == "cz"
