"""Small pieces of a large problem, in which each qubit's couplings are still realistic.

A piece has the problem's own nodes, cut down to a ball of qubits. The terms that leave the ball are
joined up with one another, so each qubit keeps its number of terms and their sizes.
"""

from __future__ import annotations

import dataclasses
import heapq
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.analysis.tuning.error_estimator import Part
from ctmc_aqc.operators.bonds import Bonds
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String, Terms
from ctmc_aqc.problems.definition import Definition
from ctmc_aqc.problems.initial_blocks import initial_blocks, product_state
from ctmc_aqc.problems.problem import Problem, make_problem, model_of
from ctmc_aqc.schedules.mixed import Mixed
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.spaces import initial_states

NEEDS = "pieces need Pauli strings, and an initial state that is a product of small blocks"
MARGIN = 1.25  # On the size that the pieces ask for, for what they do not show.

_QUBITS = 10
_COUNT = 6
_POWER = 3  # A qubit's share of the error goes as about this power of its local norm.
_Support = tuple[int, ...]


def cut(problem: Problem, schedule: Schedule, rng: np.random.Generator) -> list[Part]:
    """The first is round the most strongly coupled qubit. There are none if it cannot be done."""
    model = model_of(problem)
    n = problem.n_qubits
    try:
        blocks = initial_blocks(model.definition.initial_state, _QUBITS)
        nodes = [_Node(term, n) for term in model.nodes.terms]
        target = _Node(model.definition.objective or Paulis(()), n, exact=False)
    except _limits.LimitError:
        return []
    letters = {qubits[0]: initial_states.letter_of(v) for qubits, v in blocks if len(qubits) == 1}
    block_of = {qubit: block for block in blocks for qubit in block[0]}
    weights = np.abs(schedule.weights(np.linspace(0, schedule.duration, 9)) @ model.nodes.mixing)
    sizes = weights.max(axis=0)

    def shares(parts: Sequence[_Node]) -> Array:
        return np.sqrt(sizes**2 @ [part.squares for part in parts]) ** _POWER + 1e-300

    whole = shares(nodes)
    centres = [int(whole.argmax()), *rng.choice(n, _COUNT - 1, p=whole / whole.sum()).tolist()]
    found = []
    total = 0.0
    for centre in centres:
        ball = _ball(centre, nodes, {qubit: block[0] for qubit, block in block_of.items()}, rng)
        index = {qubit: k for k, qubit in enumerate(ball)}
        terms = [node.on(index, letters, rng) for node in nodes]
        own = [block for block in blocks if block[0][0] in index]
        state = product_state([([index[q] for q in qubits], v) for qubits, v in own])
        # The target is made of the nodes, unless it was named apart.
        parts = zip(terms, model.nodes.mixing[-1].tolist(), strict=True)
        summed = Paulis.collect(t for term, w in parts for t in term.to_paulis(n).scaled(w).terms)
        apart = model.definition.objective is not None
        definition = Definition(
            tuple(terms),
            len(ball),
            state,
            energy_scale=model.definition.energy_scale,
            objective=target.on(index, letters, rng) if apart else summed,
            split="none",
        )
        found.append(make_problem(definition))
        total += shares([_Node(term, len(ball)) for term in terms]).sum()
    mixed = Mixed(schedule, model.nodes.mixing)
    return [Part(piece, mixed, whole.sum() / total) for piece in found]


def _ball(
    centre: int, nodes: Sequence[_Node], blocks: dict[int, list[int]], rng: np.random.Generator
) -> list[int]:
    """Whole blocks of the initial state, the nearest first."""
    ball: list[int] = []
    queue = [(0.0, centre), *((1e9 + rng.random(), int(q)) for q in rng.choice(len(blocks), 99))]
    heapq.heapify(queue)
    while queue and len(ball) < _QUBITS:
        distance, qubit = heapq.heappop(queue)
        if qubit not in ball and len(ball) + len(blocks[qubit]) <= _QUBITS + 2:
            ball += blocks[qubit]
            near = {q for own in blocks[qubit] for n in nodes for s in n.at[own] for q in s}
            for other in sorted(near):
                heapq.heappush(queue, (distance % 1e9 + 1 + rng.random() / 2, other))
    return sorted(ball)


