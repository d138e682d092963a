"""Converting a routed subcircuit from CZ to a device's own two-qubit gate, such as SYC or √iSWAP.

A *subcircuit* holds the gates of a *segment* exp(−iτH), for one part H of the Hamiltonians and any
duration τ. Its qubits are numbered *sites* of the device. A *template* fills in τ.

The subcircuit is cut into *blocks*: runs of gates on one pair of qubits. By the KAK decomposition a
block is exp(i(x·XX + y·YY + z·ZZ)) between one-qubit gates, and its *rank* is how many of x, y, z
are not zero. The rank sets how many native gates it takes:

    Rank        1   2   3
    √iSWAP      2   2   3
    SYC         2   4   6

A block always gets the gates for its rank at general angles, even where some duration τ would make
do with fewer. So, as with CZ, every segment of one H has the same gates in the same places, and
`cost` and gate noise can count them without converting each segment. Cirq's decompositions,
which supply the gates, can be off by about 1e-7 near special angles.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import cirq
import numpy as np

from ctmc_aqc import _extras
from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Gate, GateCounts, Subcircuit, one_qubit_matrix
from ctmc_aqc.circuits.template import Template, phased_xz

_PAIR: Sequence[cirq.Qid] = cirq.LineQubit.range(2)  # The qubits on which a block is decomposed.
_IDENTITY = np.eye(2, dtype=complex)
_CZ = np.diag([1, 1, 1, -1]).astype(complex)
_ZERO_COEFFICIENT = 1e-9  # Far above the rounding in x, y and z, and far below a general value.
# A lattice has few distinct blocks and a Trotter formula few distinct durations, so decompositions
# are remembered. Each holds about 2 kB.
_BLOCKS_REMEMBERED = 4096


class NativeTemplate:
    """A subcircuit in `PhasedXZGate` and a two-qubit gate that `NATIVE_GATESETS` names.

    Its qubit k is the Cirq qubit `qubits[k]`. The global phase is not kept.
    """

    def __init__(self, subcircuit: Subcircuit, qubits: Sequence[cirq.Qid], gateset: str) -> None:
        self._blocks = _blocks_of(subcircuit)
        self._qubits = qubits
        self._gateset = gateset

    def moments(self, tau: float) -> list[cirq.Moment]:
        """Return the Moments for a segment of duration τ."""
        operations: list[cirq.Operation] = []
        pending: dict[cirq.Qid, Array] = {}  # One-qubit gates that may yet merge with later ones.
        for block in self._blocks:
            qubits = [self._qubits[site] for site in block.sites]
            # An identity is emitted like any other gate, since τ may have made it one.
            for qubit in qubits:
                pending.setdefault(qubit, _IDENTITY)
            varies = any(gate.depends_on_duration for gate in block.gates)
            for part in _decompose(block.gates, tau if varies else 0.0, self._gateset):
                if isinstance(part, _OneQubitPart):
                    qubit = qubits[part.qubit]
                    pending[qubit] = part.unitary @ pending[qubit]
                else:
                    operations += [phased_xz(pending[qubit]).on(qubit) for qubit in qubits]
                    operations.append(part.on(*qubits))
                    pending.update(dict.fromkeys(qubits, _IDENTITY))
        operations += [phased_xz(unitary).on(qubit) for qubit, unitary in pending.items()]
        return list(cirq.Circuit(operations).moments)

    def counts(self, tau: float) -> GateCounts:
        """Return the size of `moments(tau)`, which is the same for every τ."""
        return self._counts

    @cached_property
    def _counts(self) -> GateCounts:
        return _count(self.moments(0.0))


class ConvertedTemplate:
    """A subcircuit for any other gateset, to which Cirq's optimiser converts each segment.

    That is slower than `NativeTemplate`, and the number of gates may change with τ.
    """

    def __init__(
        self,
        subcircuit: Subcircuit,
        qubits: Sequence[cirq.Qid],
        gateset: cirq.CompilationTargetGateset,
    ) -> None:
        self._in_cz = Template(subcircuit, qubits)
        self._gateset = gateset
        self._known_counts: dict[float, GateCounts] = {}

    def moments(self, tau: float) -> list[cirq.Moment]:
        """Return the Moments for a segment of duration τ."""
        circuit = cirq.Circuit.from_moments(*self._in_cz.moments(tau))
        converted = cirq.optimize_for_target_gateset(circuit, gateset=self._gateset)
        on_qubits = (cirq.Moment(op for op in moment if op.qubits) for moment in converted)
        return [moment for moment in on_qubits if moment]

    def counts(self, tau: float) -> GateCounts:
        """Return the size of `moments(tau)`."""
        if tau not in self._known_counts:
            self._known_counts[tau] = _count(self.moments(tau))
        return self._known_counts[tau]


def _count(moments: Sequence[cirq.Moment]) -> GateCounts:
    """Count native gates, of which every one-qubit gate is taken to be a rotation."""
    widths = [len(op.qubits) for moment in moments for op in moment]
    return GateCounts(widths.count(1), widths.count(2), len(widths), len(moments))


class _Block(NamedTuple):
    """A run of gates on two sites, or on one that has had no CZ yet."""

    sites: tuple[int, ...]
    gates: tuple[Gate, ...]  # On the qubits 0 and 1, which stand for `sites`.


def group_into_blocks(qubits_of_gates: Sequence[Sequence[Hashable]]) -> list[list[int]]:
    """Group one- and two-qubit gates, given in order by their qubits, into blocks.

    A gate joins the latest block on its qubits, or starts one if they have none in common.

    Returns:
        The indices of each block's gates. Its first gate acts on all the block's qubits.
    """
    blocks: list[list[int]] = []
    latest: dict[Hashable, list[int]] = {}
    for k, qubits in enumerate(qubits_of_gates):
        block = latest.get(qubits[0])
        if block is None or latest.get(qubits[-1]) is not block:
            block = []
            blocks.append(block)
            latest.update(dict.fromkeys(qubits, block))
        block.append(k)
    return blocks


def _blocks_of(subcircuit: Subcircuit) -> list[_Block]:
    gates = subcircuit.gates
    blocks = []
    for members in group_into_blocks([gate.qubits for gate in gates]):
        sites = gates[members[0]].qubits
        on_pair = {site: k for k, site in enumerate(sites)}
        blocks.append(_Block(sites, tuple(gates[k].relabelled(on_pair) for k in members)))
    return blocks


class _OneQubitPart(NamedTuple):
    """A one-qubit gate of a decomposition, on the block's qubit 0 or 1."""

    qubit: int
    unitary: Array


