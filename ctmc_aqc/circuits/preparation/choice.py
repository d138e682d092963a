"""Choosing how to prepare a problem's initial state.

A product state such as "01+-" takes one-qubit gates, and a user's circuit is lowered as it is. A
vector is first split into unentangled *blocks* of qubits. Each block takes whichever method needs
the fewest CZ: the one for any vector (`dense`), for few non-zero amplitudes (`sparse`), or for a
Slater determinant (`slater`).

To *lower* a circuit is to rewrite it in one-qubit gates and CZ. A gate's angle is linear in a
duration τ, for the sake of the anneal's own gates, and a preparation is simply run at τ = 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Gate, Subcircuit, make_subcircuit
from ctmc_aqc.circuits.preparation.dense import count_dense_cz, dense_recipe, schmidt_recipe
from ctmc_aqc.circuits.preparation.recipe import Recipe
from ctmc_aqc.circuits.preparation.slater import slater_recipe
from ctmc_aqc.circuits.preparation.sparse import sparse_recipe
from ctmc_aqc.linalg.factorization import factorize
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.initial_circuit import Prepared
from ctmc_aqc.problems.problem import Problem, definition_of

PREPARATION_DURATION = 1.0  # The τ at which the preparation's angles are filled in.

_GATES_FOR_LETTER = {"0": [], "1": ["X"], "+": ["H"], "-": ["X", "H"]}
_GATES_PER_AMPLITUDE = 4  # In a dense recipe: a rotation and a CNOT for its size, and its phase.
_MOST_BUILT_TO_COUNT = 4096  # Gates, as a dense vector of ten qubits takes.


@cache_per_problem
def preparation(problem: Problem, lower: bool) -> Subcircuit:
    """Return the subcircuit that prepares the initial state, at τ = `PREPARATION_DURATION`.

    With `lower` it has only one-qubit gates and CZ. A user's circuit is always lowered, and loses
    its global phase.
    """
    state = definition_of(problem).initial_state
    if isinstance(state, str):
        gates = [
            Gate(name, (qubit,))
            for qubit, letter in enumerate(state)
            for name in _GATES_FOR_LETTER[letter]
        ]
        return make_subcircuit(gates, lower=lower)
    if isinstance(state, Prepared):
        from ctmc_aqc.circuits.preparation.lowering import lowered_gates  # Cirq is slow to import.

        return make_subcircuit(lowered_gates(state.circuit, state.qubits), lower=True)
    gates, phase = _vector_recipe(_blocks(problem))
    return make_subcircuit(gates, -phase, lower=lower)


@cache_per_problem
def count_preparation_cz(problem: Problem) -> int:
    """Return the number of CZ in the lowered `preparation`.

    A long dense vector's gates are not built. Its count ignores the few that may cancel where one
    rotation ends and the next begins, so can be slightly high.
    """
    state = definition_of(problem).initial_state
    if isinstance(state, str):
        return 0
    if isinstance(state, Prepared) or _is_quick_to_build(problem):
        return preparation(problem, True).two_qubit_gates
    return sum(block.n_cz for block in _blocks(problem))


def _is_quick_to_build(problem: Problem) -> bool:
    operations = sum(block.operations for block in _blocks(problem))
    return operations <= min(_MOST_BUILT_TO_COUNT, _limits.limit("OPERATIONS"))


class _Block(NamedTuple):
    """An unentangled part of the initial vector, and the cheapest way found to prepare it."""

    qubits: list[int]
    vector: Array
    n_cz: int
    recipe: Recipe | None  # None for the dense one, which is long, and so built only when needed.

    @property
    def operations(self) -> int:
        """About how many gates it takes."""
        if self.recipe is None:
            return _GATES_PER_AMPLITUDE * self.vector.size
        return len(self.recipe.gates)


@cache_per_problem
def _blocks(problem: Problem) -> list[_Block]:
    """Return the blocks of a problem whose initial state is a vector."""
    vector = definition_of(problem).initial_state
    assert isinstance(vector, np.ndarray)
    return [_cheapest(qubits, block) for qubits, block in factorize(vector)]


def _cheapest(qubits: list[int], vector: Array) -> _Block:
    """Choose a block's method. The dense one is kept unless another saves a CZ."""
    if len(qubits) == 2:
        return _Block(qubits, vector, 1, schmidt_recipe(vector))
    best = _Block(qubits, vector, count_dense_cz(vector), None)
    if best.n_cz == 0:
        return best
    slater = slater_recipe(vector)
    if slater is not None and (n_cz := slater.count_cz()) < best.n_cz:
        best = _Block(qubits, vector, n_cz, slater)
    sparse = sparse_recipe(vector, fewer_than=best.n_cz)
    if sparse is not None:
        best = _Block(qubits, vector, sparse.count_cz(), sparse)
    return best


def _vector_recipe(blocks: Sequence[_Block]) -> Recipe:
    """Join the blocks' recipes into one for the whole vector."""
    remedy = _messages.either(
        "Pass prepare=False, or a circuit as the state", "Give --initial-state"
    )
    size = sum(block.operations for block in blocks)
    _limits.check_count("OPERATIONS", size, "preparing the initial vector", remedy)
    gates = []
    phase = 0.0
    for block in blocks:
        recipe = dense_recipe(block.vector) if block.recipe is None else block.recipe
        gates += [gate.relabelled(block.qubits) for gate in recipe.gates]
        phase += recipe.phase
    return Recipe(gates, phase)
