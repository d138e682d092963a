"""Small clusters of a large problem, from which its compilation error can be estimated.

The error of a product formula or a chain is about a sum over the qubits, and each qubit's share
depends on the terms near it. A *cluster* is the problem's own nodes, restricted to a ball of about
ten qubits, which can be simulated. Users know them as "pieces".

Dropping the terms that leave the ball would weaken its surface, which is most of it. So they are
*rewired*: some are dropped, and the others end on the qubits that those leave free, as edges do in
the configuration model of random graphs. Each qubit keeps its number of terms and their sizes.

A *node* is a part of the Hamiltonians whose exponential is an exact circuit. A term's *support* is
the qubits that it acts on. A *block* is a group of qubits that the initial state entangles. A
qubit's *local norm* is the root sum of squares of the coefficients of the terms on it.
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
from ctmc_aqc.analysis.tuning.error_estimator import WeightedAnneal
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

REQUIREMENTS = "pieces need Pauli strings, and an initial state that is a product of small blocks"
# A factor on the compiler's size, since clusters miss long-range effects. Too many gates do less
# harm than a missed target.
SAFETY_MARGIN = 1.25

# Clusters are simulated dozens of times in a search. This many, of this size, keep that quick, and
# still hold a qubit's neighbours and some of theirs.
_CLUSTER_QUBITS = 10
_N_CLUSTERS = 6
_SPARE_QUBITS = 2  # A cluster may pass its size by this much, to take in a whole block.
# A qubit's share of the error goes as about this power of its local norm: between the 2 of a
# chain's variance and the higher powers of a product formula's commutators.
_ERROR_POWER = 3
# If a ball runs out of neighbours, it goes on from one of these random qubits. They are queued at
# a distance that no true neighbour has.
_N_RESTARTS = 99
_RESTART_DISTANCE = 1e9
_REWIRING_CHOICES = 32  # Only this many free ends are tried for each, which bounds the work.
# A cluster is *crowded* if rewiring puts more than this many terms on each string, on average.
_CROWDING = 1.5
# A greedy descent flips this share of the spins whose flip would lower the energy: few enough that
# neighbours seldom flip together, for enough rounds that each has many chances.
_FLIP_CHANCE = 0.2
_DESCENT_ROUNDS = 60
_Z_VALUES = {"0": 1, "1": -1}  # ⟨Z⟩, by the letter of a qubit's state.

_Support = tuple[int, ...]


def make_clusters(
    problem: Problem, schedule: Schedule, rng: np.random.Generator
) -> list[WeightedAnneal]:
    """Return clusters whose weighted errors sum to about the error of the whole problem.

    The first is centred on the most strongly coupled qubit. The others' centres are drawn in
    proportion to their shares of the error. The list is empty unless `REQUIREMENTS` are met.
    """
    model = model_of(problem)
    definition = model.definition
    n_qubits = problem.n_qubits
    try:
        blocks = initial_blocks(definition.initial_state, _CLUSTER_QUBITS)
        nodes = [_LocalTerms(term, n_qubits) for term in model.nodes.terms]
        objective = _LocalTerms(definition.objective or Paulis(()), n_qubits, is_node=False)
    except _limits.LimitError:
        return []
    letters = {qubits[0]: initial_states.letter_of(v) for qubits, v in blocks if len(qubits) == 1}
    block_of = {qubit: qubits for qubits, _ in blocks for qubit in qubits}
    times = np.linspace(0, schedule.duration, 9)  # A rough peak is enough to compare qubits.
    peak_weights = np.abs(schedule.weights(times) @ model.nodes.mixing).max(axis=0)

    shares = _error_shares(nodes, peak_weights)
    drawn = rng.choice(n_qubits, _N_CLUSTERS - 1, p=shares / shares.sum()).tolist()
    clusters = []
    covered_share = 0.0
    for centre in [int(shares.argmax()), *drawn]:
        ball = _grow_ball(centre, nodes, block_of, rng)
        index = {qubit: k for k, qubit in enumerate(ball)}
        terms = [node.restricted(index, letters, rng) for node in nodes]
        state = product_state(
            [([index[q] for q in qubits], v) for qubits, v in blocks if qubits[0] in index]
        )
        if definition.objective is None:  # The target is the last Hamiltonian, a sum of nodes.
            target: Operator = _weighted_sum(terms, model.nodes.mixing[-1], n_qubits)
        else:
            target = objective.restricted(index, letters, rng)
        cluster = Definition(
            tuple(terms),
            len(ball),
            state,
            energy_scale=definition.energy_scale,
            objective=target,
            split="none",
        )
        clusters.append(make_problem(cluster))
        own_nodes = [_LocalTerms(term, len(ball)) for term in terms]
        covered_share += _error_shares(own_nodes, peak_weights).sum()
    node_schedule = Mixed(schedule, model.nodes.mixing)
    weight = shares.sum() / covered_share
    return [WeightedAnneal(cluster, node_schedule, weight) for cluster in clusters]


def _error_shares(nodes: Sequence[_LocalTerms], peak_weights: Array) -> Array:
    """About each qubit's share of the error, up to a common factor. None is exactly zero."""
    local_norms = np.sqrt(peak_weights**2 @ [node.squared_norms for node in nodes])
    return local_norms**_ERROR_POWER + 1e-300


