"""Gates for the exponential of a commuting group of Pauli strings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ctmc_aqc.circuits.steps import Step, undo
from ctmc_aqc.operators.colouring import colour_edges
from ctmc_aqc.operators.commuting import diagonalize
from ctmc_aqc.operators.paulis import Paulis

_MOST_SORTED = 512  # Finding the nearest string next takes quadratic time.


def pauli_steps(group: Paulis) -> list[Step]:
    """exp(−iτ · group), less its constant: one basis change, Z rotations, and the change undone."""
    if all(len(string) == 1 for string, _ in group.terms):
        return [Step(f"r{p.lower()}", (q,), c) for ((q, p),), c in group.terms]
    gates, strings = diagonalize(group.terms)
    change = [Step(gate[0], gate[1:]) for gate in gates]
    return [*change, *diagonal_steps(strings), *undo(change)]


def diagonal_steps(strings: Sequence[tuple[tuple[int, ...], float]]) -> list[Step]:
    """exp(−iτ Σ c · Z…Z) from (qubits, c)."""
    # Long strings are gathered on the qubit that most of them share. Shorter ones ride along.
    walks: dict[int, dict[frozenset[int], float]] = defaultdict(dict)
    uses: dict[int, int] = defaultdict(int)
    for qubits, _ in strings:
        for q in qubits if len(qubits) > 2 else ():
            uses[q] += 1
    steps, pairs = [], []
    for qubits, c in sorted(strings, key=lambda string: -len(string[0])):
        target = max(qubits, key=lambda q: (uses[q], q))
        rest = frozenset(qubits) - {target}
        if len(qubits) == 1:
            steps.append(Step("rz", qubits, c))
        elif len(qubits) > 2 or any(rest < other for other in walks.get(target, ())):
            walks[target][rest] = c
        else:
            pairs.append(Step("zz", qubits, c))
    colours = colour_edges([(step.qubits[0], step.qubits[1]) for step in pairs])
    steps += [pairs[k] for k in sorted(range(len(pairs)), key=colours.__getitem__)]
    for target, parities in walks.items():
        steps += parity_walk(target, [(rest, parities[rest]) for rest in _nearest_first(parities)])
    return steps


def parity_walk(
    target: int, parities: Sequence[tuple[frozenset[int], float]], rotation: str = "rz"
) -> list[Step]:
    """A rotation of `target` for each (other qubits, c), its sign set by their parity.

    Only the qubits in which one string differs from the next cost a CNOT.
    """
    steps: list[Step] = []
    held: frozenset[int] = frozenset()
    for others, c in [*parities, (held, 0.0)]:
        steps += [Step("CX", (q, target)) for q in sorted(held ^ others)]
        steps += [Step(rotation, (target,), c)] * (c != 0)
        held = others
    return steps


def gray_code(qubits: Sequence[int]) -> list[tuple[int, frozenset[int]]]:
    """Every subset of `qubits`, each one qubit from the last, with its mask (first on top)."""
    n = len(qubits)
    codes = (k ^ k >> 1 for k in range(2**n))
    return [(m, frozenset(q for j, q in enumerate(qubits) if m >> (n - 1 - j) & 1)) for m in codes]


def _nearest_first(parities: dict[frozenset[int], float]) -> list[frozenset[int]]:
    left = sorted(parities, key=_gray_rank)
    if len(left) > _MOST_SORTED:
        return left
    order: list[frozenset[int]] = [frozenset()]
    while left:
        order.append(min(left, key=lambda others: len(others ^ order[-1])))
        left.remove(order[-1])
    return order[1:]


def _gray_rank(others: frozenset[int]) -> int:
    rank = 0
    for q in others:
        rank ^= (2 << q) - 1
    return rank
