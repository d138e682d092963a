"""Replacing a circuit's first excitations by the state that they make.

An excitation must act correctly on any state, which takes 14 CZ or more for a double one. But the
first few act on a known basis state, and leave only a few non-zero amplitudes. Preparing that
sparse vector directly is much cheaper: H₂'s one excitation becomes 3 CZ. So the vector becomes the
initial state of the circuit's problem, and the later excitations stay as segments.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). An *excitation* is the three segments that `adapt` appends at each
step. The middle one is on a *block*, a sum of Pauli strings that flip the same qubits, and the
others are on the first nodes, which are Z on each qubit. A *double* excitation moves two electrons.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.preparation.recipe import significant_states
from ctmc_aqc.circuits.preparation.sparse import count_sparse_cz
from ctmc_aqc.circuits.terms import node_subcircuits
from ctmc_aqc.optimization import adapt
from ctmc_aqc.optimization.candidates import Candidate
from ctmc_aqc.problems.problem import make_problem, model_of
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.spaces.initial_states import checked_state

# A problem holds its initial vector whole, and each candidate's is searched for structure. Past a
# million amplitudes that would take longer than the search itself.
_MOST_QUBITS = 20
# Each excitation can double the amplitudes for a fixed price, so a vector with this many has long
# stopped saving gates. The exact value matters little.
_MOST_AMPLITUDES = 128


def with_prepared_start(candidate: Candidate) -> Candidate | None:
    """Return a candidate with the same final state, whose first excitations are its initial state.

    It replaces as many as saves the most CZ. The result is None if nothing is saved, or if the
    candidate is not made of excitations.
    """
    if not adapt.is_grown_here(candidate) or candidate.problem.n_qubits > _MOST_QUBITS:
        return None
    n_replaced = _best_cut(candidate)
    if n_replaced == 0:
        return None
    model = model_of(candidate.problem)
    vector = model.space.amplitudes(_state_after(candidate, n_replaced))
    start = checked_state(vector, candidate.problem.n_qubits)
    # A block that no segment uses any more is dropped, so that routing makes no room for it.
    later_nodes = candidate.nodes[n_replaced:]
    kept = np.union1d(np.arange(candidate.problem.n_qubits), later_nodes)
    operators = tuple(model.nodes.terms[node] for node in kept)
    definition = dataclasses.replace(model.definition, operators=operators, initial_state=start)
    return Candidate(
        make_problem(definition),
        np.searchsorted(kept, later_nodes),
        candidate.durations[n_replaced:],
        loss=candidate.loss,
    )


def _best_cut(candidate: Candidate) -> int:
    """Return the number of first segments whose replacement saves the most CZ, which may be 0."""
    problem = candidate.problem
    basis = model_of(problem).space.first_members()
    prices = np.array(
        [subcircuit.two_qubit_gates for subcircuit in node_subcircuits(problem, True)]
    )
    best_cut, best_saving = 0, 0
    step = adapt.SEGMENTS_PER_EXCITATION
    for cut in range(step, candidate.nodes.size + 1, step):
        states = basis[np.flatnonzero(_state_after(candidate, cut))]
        if states.size > _MOST_AMPLITUDES:
            break
        as_segments = int(prices[candidate.nodes[:cut]].sum())
        as_vector = count_sparse_cz(states, problem.n_qubits, fewer_than=as_segments)
        if as_vector is not None and as_segments - as_vector > best_saving:
            best_cut, best_saving = cut, as_segments - as_vector
    return best_cut


def _state_after(candidate: Candidate, n_segments: int) -> Array:
    """Return the state in the problem's space after these segments, with rounding errors zeroed."""
    engine = engine_for(candidate.problem)
    state = engine.final(candidate.nodes[:n_segments], candidate.durations[:n_segments])
    cleaned = np.zeros(state.size, dtype=complex)
    significant = significant_states(state)
    cleaned[significant] = state[significant]
    return cleaned
