"""Preparing a vector with few non-zero amplitudes, after Gleinig and Hoefler (2021).

The gates are found backwards, by *merging* two of the vector's basis states into one until only one
is left. A merge has two steps:

1. CNOTs make the two states differ on one qubit alone, the *target*.
2. A rotation of the target moves both amplitudes into one state. It is controlled by just enough
   qubits to tell the pair from all other states, and k such controls cost 2ᵏ − 1 CNOTs.

Both steps take every other basis state to a basis state, so the vector stays sparse. The CNOTs
depend only on which amplitudes are non-zero, so the merges are planned and priced before any angle
is worked out. A basis state is an integer here, with qubit 0 as its highest bit.
"""

from __future__ import annotations

import cmath
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.circuits.gates import Gate, inverse_of
from ctmc_aqc.circuits.paulis import gray_code, parity_network
from ctmc_aqc.circuits.preparation.recipe import PHASE_ROUNDING, Recipe, significant_states

# Planning takes time in proportion to the amplitudes, and a merge among many needs many controls.
# At this size it already takes seconds, to find a circuit that is far too deep to run.
_MOST_AMPLITUDES = 1024
# Each merge is the cheapest among this many close pairs. More would save few gates for their time.
_PAIRS_TRIED = 8
_STATES_SEARCHED = 32  # The pairs are sought around this many states, to keep the search linear.
_PLANS_REMEMBERED = 256  # The circuit search prices the same few sets of states again and again.

_Cnot: TypeAlias = tuple[int, int]  # Its control and its target.
# From the qubits on which a pair differs, it yields a target with the CNOTs of step 1, in each way.
_Alignment: TypeAlias = Callable[[list[int]], Iterator[tuple[int, list[_Cnot]]]]


class _Merge(NamedTuple):
    """One merge. `kept` and `removed` are positions in the list of the states that are left."""

    kept: int
    removed: int
    target: int
    cnots: list[_Cnot]
    controls: list[int]

    def count_cnots(self) -> int:
        """Return the number of CNOTs in both steps."""
        return len(self.cnots) + (1 << len(self.controls)) - 1

    @property
    def leftover(self) -> list[_Cnot]:
        """The CNOT that would end the controlled rotation, if it has controls.

        That only permutes basis states, so it is saved: the rotation without it is the rotation
        followed by it.
        """
        return [(control, self.target) for control in self.controls[:1]]


def sparse_recipe(vector: Array, *, fewer_than: int) -> Recipe | None:
    """Return gates that prepare a unit vector with fewer CNOTs than given, or else None."""
    n_qubits = vector.size.bit_length() - 1
    states = significant_states(vector)
    merges = _cheapest_plan(states, n_qubits, fewer_than)
    if merges is None:
        return None
    amplitudes = vector[states].astype(complex)
    undoing: list[Gate] = []
    for merge in merges:
        states = _after_cnots(states, merge.cnots, n_qubits)
        undoing += [Gate("CX", cnot) for cnot in merge.cnots]
        undoing += _rotate_into_one(merge, _bits(states, n_qubits), amplitudes)
        states = np.delete(_after_cnots(states, merge.leftover, n_qubits), merge.removed)
        amplitudes = np.delete(amplitudes, merge.removed)
    undoing += [Gate("X", (qubit,)) for qubit in np.flatnonzero(_bits(states, n_qubits)).tolist()]
    return Recipe(inverse_of(undoing), cmath.phase(amplitudes[0]))


def count_sparse_cz(states: Array, n_qubits: int, *, fewer_than: int) -> int | None:
    """Return the CNOTs planned for a vector on these basis states, or None if too many."""
    merges = _cheapest_plan(states, n_qubits, fewer_than)
    return None if merges is None else _count_cnots(merges)


def _rotate_into_one(merge: _Merge, bits: Array, amplitudes: Array) -> list[Gate]:
    """Return the gates of step 2, and update `amplitudes`. `bits` is indexed [state, qubit]."""
    gates = []
    z_values = 1 - 2 * bits[:, merge.target]
    direction = int(z_values[merge.kept])
    # A Z rotation, which needs no control, makes the ratio of the two amplitudes real.
    ratio = amplitudes[merge.removed] / amplitudes[merge.kept]
    phase = math.remainder(cmath.phase(ratio), math.pi)
    if abs(phase) > PHASE_ROUNDING:
        z_angle = -direction * phase / 2
        gates.append(Gate("rz", (merge.target,), fixed=z_angle))
        amplitudes *= np.exp(-1j * z_angle * z_values)
    real_ratio = (ratio * cmath.exp(-1j * phase)).real
    amplitudes[merge.kept] *= math.hypot(1, real_ratio)
    # Expand the projector on the controls' values into a signed sum over their subsets.
    share = -direction * math.atan(real_ratio) / 2 ** len(merge.controls)
    ones = {control for control in merge.controls if bits[merge.kept, control] == 1}
    parities = [
        (subset, share * (-1) ** len(subset & ones)) for _, subset in gray_code(merge.controls)
    ]
    rotation = parity_network(merge.target, parities, "ry")
    return gates + rotation[: len(rotation) - len(merge.leftover)]