@lru_cache(maxsize=_BLOCKS_REMEMBERED)
def _decompose(
    gates: tuple[Gate, ...], tau: float, gateset: str
) -> tuple[_OneQubitPart | cirq.Gate, ...]:
    """Return a block as one-qubit parts and native two-qubit gates, all of which are symmetric."""
    if all(len(gate.qubits) == 1 for gate in gates):
        return tuple(_OneQubitPart(0, one_qubit_matrix(gate, tau)) for gate in gates)
    parts: list[_OneQubitPart | cirq.Gate] = []
    tree = NATIVE_GATESETS[gateset](_unitary(gates, tau), _general_rank(gates))
    for op in cirq.flatten_to_ops(tree):
        if len(op.qubits) == 1:
            parts.append(_OneQubitPart(_PAIR.index(op.qubits[0]), cirq.unitary(op)))
        elif len(op.qubits) == 2:
            assert op.gate is not None
            parts.append(op.gate)
    return tuple(parts)


def _unitary(gates: Sequence[Gate], tau: float) -> Array:
    """Return the 4 × 4 matrix of CZ and one-qubit gates on the qubits 0 and 1."""
    unitary = np.eye(4, dtype=complex)
    for gate in gates:
        if gate.name == "CZ":
            matrix = _CZ
        elif gate.qubits == (0,):
            matrix = np.kron(one_qubit_matrix(gate, tau), _IDENTITY)
        else:
            matrix = np.kron(_IDENTITY, one_qubit_matrix(gate, tau))
        unitary = matrix @ unitary
    return unitary


@lru_cache(maxsize=_BLOCKS_REMEMBERED)
def _general_rank(gates: tuple[Gate, ...]) -> int:
    """Return the block's rank with a random angle for each rotation that depends on τ.

    No duration gives a higher rank, however large or small the coefficients are.
    """
    rng = np.random.default_rng(0)
    general = []
    for part in (part for gate in gates for part in gate.unfused):
        general.append(part._replace(fixed=rng.uniform(0, math.pi)) if part.slope else part)
    coefficients = cirq.kak_decomposition(_unitary(general, 0.0)).interaction_coefficients
    return sum(1 for coefficient in coefficients if abs(coefficient) > _ZERO_COEFFICIENT)


def _to_sycamore(unitary: Array, rank: int) -> Iterator[cirq.OP_TREE]:
    """Yield the KAK decomposition, with each of its first `rank` terms as a ZZ of two SYC."""
    google = _extras.require("cirq_google", "google", "the Sycamore gate")
    kak = cirq.kak_decomposition(unitary)
    z_to_axis = cirq.H, cirq.X**0.5, cirq.I  # They turn ZZ into XX, YY and ZZ.
    yield map(_matrix_gate, kak.single_qubit_operations_before, _PAIR)
    for coefficient, change in zip(kak.interaction_coefficients[:rank], z_to_axis, strict=False):
        rotation = cirq.ZZPowGate(exponent=-2 * coefficient / math.pi).on(*_PAIR)
        yield cirq.inverse(change.on_each(_PAIR))
        yield google.known_2q_op_to_sycamore_operations(rotation)
        yield change.on_each(_PAIR)
    yield map(_matrix_gate, kak.single_qubit_operations_after, _PAIR)


def _matrix_gate(unitary: Array, qubit: cirq.Qid) -> cirq.Operation:
    return phased_xz(unitary).on(qubit)


def _to_sqrt_iswap(unitary: Array, rank: int, *, inverse: bool) -> cirq.OP_TREE:
    """Return Cirq's decomposition into √iSWAP or its inverse, with the count for this rank."""
    count = 2 if rank == 1 else rank
    return cirq.two_qubit_matrix_to_sqrt_iswap_operations(
        _PAIR[0], _PAIR[1], unitary, required_sqrt_iswap_count=count, use_sqrt_iswap_inv=inverse
    )


# The names that `Device.native` can hold, each with what decomposes a block of a given rank.
NATIVE_GATESETS: dict[str, Callable[[Array, int], cirq.OP_TREE]] = {
    "sycamore": _to_sycamore,
    "sqrt_iswap": partial(_to_sqrt_iswap, inverse=False),
    "sqrt_iswap_inv": partial(_to_sqrt_iswap, inverse=True),
}
