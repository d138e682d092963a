"""An initial state as a tensor product of states on small blocks of qubits.

This serves methods that never hold a vector over all the qubits. A string, with a letter from
`01+-` for each qubit, has a block for each. A vector of amplitudes is factorised. A Cirq circuit,
which comes wrapped as `Prepared`, is split into the sets of qubits that its gates join.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.factorization import Block, factorize, product
from ctmc_aqc.problems.initial_circuit import AMPLITUDE_ROUNDING, Prepared
from ctmc_aqc.spaces import initial_states


def initial_blocks(state: initial_states.State | Prepared, most: int) -> list[Block]:
    """Return the blocks of `state`, each as (its qubits, its vector).

    Raises `LimitError` if a block has more than `most` qubits.
    """
    if isinstance(state, str):
        return [([qubit], _letter_vector(letter)) for qubit, letter in enumerate(state)]
    if not isinstance(state, Prepared):
        blocks = factorize(state)
        _check_size(max(len(qubits) for qubits, _ in blocks), most)
        return blocks
    return _circuit_blocks(state, most)


def _circuit_blocks(state: Prepared, most: int) -> list[Block]:
    """Simulate each connected component of the circuit by itself."""
    import cirq
    import networkx as nx

    index = {qubit: k for k, qubit in enumerate(state.qubits)}
    operations = [op for op in state.circuit.all_operations() if op.qubits]
    graph = nx.empty_graph(len(index))
    graph.add_edges_from((index[op.qubits[0]], index[q]) for op in operations for q in op.qubits)
    groups = sorted(map(sorted, nx.connected_components(graph)))
    _check_size(max(map(len, groups)), most)
    circuits = {group[0]: cirq.Circuit() for group in groups}
    first_of_group = {k: group[0] for group in groups for k in group}
    for op in operations:
        circuits[first_of_group[index[op.qubits[0]]]].append(op)
    blocks = []
    for group in groups:
        order = [state.qubits[k] for k in group]
        vector = circuits[group[0]].final_state_vector(qubit_order=order, dtype=np.complex128)
        blocks.append((group, np.where(np.abs(vector) < AMPLITUDE_ROUNDING, 0, vector)))
    return blocks


def product_state(blocks: Sequence[Block]) -> initial_states.State:
    """Return the tensor product of `blocks`: in letters if it can be, else as a vector."""
    order = np.argsort([qubit for qubits, _ in blocks for qubit in qubits])
    letters = [initial_states.letter_of(vector) if vector.size == 2 else "" for _, vector in blocks]
    if all(letters):
        return "".join(letters[k] for k in order)
    vector = product(vector for _, vector in blocks).reshape([2] * order.size).transpose(order)
    return initial_states.checked_state(vector.ravel(), order.size)


def _letter_vector(letter: str) -> Array:
    vector = np.empty(2, dtype=np.complex128)
    initial_states.fill(vector, letter)
    return vector


def _check_size(size: int, most: int) -> None:
    if size > most:
        raise _limits.LimitError(
            f"the initial state entangles {size} qubits, and the limit is {most}"
        )