def _cheapest_plan(states: Array, n_qubits: int, fewer_than: int) -> Sequence[_Merge] | None:
    """Return the plan with chains or with stars of CNOTs, as is cheaper, or None if too dear."""
    merges_with_a_control = states.size - 2
    if states.size > _MOST_AMPLITUDES or merges_with_a_control >= fewer_than:
        return None
    best = None
    for alignment in (_chains, _stars):
        merges = _plan(tuple(states.tolist()), n_qubits, alignment, fewer_than)
        if merges is not None:
            best, fewer_than = merges, _count_cnots(merges)
    return best


def _chains(differing: list[int]) -> Iterator[tuple[int, list[_Cnot]]]:
    """Align a pair by CNOTs between successive qubits, which suits a device's couplers."""
    for order in (differing, differing[::-1]):
        yield order[0], list(itertools.pairwise(order))[::-1]


def _stars(differing: list[int]) -> Iterator[tuple[int, list[_Cnot]]]:
    """Align a pair by CNOTs from the target, which disturbs fewer of the other states."""
    for target in differing:
        yield target, [(target, qubit) for qubit in differing if qubit != target]


@functools.lru_cache(maxsize=_PLANS_REMEMBERED)
def _plan(
    initial: tuple[int, ...], n_qubits: int, alignment: _Alignment, fewer_than: int
) -> tuple[_Merge, ...] | None:
    """Choose the merges greedily. Return None once they take `fewer_than` CNOTs or more."""
    states = np.array(initial)
    merges = []
    n_cnots = 0
    while states.size > 1:
        checkpoint()
        merge = min(_possible_merges(states, n_qubits, alignment), key=_Merge.count_cnots)
        merges.append(merge)
        n_cnots += merge.count_cnots()
        if n_cnots >= fewer_than:
            return None
        states = _after_cnots(states, [*merge.cnots, *merge.leftover], n_qubits)
        states = np.delete(states, merge.removed)
    return tuple(merges)


def _possible_merges(states: Array, n_qubits: int, alignment: _Alignment) -> Iterator[_Merge]:
    """Yield ways to merge the closest pairs of these states."""
    bits = _bits(states, n_qubits)
    # For each qubit, the set of the states in which it is 1, as the bits of one integer.
    packed = np.packbits(bits.T, axis=1, bitorder="little")
    columns = [int.from_bytes(column.tobytes(), "little") for column in packed]
    for kept, removed in _closest_pairs(states):
        others = (1 << states.size) - 1 - (1 << kept) - (1 << removed)
        for target, cnots in alignment(np.flatnonzero(bits[kept] != bits[removed]).tolist()):
            aligned = list(columns)
            for control, flipped in cnots:
                aligned[flipped] ^= aligned[control]
            agreeing = {
                qubit: column if (column >> kept) & 1 else ~column
                for qubit, column in enumerate(aligned)
                if qubit != target
            }
            yield _Merge(kept, removed, target, cnots, _separating_qubits(agreeing, others))


def _closest_pairs(states: Array) -> list[tuple[int, int]]:
    """Return the positions of pairs of states that differ on few qubits.

    The first of each pair is the nearer to the rest, so it is the better one to keep.
    """
    distances = np.bitwise_count(states[:, None] ^ states[:_STATES_SEARCHED])
    remoteness = distances.sum(axis=1)
    later, earlier = np.tril_indices_from(distances, k=-1)
    closest = np.argsort(distances[later, earlier], kind="stable")[:_PAIRS_TRIED]
    pairs = zip(earlier[closest].tolist(), later[closest].tolist(), strict=True)
    return [(a, b) if remoteness[a] <= remoteness[b] else (b, a) for a, b in pairs]


def _separating_qubits(agreeing: dict[int, int], others: int) -> list[int]:
    """Return few qubits that tell a pair from the set of `others`, by greedy set cover.

    `agreeing[qubit]` is the set of states that have the pair's value on that qubit.
    """
    controls = []
    while others:
        _, control = min(((same & others).bit_count(), qubit) for qubit, same in agreeing.items())
        controls.append(control)
        others &= agreeing[control]
    return controls


def _count_cnots(merges: Sequence[_Merge]) -> int:
    return sum(merge.count_cnots() for merge in merges)


def _bits(states: Array, n_qubits: int) -> Array:
    """Return the states' bits, indexed [state, qubit]."""
    return (states[:, None] >> np.arange(n_qubits)[::-1]) & 1


def _after_cnots(states: Array, cnots: Sequence[_Cnot], n_qubits: int) -> Array:
    """Return the basis states that these CNOTs, in turn, make of `states`."""
    for control, target in cnots:
        flips = (states >> (n_qubits - 1 - control)) & 1
        states = states ^ (flips << (n_qubits - 1 - target))
    return states