def _weighted_sum(operators: Sequence[Operator], weights: Array, n_qubits: int) -> Paulis:
    return Paulis.collect(
        term
        for operator, weight in zip(operators, weights.tolist(), strict=True)
        for term in operator.to_paulis(n_qubits).scaled(weight).terms
    )


def _grow_ball(
    centre: int,
    nodes: Sequence[_LocalTerms],
    block_of: dict[int, list[int]],
    rng: np.random.Generator,
) -> list[int]:
    """The qubits nearest to `centre`, by breadth-first search with ties broken at random.

    Each qubit brings its whole block: the qubits that the initial state entangles it with.
    """
    ball: list[int] = []
    restarts = rng.choice(len(block_of), _N_RESTARTS)
    queue = [(0.0, centre), *((_RESTART_DISTANCE + rng.random(), int(q)) for q in restarts)]
    heapq.heapify(queue)
    while queue and len(ball) < _CLUSTER_QUBITS:
        distance, qubit = heapq.heappop(queue)
        block = block_of[qubit]
        if qubit in ball or len(ball) + len(block) > _CLUSTER_QUBITS + _SPARE_QUBITS:
            continue
        ball += block
        neighbours: set[int] = set()
        for node in nodes:
            for member in block:
                neighbours.update(*node.supports_at[member])
        next_distance = distance % _RESTART_DISTANCE + 1  # A restart is a new centre.
        for neighbour in sorted(neighbours):
            heapq.heappush(queue, (next_distance + rng.random() / 2, neighbour))
    return sorted(ball)


class _LocalTerms:
    """An operator's Pauli strings, indexed by the qubits that they act on.

    Args:
        operator: A node, or the target.
        n_qubits: The number of qubits.
        is_node: Whether its strings must still commute after rewiring, for an exact exponential.

    Attributes:
        supports_at: For each qubit, the supports that hold it.
        squared_norms: For each qubit, the sum of the squared coefficients of the strings on it.
    """

    def __init__(self, operator: Operator, n_qubits: int, is_node: bool = True) -> None:
        self._is_node = is_node
        self._operator = operator
        self._paulis = operator.to_paulis(n_qubits)
        self._terms_on: dict[_Support, list[tuple[String, float]]] = defaultdict(list)
        self.supports_at: dict[int, list[_Support]] = defaultdict(list)
        squared_norms = [0.0] * n_qubits
        for string, coefficient in self._paulis.terms:
            support = tuple(qubit for qubit, _ in string)
            self._terms_on[support].append((string, coefficient))
            for qubit in support:
                squared_norms[qubit] += coefficient**2
        for support in self._terms_on:
            for qubit in support:
                self.supports_at[qubit].append(support)
        self.squared_norms = np.array(squared_norms)
        self._whole_fields: Array | None = None

    def restricted(
        self, index: dict[int, int], letters: dict[int, str], rng: np.random.Generator
    ) -> Operator:
        """Return the operator on a cluster.

        Args:
            index: For each qubit in the cluster, its number there.
            letters: The initial state of each qubit that is not entangled.
            rng: For the rewiring.
        """
        supports = list(dict.fromkeys(s for qubit in index for s in self.supports_at[qubit]))
        terms, is_crowded = self._rewired(supports, index, rng)
        if isinstance(self._operator, Bonds):
            return Bonds(terms) if terms else Paulis(())
        rewired = Paulis(terms)
        if self._is_node and len(rewired.groups(len(index))) > 1:
            return self._mean_field(supports, index, letters)
        if is_crowded and rewired.is_diagonal:
            return rewired.scaled(self._field_ratio(rewired, index, rng))
        return rewired

    def _field_ratio(
        self, rewired: Paulis, index: dict[int, int], rng: np.random.Generator
    ) -> float:
        """The factor, at least 1, that gives a cluster the local fields of a low-energy state.

        Adding terms in quadrature keeps the fields of a random state. In a good state, a spin's
        many couplings pull together, so its field may be larger.
        """
        if self._whole_fields is None:
            self._whole_fields = _low_energy_fields(self._paulis, len(self.squared_norms), rng)
        found = np.linalg.norm(_low_energy_fields(rewired, len(index), rng))
        wanted = np.linalg.norm(self._whole_fields[list(index)])
        return 1.0 if found == 0 else max(1.0, float(wanted / found))

    def _rewired(
        self, supports: list[_Support], index: dict[int, int], rng: np.random.Generator
    ) -> tuple[Terms, bool]:
        """Return the terms after rewiring, and whether the cluster is crowded.

        Terms that land on one string add in quadrature.
        """
        kept, free_ends = _select_supports(supports, index, rng)
        used = {support for support in kept if all(qubit in index for qubit in support)}
        terms: dict[String, float] = {}
        n_placed = 0
        for support in kept:
            new_qubit = _attach(support, index, free_ends, used)
            if len(new_qubit) < len(support):
                continue
            used.add(tuple(sorted(new_qubit.values())))
            for string, coefficient in self._terms_on[support]:
                moved = tuple(sorted((index[new_qubit[q]], letter) for q, letter in string))
                earlier = terms.get(moved, 0.0)
                sign = coefficient if earlier == 0 else earlier
                terms[moved] = math.copysign(math.hypot(earlier, coefficient), sign)
                n_placed += 1
        return tuple(sorted(terms.items())), n_placed > _CROWDING * len(terms)

    def _mean_field(
        self, supports: list[_Support], index: dict[int, int], letters: dict[int, str]
    ) -> Paulis:
        """The operator with the qubits outside frozen, for when rewired terms would not commute.

        A Z outside is replaced by its initial mean. A string with an X or a Y outside is dropped.
        """
        terms = []
        for support in supports:
            for string, coefficient in self._terms_on[support]:
                means = (
                    _Z_VALUES.get(letters.get(qubit, ""), 0) if letter == "Z" else 0
                    for qubit, letter in string
                    if qubit not in index
                )
                inside = tuple((index[q], letter) for q, letter in string if q in index)
                terms.append((inside, coefficient * math.prod(means)))
        return dataclasses.replace(Paulis.collect(terms), constant=0.0)


