"""A check that an anneal starts in the ground state of its first Hamiltonian, H(0).

The adiabatic theorem leads to the final ground state only from the initial one. Two things can go
wrong. The default initial state is the first Hamiltonian's ground state, but the schedule may begin
with its weight elsewhere. Or the user's own initial state may be an excited state of H(0). The
check returns notes, which its callers raise as warnings and keep in their results.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from ctmc_aqc import _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.eigensolvers import ground_space, lowest_levels
from ctmc_aqc.linalg.matrix_free import combine
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape

# H(0) is diagonalised up to this size, which is quick. Beyond it, only its terms are read.
_MOST_CHECKED_QUBITS = 12

# Other terms that are at most this fraction of the first only perturb its ground state.
_SMALL_PERTURBATION = 1 / 4
# A start is far if at most half of it is in the ground space. The excess allows for rounding.
_FAR_WEIGHT = 0.5 + 1e-9
# Energies and matrix elements below this fraction of their operator's norm are taken as zero. It is
# above the eigensolver's error, and far below any gap that an anneal could resolve.
_NEGLIGIBLE = 1e-8
# ⟨b′|P|b⟩ for a Pauli letter P on a qubit with the bit b, where b′ is the bit that it leads to.
_MATRIX_ELEMENTS = {"X0": 1, "X1": 1, "Y0": 1j, "Y1": -1j, "Z0": 1, "Z1": -1}


def check_initial_state(problem: Problem, schedule: Schedule) -> list[str]:
    """Return a list with one note if the start is far from the ground state of H(0), or none.

    It is cheap at any size. On a large problem it can miss a bad start.
    """
    remedy = _messages.either("problem.with_initial_state(bits)", "--initial-state")
    if definition_of(problem).default_start:
        if not _begins_elsewhere(problem, schedule):
            return []
        weights = ", ".join(f"{w:.3g}" for w in schedule.weights(0))
        return [
            f"the schedule starts with the weights ({weights}), so the default initial state is "
            f"far from the ground state of H(0); choose one with {remedy}"
        ]
    if not _given_start_is_excited(problem, schedule):
        return []
    return [
        "the initial state is far from the ground state of H(0), among the states that it connects "
        "to, so even a slow anneal may end far above the ground energy; choose a start of lower "
        f"energy with {remedy}"
    ]


@cache_latest
def _begins_elsewhere(problem: Problem, schedule: Schedule) -> bool:
    """Whether the ground state of H(0) is far from that of the first Hamiltonian."""
    if Shape(schedule).is_constant:  # No anneal, so no ground state is meant to be followed.
        return False
    first = schedule.weights(0)
    if not first[1:].any():
        return bool(first[0] < 0)
    model = model_of(problem)  # The Hamiltonians' norms, and their actions on a state vector.
    # A local norm is about the angle by which a Hamiltonian rotates a qubit in unit time.
    strengths = first * model.local_norms
    others = np.abs(strengths[1:]).sum()
    if others <= _SMALL_PERTURBATION * strengths[0]:
        return False
    if problem.n_qubits > _MOST_CHECKED_QUBITS:
        return bool(others > strengths[0])
    ground = ground_space(combine(model.actions, first))
    return ground.weight(model.space.initial()) <= _FAR_WEIGHT


@cache_latest
def _given_start_is_excited(problem: Problem, schedule: Schedule) -> bool:
    """Whether a forward anneal starts from a state of the user's that is excited in H(0)."""
    first, last = schedule.weights([0, schedule.duration])
    # A reverse anneal starts near the target, or comes back to where it began, and its initial
    # state is meant to be any guess. Constant schedules and replayed trajectories also end here.
    if schedule.s(0) >= 0.5 or np.allclose(first, last, rtol=_NEGLIGIBLE, atol=0):
        return False
    operators = definition_of(problem).operators
    is_diagonal = all(operators[k].is_diagonal for k in np.flatnonzero(first))
    # Any other mixture may hold counterdiabatic terms, and then its ground state is not the one to
    # start from.
    if first[1:].any() and not is_diagonal:
        return False
    if problem.n_qubits <= _MOST_CHECKED_QUBITS:
        return _mostly_above_ground(problem, first)
    return is_diagonal and _has_lower_neighbour(problem, first)


def _mostly_above_ground(problem: Problem, weights: Array) -> bool:
    """Whether at most half of the initial state can be in the ground space of Σ weights[k] H_k.

    Let its energy be Δ above the lowest level, with the standard deviation σ. By Cantelli's
    inequality its weight in that level is at most σ²/(σ² + Δ²). So no basis is needed for the
    ground space, which may be very degenerate.
    """
    model = model_of(problem)
    used = np.flatnonzero(weights)
    operators = model.definition.operators
    if not any(operators[k].norm_bound for k in used):
        return False
    hamiltonian = combine([model.space.action(operators[k]) for k in used], weights[used])
    state = model.space.initial()
    image = hamiltonian.apply_without_constant(state)
    mean = np.vdot(state, image).real
    variance = np.linalg.norm(image - mean * state) ** 2
    levels, _ = lowest_levels(hamiltonian, 1)
    excess = mean - levels[0]
    if excess <= _NEGLIGIBLE * hamiltonian.norm_bound:
        return False
    return bool(variance / (variance + excess**2) <= _FAR_WEIGHT)


def _has_lower_neighbour(problem: Problem, weights: Array) -> bool:
    """Whether one matrix element leads from the initial bit string to a lower diagonal energy.

    The energy is that of Σ weights[k] H_k. This reads each term once, and needs no state vector.
    """
    definition = definition_of(problem)
    bits = definition.initial_state
    operators = [operator for operator in definition.operators if isinstance(operator, Paulis)]
    is_bit_string = isinstance(bits, str) and set(bits) <= {"0", "1"}
    if not is_bit_string or len(operators) < len(definition.operators):
        return False
    assert isinstance(bits, str)

    energies: list[float] = []  # Each diagonal term's part of the initial energy.
    terms_on: dict[int, set[int]] = defaultdict(set)  # For each qubit, its indices in `energies`.
    for k in np.flatnonzero(weights):
        for string, coefficient in operators[k].terms:
            for qubit, _ in string:
                terms_on[qubit].add(len(energies))
            energies.append(weights[k] * coefficient * _matrix_element(string, bits).real)
    tolerance = _NEGLIGIBLE * math.fsum(map(abs, energies))

    for operator in operators:
        # A block is terms that flip the same qubits, so they lead to the same bit string.
        for (flipped, _), block in operator.blocks.items():
            element = sum(c * _matrix_element(string, bits) for string, c in block.terms)
            if abs(element) <= _NEGLIGIBLE * block.norm_bound:
                continue
            negated: set[int] = set()  # The terms that hold an odd number of the flipped qubits.
            for qubit in flipped:
                negated ^= terms_on[qubit]
            if 2 * math.fsum(energies[index] for index in negated) > tolerance:
                return True
    return False


def _matrix_element(string: String, bits: str) -> complex:
    """⟨b′|string|bits⟩, where b′ is the basis state that the Pauli string leads to."""
    return math.prod(_MATRIX_ELEMENTS[letter + bits[qubit]] for qubit, letter in string)
