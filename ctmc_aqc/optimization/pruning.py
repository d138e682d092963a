"""Pruning: dropping the layers, terms and segments that do not earn their gates.

This is a greedy local search. A move makes the circuit smaller, and its durations are then
optimised again. The first move that ranks better is taken, until none does. Terms and segments are
dropped in the order of the loss that the circuit has without each, before any optimisation.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). A *layer* is one segment on each node, as in QAOA. The *loss* is
what the search lowers: −ln(success), or a multiple of the final energy. A circuit's *rank* comes
from its loss and its gates, as `ranking` describes.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ctmc_aqc.circuits.terms import node_subcircuits
from ctmc_aqc.compilers.sampler import merge_segments
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import Terms
from ctmc_aqc.optimization import adapt
from ctmc_aqc.optimization.candidates import Candidate, DurationOptimizer, with_nodes
from ctmc_aqc.optimization.qaoa import QaoaAnsatz
from ctmc_aqc.optimization.ranking import CircuitRanking
from ctmc_aqc.problems.problem import model_of

# These trade the search's time against its last few gates, and their exact values matter little.
_ITERATIONS = 150  # After a move. It starts near an optimum, so needs fewer than growth does.
_MOST_EVALUATED = 100  # Of the smallest terms or segments, in a round. Each takes a simulation.
_SINGLE_TRIES = 3  # If the least missed few cannot go singly, the others are unlikely to.
# Bold moves come first, so that a large circuit shrinks in few rounds: one layer in eight, or one
# item in four and then ever smaller batches.
_LAYER_DIVISOR = 8
_FIRST_BATCH_DIVISOR = 4
_NEXT_BATCH_DIVISOR = 3

Item = TypeVar("Item")  # Something that can be dropped: a segment's index, or a `_TermGroup`.


class _TermGroup(NamedTuple):
    """Pauli terms of one node that stay or go together."""

    node: int
    terms: Terms

    @property
    def norm_bound(self) -> float:
        return sum(abs(coefficient) for _, coefficient in self.terms)


@dataclasses.dataclass(frozen=True)
class Pruner:
    """Shrinks circuits, and submits each one that it tries to the `ranking`.

    Attributes:
        ansatz: Changes the depth of layered circuits.
        optimizer: Optimises the durations after each move.
        ranking: Decides whether a move is taken, and keeps the best circuit.
        drop_terms: Whether terms may be dropped from the nodes.
    """

    ansatz: QaoaAnsatz
    optimizer: DurationOptimizer
    ranking: CircuitRanking
    drop_terms: bool

    def prune(self, candidate: Candidate) -> None:
        """Shrink the candidate until no move improves its rank."""
        rank = self.ranking.submit(candidate)
        while True:
            for smaller in self._moves(candidate):
                trial = self.optimizer.optimize(smaller, _ITERATIONS)
                trial_rank = self.ranking.submit(trial)
                if trial_rank < rank:
                    candidate, rank = trial, trial_rank
                    break
            else:
                return

    def _moves(self, candidate: Candidate) -> Iterator[Candidate]:
        """Yield the smaller circuits to try, in order. Each is made only when it is asked for."""
        if not adapt.is_grown_here(candidate):
            yield from self._with_fewer_layers(candidate)
            if self.drop_terms:
                yield from self._with_fewer_terms(candidate)
        yield from self._with_fewer_segments(candidate)

    def _with_fewer_layers(self, candidate: Candidate) -> Iterator[Candidate]:
        depth = self.ansatz.count_layers(candidate)
        for fewer in sorted({depth - math.ceil(depth / _LAYER_DIVISOR), depth - 1}):
            if fewer > 0:
                yield self.ansatz.interpolate(candidate, fewer)

    def _with_fewer_terms(self, candidate: Candidate) -> Iterator[Candidate]:
        model = model_of(candidate.problem)
        target = model.definition.target
        nodes = [term for term in model.nodes.terms if isinstance(term, Paulis)]
        if not isinstance(target, Paulis) or len(nodes) < len(model.nodes.terms):
            return  # A projector has no terms to drop.

        def without(dropped: Sequence[_TermGroup]) -> Candidate:
            gone = {(group.node, string) for group in dropped for string, _ in group.terms}
            pruned = []
            for node, paulis in enumerate(nodes):
                kept = [(string, c) for string, c in paulis.terms if (node, string) not in gone]
                pruned.append(Paulis(tuple(kept), paulis.constant))
            return dataclasses.replace(candidate, problem=with_nodes(candidate.problem, pruned))

        visited = {node: nodes[node] for node in np.unique(candidate.nodes).tolist()}
        yield from self._without_least_missed(_droppable_terms(visited, target), without)

    def _with_fewer_segments(self, candidate: Candidate) -> Iterator[Candidate]:
        gates = np.array(
            [circuit.two_qubit_gates for circuit in node_subcircuits(candidate.problem, True)]
        )
        entangling = np.flatnonzero(gates[candidate.nodes])
        by_duration = np.argsort(np.abs(candidate.durations[entangling]), kind="stable")
        return self._without_least_missed(
            entangling[by_duration].tolist(),
            lambda segments: _without_segments(candidate, segments),
        )

    def _without_least_missed(
        self, items: Sequence[Item], without: Callable[[Sequence[Item]], Candidate]
    ) -> Iterator[Candidate]:
        """Yield circuits without many of the least missed items, then fewer, then one at a time.

        `items` come smallest first, and `without` builds the circuit that lacks some of them.
        """
        ranked = sorted(
            items[:_MOST_EVALUATED], key=lambda item: self.optimizer.evaluate(without([item])).loss
        )
        count = len(ranked) // _FIRST_BATCH_DIVISOR
        while count > 1:
            yield without(ranked[:count])
            count //= _NEXT_BATCH_DIVISOR
        for item in ranked[:_SINGLE_TRIES]:
            yield without([item])


def _droppable_terms(nodes: dict[int, Paulis], target: Paulis) -> list[_TermGroup]:
    """Return the terms of these nodes that take two-qubit gates and may go, smallest first.

    A diagonal term goes alone. Terms that flip the same qubits go as one block, since a part of a
    block may break a symmetry. A block that the target lacks stays, since without it the nodes
    might connect fewer states.
    """
    in_target = dict(target.terms)
    groups = []
    for node, paulis in nodes.items():
        for (flipped, _), block in paulis.blocks.items():
            if not flipped:
                for string, coefficient in block.terms:
                    if len(string) > 1:
                        groups.append(_TermGroup(node, ((string, coefficient),)))
            elif all(len(string) > 1 and string in in_target for string, _ in block.terms):
                groups.append(_TermGroup(node, block.terms))
    return sorted(groups, key=lambda group: group.norm_bound)


def _without_segments(candidate: Candidate, segments: Sequence[int]) -> Candidate:
    if adapt.is_grown_here(candidate):
        for segment in sorted(segments, reverse=True):  # From the end, so that indices stay valid.
            candidate = adapt.without_excitation(candidate, segment)
        return candidate
    durations = candidate.durations.copy()
    durations[list(segments)] = 0
    return Candidate(candidate.problem, *merge_segments(candidate.nodes, durations))