class _Node:
    """A term's strings, by the qubits that they act on."""

    def __init__(self, term: Operator, n_qubits: int, exact: bool = True) -> None:
        self._exact = exact  # Whether its exponential must stay so.
        self._term = term
        self._paulis = term.to_paulis(n_qubits)
        self._strings: dict[_Support, list[tuple[String, float]]] = defaultdict(list)
        self.at: dict[int, list[_Support]] = defaultdict(list)
        squares = [0.0] * n_qubits
        for string, coefficient in self._paulis.terms:
            support = tuple(qubit for qubit, _ in string)
            self._strings[support].append((string, coefficient))
            for qubit in support:
                squares[qubit] += coefficient**2
        for support in self._strings:
            for qubit in support:
                self.at[qubit].append(support)
        self.squares = np.array(squares)
        self._settled: Array | None = None

    def on(
        self, index: dict[int, int], letters: dict[int, str], rng: np.random.Generator
    ) -> Operator:
        """On the qubits of `index`, renumbered by it."""
        supports = list(dict.fromkeys(support for qubit in index for support in self.at[qubit]))
        terms, folded = self._joined_up(supports, index, rng)
        if isinstance(self._term, Bonds):
            return Bonds(terms) if terms else Paulis(())
        piece = Paulis(terms)
        if self._exact and len(piece.groups(len(index))) > 1:
            return self._frozen(supports, index, letters)
        if folded and piece.is_diagonal:
            # Folding keeps the local fields of a random state. Those of a good one may be larger.
            if self._settled is None:
                self._settled = _settled_fields(self._paulis, len(self.squares), rng)
            own = np.linalg.norm(_settled_fields(piece, len(index), rng))
            wanted = np.linalg.norm(self._settled[list(index)])
            return piece.scaled(max(1.0, float(wanted / (own or np.inf))))
        return piece

    def _joined_up(
        self, supports: list[_Support], index: dict[int, int], rng: np.random.Generator
    ) -> tuple[Terms, bool]:
        """Some of the terms that leave are kept, and end where the others did. Repeats add up
        in quadrature. Also, whether there were many of those."""
        kept, loose = [], []
        credit = 0.5
        for k in rng.permutation(len(supports)):
            inside = [qubit for qubit in supports[k] if qubit in index]
            credit += len(inside) / len(supports[k])
            if credit >= 1:
                credit -= 1
                kept.append(supports[k])
            else:
                loose += inside
        rng.shuffle(loose)
        terms: dict[String, float] = {}
        used = {support for support in kept if all(qubit in index for qubit in support)}
        count = 0
        for support in kept:
            ends = {qubit: qubit for qubit in support if qubit in index}
            for outside in (qubit for qubit in support if qubit not in index):
                free = [k for k, qubit in enumerate(loose[-32:]) if qubit not in ends.values()]
                fresh = [
                    k for k in free if tuple(sorted([*ends.values(), loose[-32:][k]])) not in used
                ]
                if free:
                    ends[outside] = loose.pop((fresh or free)[-1] - min(32, len(loose)))
            if len(ends) == len(support):
                used.add(tuple(sorted(ends.values())))
                for string, c in self._strings[support]:
                    moved = tuple(sorted((index[ends[qubit]], letter) for qubit, letter in string))
                    before = terms.get(moved, 0.0)
                    terms[moved] = math.copysign(math.hypot(before, c), before or c)
                    count += 1
        return tuple(sorted(terms.items())), count > 1.5 * len(terms)

    def _frozen(
        self, supports: list[_Support], index: dict[int, int], letters: dict[int, str]
    ) -> Paulis:
        """Where joining up would spoil commuting: the qubits outside keep their initial state."""
        values = {"Z0": 1, "Z1": -1}
        terms = []
        for string, c in (term for support in supports for term in self._strings[support]):
            outside = (values.get(p + letters.get(q, ""), 0) for q, p in string if q not in index)
            inside = tuple((index[q], p) for q, p in string if q in index)
            terms.append((inside, c * math.prod(outside)))
        return dataclasses.replace(Paulis.collect(terms), constant=0.0)


def _settled_fields(operator: Paulis, n: int, rng: np.random.Generator) -> Array:
    """The size of each spin's local field, in a state that flipping spins has brought low."""
    width = max(len(string) for string, _ in operator.terms)
    qubits = np.array([[q for q, _ in s] + [n] * (width - len(s)) for s, _ in operator.terms])
    coefficients = np.array([c for _, c in operator.terms])
    spins = np.append(rng.choice([-1.0, 1.0], n), 1.0)
    for _ in range(60):
        energies = coefficients * spins[qubits].prod(axis=1)
        fields = np.bincount(qubits.ravel(), np.repeat(energies, width), n + 1)[:n]
        spins[:n][(fields > 0) & (rng.random(n) < 0.2)] *= -1
    return np.abs(fields)