def _select_supports(
    supports: list[_Support], index: dict[int, int], rng: np.random.Generator
) -> tuple[list[_Support], list[int]]:
    """Keep each support in proportion to its share inside the cluster, by systematic sampling.

    Returns:
        The supports kept, and the free ends: the cluster's qubits in those dropped, shuffled.
    """
    kept, free_ends = [], []
    credit = 0.5  # So that the number kept is rounded to the nearest.
    for k in rng.permutation(len(supports)):
        inside = [qubit for qubit in supports[k] if qubit in index]
        credit += len(inside) / len(supports[k])
        if credit >= 1:
            credit -= 1
            kept.append(supports[k])
        else:
            free_ends += inside
    rng.shuffle(free_ends)
    return kept, free_ends


def _attach(
    support: _Support, index: dict[int, int], free_ends: list[int], used: set[_Support]
) -> dict[int, int]:
    """Map the support's qubits into the cluster, taking from `free_ends` for those outside it.

    An end that makes a support not yet `used` is preferred. A qubit that finds none is left out.
    """
    new_qubit = {qubit: qubit for qubit in support if qubit in index}
    for qubit in support:
        if qubit in index:
            continue
        taken = list(new_qubit.values())
        first = max(0, len(free_ends) - _REWIRING_CHOICES)
        allowed = [k for k in range(first, len(free_ends)) if free_ends[k] not in taken]
        unused = [k for k in allowed if tuple(sorted([*taken, free_ends[k]])) not in used]
        if unused:
            new_qubit[qubit] = free_ends.pop(unused[-1])
        elif allowed:
            new_qubit[qubit] = free_ends.pop(allowed[-1])
    return new_qubit


def _low_energy_fields(operator: Paulis, n_qubits: int, rng: np.random.Generator) -> Array:
    """The size of each spin's local field, after a greedy descent on a diagonal operator."""
    width = max(len(string) for string, _ in operator.terms)
    # Shorter strings are padded with one more spin, which stays at +1.
    qubits = np.full((len(operator.terms), width), n_qubits)
    for row, (string, _) in zip(qubits, operator.terms, strict=True):
        row[: len(string)] = [qubit for qubit, _ in string]
    coefficients = np.array([coefficient for _, coefficient in operator.terms])
    spins = np.append(rng.choice([-1.0, 1.0], n_qubits), 1.0)
    for _ in range(_DESCENT_ROUNDS):
        energies = coefficients * spins[qubits].prod(axis=1)
        # The energy of the terms on each spin. Flipping the spin negates it.
        fields = np.bincount(qubits.ravel(), np.repeat(energies, width), n_qubits + 1)[:n_qubits]
        spins[:n_qubits][(fields > 0) & (rng.random(n_qubits) < _FLIP_CHANCE)] *= -1
    return np.abs(fields)
