"""Dropping the layers, segments and terms that do not earn their gates."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ctmc_aqc.circuits.terms import recipes
from ctmc_aqc.compilers.sampler import merge
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import Terms
from ctmc_aqc.optimization import adapt
from ctmc_aqc.optimization.candidates import Candidate, Tuner, with_nodes
from ctmc_aqc.optimization.qaoa import Layers
from ctmc_aqc.optimization.ranking import Judge
from ctmc_aqc.problems.problem import model_of

_ITERATIONS = 150
_SINGLE_TRIES = 3
_MOST_WEIGHED = 100  # Terms or segments whose loss is measured in one round.

_Term = tuple[int, Terms]  # A node, and strings of it that stay or go together.


class Thinning:
    def __init__(self, layers: Layers, tuner: Tuner, judge: Judge, drop_terms: bool) -> None:
        self._layers = layers
        self._tuner = tuner
        self._judge = judge
        self._moves = [self._fewer_layers, *[self._fewer_terms] * drop_terms, self._fewer_segments]

    def run(self, candidate: Candidate) -> None:
        """Take the first move that the judge likes better, until there is none."""
        rank = self._judge.offer(candidate)
        while True:
            trials = (trial for move in self._moves for trial in move(candidate))
            tuned = (self._tuner.tuned(trial, _ITERATIONS) for trial in trials)
            for trial in tuned:
                if (found := self._judge.offer(trial)) < rank:
                    candidate, rank = trial, found
                    break
            else:
                return

    def _fewer_layers(self, candidate: Candidate) -> Iterator[Candidate]:
        depth = self._layers.depth(candidate) if isinstance(candidate.free, slice) else 0
        for fewer in sorted({depth - math.ceil(depth / 8), depth - 1}):
            if fewer > 0:
                yield self._layers.stretched(candidate, fewer)

    def _fewer_segments(self, candidate: Candidate) -> Iterator[Candidate]:
        prices = np.array([recipe.two_qubit_gates for recipe in recipes(candidate.problem, True)])
        paid = np.flatnonzero(prices[candidate.nodes])
        paid = paid[np.argsort(np.abs(candidate.durations[paid]), kind="stable")]

        def without(segments: Sequence[int]) -> Candidate:
            if not isinstance(candidate.free, slice):
                return functools.reduce(adapt.without, sorted(segments)[::-1], candidate)
            durations = candidate.durations.copy()
            durations[list(segments)] = 0
            return Candidate(candidate.problem, *merge(candidate.nodes, durations))

        return self._least_missed(paid.tolist(), without)

    def _fewer_terms(self, candidate: Candidate) -> Iterator[Candidate]:
        model = model_of(candidate.problem)
        nodes, target = model.nodes.terms, model.definition.target
        paulis = [term for term in (*nodes, target) if isinstance(term, Paulis)]
        if len(paulis) <= len(nodes) or not isinstance(candidate.free, slice):
            return iter(())
        # A block that the target lacks stays, since without it fewer states might be connected.
        known = dict(paulis[-1].terms)
        terms: list[_Term] = []
        for node in np.unique(candidate.nodes).tolist():
            for (flips, _), block in paulis[node].blocks.items():
                if not flips:
                    terms += [(node, (term,)) for term in block.terms if len(term[0]) > 1]
                elif all(len(string) > 1 and string in known for string, _ in block.terms):
                    terms.append((node, block.terms))
        terms.sort(key=lambda term: sum(abs(c) for _, c in term[1]))

        def without(dropped: Sequence[_Term]) -> Candidate:
            gone = {(node, string) for node, strings in dropped for string, _ in strings}
            thinner = [
                Paulis(tuple(t for t in term.terms if (node, t[0]) not in gone), term.constant)
                for node, term in enumerate(paulis[:-1])
            ]
            return dataclasses.replace(candidate, problem=with_nodes(candidate.problem, thinner))

        return self._least_missed(terms, without)

    def _least_missed(
        self, items: list[Any], without: Callable[[Sequence[Any]], Candidate]
    ) -> Iterator[Candidate]:
        """Without many of the items whose loss costs least, then fewer, and then one at a time."""
        ranked = sorted(
            items[:_MOST_WEIGHED], key=lambda i: self._tuner.measured(without([i])).loss
        )
        count = len(ranked) // 4
        while count > 1:
            yield without(ranked[:count])
            count //= 3
        yield from (without([item]) for item in ranked[:_SINGLE_TRIES])
