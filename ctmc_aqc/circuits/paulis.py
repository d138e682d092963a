"""Gates for the exponential of a sum of commuting Pauli strings.

One Clifford basis change turns all the strings into products of Z (simultaneous diagonalisation).
A product of Z is the parity of its qubits, so its exponential is CNOTs that gather that parity on a
*target* qubit, a Z rotation of the target, and the CNOTs again. Strings with the same target form a
*parity network*, in which only the qubits where one string differs from the next cost a CNOT.

The exponential is exp(−iτH), with the duration τ left open: each angle is τ times a `slope`.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from ctmc_aqc.circuits.gates import Gate, inverse_of
from ctmc_aqc.operators.colouring import colour_edges
from ctmc_aqc.operators.commuting import diagonalize
from ctmc_aqc.operators.paulis import Paulis

# Ordering strings by nearest neighbour takes quadratic time. Longer lists keep their Gray code
# order, which is nearly as good when most parities are present. The exact value matters little.
_MOST_STRINGS_TO_REORDER = 512


def pauli_gates(group: Paulis) -> list[Gate]:
    """Return gates for exp(−iτ · group), leaving out the group's constant."""
    if all(len(string) == 1 for string, _ in group.terms):
        return [
            Gate(f"r{letter.lower()}", (qubit,), slope=coefficient)
            for ((qubit, letter),), coefficient in group.terms
        ]
    cliffords, z_strings = diagonalize(group.terms)
    basis_change = [Gate(clifford[0], clifford[1:]) for clifford in cliffords]
    return [*basis_change, *_diagonal_gates(z_strings), *inverse_of(basis_change)]


def _diagonal_gates(z_strings: Sequence[tuple[tuple[int, ...], float]]) -> list[Gate]:
    """Return gates for exp(−iτ Σ c · Z…Z), from each string's qubits and coefficient c.

    A string on three or more qubits joins the parity network of the qubit that most such strings
    share. A pair joins a network only if it is part of a longer string there.
    """
    long_strings_on = Counter(q for qubits, _ in z_strings if len(qubits) > 2 for q in qubits)
    # For each target, the coefficient of each set of other qubits.
    networks: dict[int, dict[frozenset[int], float]] = defaultdict(dict)
    gates, pairs = [], []
    for qubits, coefficient in sorted(z_strings, key=lambda string: -len(string[0])):
        target = max(qubits, key=lambda qubit: (long_strings_on[qubit], qubit))
        controls = frozenset(qubits) - {target}
        if len(qubits) == 1:
            gates.append(Gate("rz", qubits, slope=coefficient))
        elif len(qubits) > 2 or any(controls < other for other in networks.get(target, ())):
            networks[target][controls] = coefficient
        else:
            pairs.append(Gate("zz", qubits, slope=coefficient))
    # Pairs of one colour share no qubit, so they fit in one layer.
    colours = colour_edges([(pair.qubits[0], pair.qubits[1]) for pair in pairs])
    gates += [pairs[k] for k in sorted(range(len(pairs)), key=colours.__getitem__)]
    for target, coefficients in networks.items():
        order = _nearest_neighbour_order(list(coefficients))
        gates += parity_network(target, [(controls, coefficients[controls]) for controls in order])
    return gates


def parity_network(
    target: int, parities: Sequence[tuple[frozenset[int], float]], rotation: str = "rz"
) -> list[Gate]:
    """Return gates that rotate `target` once for each (controls, slope) in `parities`.

    Each rotation is by τ · slope, and is reversed where an odd number of its controls are 1. The
    `rotation` is "rz" or "ry".
    """
    gates: list[Gate] = []
    gathered: frozenset[int] = frozenset()
    for controls, slope in parities:
        gates += [Gate("CX", (qubit, target)) for qubit in sorted(gathered ^ controls)]
        gathered = controls
        if slope != 0:
            gates.append(Gate(rotation, (target,), slope=slope))
    return gates + [Gate("CX", (qubit, target)) for qubit in sorted(gathered)]


def gray_code(qubits: Sequence[int]) -> list[tuple[int, frozenset[int]]]:
    """Return every subset of `qubits`, in an order in which each differs from the last by one.

    Each comes as (bit mask, subset), with the first of `qubits` as the mask's highest bit.
    """
    n = len(qubits)
    subsets = []
    for rank in range(2**n):
        mask = rank ^ (rank >> 1)
        members = (qubit for k, qubit in enumerate(qubits) if (mask >> (n - 1 - k)) & 1)
        subsets.append((mask, frozenset(members)))
    return subsets


def _nearest_neighbour_order(subsets: list[frozenset[int]]) -> list[frozenset[int]]:
    """Order the subsets greedily, so that each differs from the last in few qubits."""
    remaining = sorted(subsets, key=_gray_code_rank)
    if len(remaining) > _MOST_STRINGS_TO_REORDER:
        return remaining
    order: list[frozenset[int]] = []
    last: frozenset[int] = frozenset()
    while remaining:
        differences = [len(subset ^ last) for subset in remaining]
        last = remaining.pop(differences.index(min(differences)))
        order.append(last)
    return order


def _gray_code_rank(subset: frozenset[int]) -> int:
    """Return the subset's position in the Gray code in which qubit q is bit q."""
    rank = 0
    for qubit in subset:
        rank ^= (2 << qubit) - 1  # Decoding a Gray code: a set bit flips itself and all below.
    return rank
