"""Circuits that grow a term at a time, for a target that is not diagonal.

A block of the target, between quarter turns of one qubit about Z, moves amplitude between the
states that it connects, with no need for a layer of diagonal couplings to set the phase. Each step
adds the block with the steepest gradient for its gates, as ADAPT-VQE does (Grimsley et al. 2019).
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ctmc_aqc.circuits.terms import recipes
from ctmc_aqc.linalg.matrix_free import overlap
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.optimization.candidates import Candidate, Tuner, with_nodes
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.gradients import Objective
from ctmc_aqc.spaces.initial_states import is_basis_state

_MOST_TERMS = 400
_FLAT = 1e-7  # Of the target's norm.


def applies(problem: Problem) -> bool:
    """The target must be one of the Hamiltonians, so that its blocks keep to their space."""
    definition = model_of(problem).definition
    target = definition.target
    own = isinstance(target, Paulis) and not target.is_diagonal and definition.objective is None
    return (
        own
        and definition.operators[0].is_diagonal
        and is_basis_state(model_of(problem).initial_state)
    )


def grow(problem: Problem, tuner: Tuner) -> Iterator[Candidate]:
    """Node q is Z on qubit q. The blocks that have been used come after those."""
    model = model_of(problem)
    n = problem.n_qubits
    fields = [Paulis(((((q, "Z"),), 1.0),)) for q in range(n)]
    blocks = [
        (flips, block.scaled(1 / block.norm_bound))
        for (flips, _), block in model.definition.target.to_paulis(n).blocks.items()
        if flips
    ]
    pool = with_nodes(problem, [*fields, *(block for _, block in blocks)])
    actions = model_of(pool).node_actions
    prices = [max(1, recipe.two_qubit_gates) for recipe in recipes(pool, True)]
    turns = [np.exp(-0.25j * np.pi * np.asarray(action.diagonal)) for action in actions[:n]]
    used: list[int] = []
    last = Candidate(with_nodes(problem, fields), np.empty(0, int), np.empty(0), np.empty(0, int))
    while last.nodes.size < 3 * _MOST_TERMS:
        objective = Objective(last.problem, tuner.objective)
        state = objective.engine.final(last.nodes, last.durations)
        image = objective.apply(state)
        turned = [(turn * image, turn * state) for turn in turns]
        slopes = {
            (node, q): abs(overlap(turned[q][0], actions[node].centred(turned[q][1])).imag)
            for node, (flips, _) in enumerate(blocks, n)
            for q in flips
        }
        node, q = max(slopes, key=lambda key: slopes[key] ** 2 / prices[key[0]])
        if slopes[node, q] <= _FLAT * np.linalg.norm(image):
            return
        used += [node] * (node not in used)
        grown = with_nodes(problem, [*fields, *(blocks[k - n][1] for k in used)])
        last = tuner.tuned(
            Candidate(
                grown,
                np.append(last.nodes, [q, n + used.index(node), q]),
                np.append(last.durations, [np.pi / 4, 0.0, -np.pi / 4]),
                np.arange(1, last.nodes.size + 3, 3),
            )
        )
        yield last


def without(candidate: Candidate, segment: int) -> Candidate:
    """Less one block, and its turns."""
    kept = np.abs(np.arange(candidate.nodes.size) - segment) > 1
    nodes, durations = candidate.nodes[kept], candidate.durations[kept]
    free = np.arange(1, nodes.size, 3)
    return dataclasses.replace(candidate, nodes=nodes, durations=durations, free=free)
