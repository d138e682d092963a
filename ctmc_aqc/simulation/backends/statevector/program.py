"""Translate a problem's nodes into the instructions that `segments.run` interprets.

A *node* is a part H of the Hamiltonians, and a *segment* is its exponential exp(−iτH). Each node
describes that as a product of commuting factors, and each factor becomes one or more instructions.
`kernels/segments.py` lists their kinds, and `kernels/__init__.py` defines the *packed* state.

The whole program shares one *frame*, or basis. In the S-gate frame every qubit has had S† applied,
which makes X rotations real. It is used if that serves some factor, and every factor can be written
in it. Projectors, pairs and bands cannot, since their kernels take only real or only imaginary
elements. Nor can two-qubit terms in a subspace.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc._checks import Array
from ctmc_aqc._simd import real_index
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator
from ctmc_aqc.simulation.backends.statevector.kernels import segments

# The first pass of the field's kernel takes five qubits, so states are padded to a multiple of 2⁵.
_PADDING = 2**5
# X…X is applied in the field's second stage, which single precision reaches only from seven qubits.
_FEWEST_QUBITS_FOR_GLOBAL_FLIP = 7

# Rough costs, in amplitudes updated. They only size batches and forecasts, so need not be exact.
_WORK_PER_PAIR = 4
_WORK_PER_INSTRUCTION = 16
# A Chebyshev series is taken to have this many terms, and one more for each radian of a segment.
_FEWEST_CHEBYSHEV_TERMS = 10
_SEGMENTS_PER_UNIT_TIME = 20


class Instruction(NamedTuple):
    """One factor of an exponential. `kernels/segments.py` gives each kind's a, b, c and value."""

    kind: int
    a: int
    b: int = 0
    c: int = 0
    value: float = 0.0


class Code(NamedTuple):
    """A program's arrays, in the order in which the kernels take them.

    Attributes:
        starts: Node k's instructions are those from starts[k] up to starts[k + 1].
        instructions: A row (kind, a, b, c) for each instruction.
        values: Each instruction's value.
        tables: The tables of energies, one after another.
        numbers: The pool of all other floats.
        pairs: Rows of two indices into the packed state. It is None for an Ising program, whose
            kernels are then compiled without the other kinds of instruction.
    """

    starts: Array
    instructions: Array
    values: Array
    tables: Array
    numbers: Array
    pairs: Array | None

    @property
    def is_ising(self) -> bool:
        """Whether every instruction is a diagonal or a transverse field."""
        return self.pairs is None


class Program(NamedTuple):
    """A problem's nodes, ready for the kernels.

    Attributes:
        code: The instructions and their data.
        size: The number of amplitudes in a packed state, with its padding.
        in_s_gate_frame: Whether states are held in the S-gate frame.
        work: About how many amplitudes a segment updates, averaged over the nodes.
    """

    code: Code
    size: int
    in_s_gate_frame: bool
    work: float


def assemble(nodes: Sequence[MatrixFreeOperator], n_qubits: int) -> Program:
    """Return the program for the `nodes` of a problem on `n_qubits`, in the best frame for all."""
    assembler = _Assembler(nodes, n_qubits, frame_allowed=True)
    if assembler.in_s_gate_frame and assembler.needs_plain_frame:
        assembler = _Assembler(nodes, n_qubits, frame_allowed=False)
    return assembler.program()


class _Assembler:
    """Collects the instructions of some nodes. Its public methods are an `ExponentialSink`'s.

    Attributes:
        in_s_gate_frame: Whether some instruction was written for the S-gate frame.
        needs_plain_frame: Whether some instruction is right only outside that frame.
    """

    def __init__(
        self, nodes: Sequence[MatrixFreeOperator], n_qubits: int, frame_allowed: bool
    ) -> None:
        self.in_s_gate_frame = False
        self.needs_plain_frame = False
        self._frame_allowed = frame_allowed
        self._dim = nodes[0].dim
        self._is_full_space = self._dim == 2**n_qubits
        self._size = self._dim + -self._dim % _PADDING  # Rounded up to a multiple.
        self._instructions: list[Instruction] = []
        self._tables: list[Array] = []
        self._numbers = [np.empty(0)]
        self._n_numbers = 0
        self._pairs = [np.empty((0, 2), dtype=np.int64)]
        self._n_pairs = 0
        self._chebyshev_work = 0.0
        self._starts = [0]
        for node in nodes:
            node.exponentiate(self)
            self._starts.append(len(self._instructions))

    def program(self) -> Program:
        """Join what was collected into arrays."""
        instructions = self._instructions
        if len(self._tables) == 1:  # A table is half the size of a state, so is not copied.
            tables = self._tables[0]
        else:
            tables = np.concatenate([np.empty(0), *self._tables])
        rows = [(each.kind, each.a, each.b, each.c) for each in instructions]
        is_ising = all(each.kind in (segments.PHASES, segments.FIELD) for each in instructions)
        code = Code(
            starts=np.array(self._starts),
            instructions=np.array(rows, dtype=np.int64).reshape(-1, 4),
            values=np.array([each.value for each in instructions], dtype=float),
            tables=tables,
            numbers=np.concatenate(self._numbers),
            pairs=None if is_ising else np.concatenate(self._pairs),
        )
        full_passes = len([each for each in instructions if each.kind != segments.PAIRS])
        work = (
            full_passes * self._size
            + _WORK_PER_PAIR * self._n_pairs
            + _WORK_PER_INSTRUCTION * len(instructions)
            + self._chebyshev_work
        )
        n_nodes = len(self._starts) - 1
        return Program(code, self._size, self.in_s_gate_frame, work / n_nodes + 1)

    def phases(self, energies: Array) -> None:
        largest = max(energies.max(), -energies.min())
        offset = len(self._tables) * self._size
        self._instructions.append(Instruction(segments.PHASES, offset, value=largest))
        spare = self._size - self._dim
        self._tables.append(np.pad(energies, (0, spare)) if spare else energies)

    def strings(self, terms: Iterable[tuple[int, int, float]]) -> None:
        """Add Pauli strings with X on the bits of x, Z on those of z, and Y where both are set."""
        if not self._frame_allowed:
            for x, z, coefficient in terms:
                power = (x & z).bit_count() % 4  # Y = iXZ.
                self._instructions.append(Instruction(segments.STRING, x, z, power, coefficient))
            return
        self.in_s_gate_frame = True
        n_bits = self._size.bit_length() - 1
        field = [0.0] * n_bits
        global_flip = 0.0  # The coefficient of X…X.
        others = []
        for x, z, coefficient in terms:
            if x.bit_count() == 1 and z == 0:
                field[x.bit_length() - 1] = coefficient
            elif x == self._size - 1 and z == 0 and n_bits >= _FEWEST_QUBITS_FOR_GLOBAL_FLIP:
                global_flip = coefficient
            else:
                power = ((x & z).bit_count() - x.bit_count()) % 4  # In the frame, X becomes −iXZ.
                others.append(Instruction(segments.STRING, x, z ^ x, power, coefficient))
        if any(field) or global_flip != 0:
            offset = self._add_numbers(field)
            self._instructions.append(
                Instruction(segments.FIELD, offset, n_bits, value=global_flip)
            )
        self._instructions += others

    def pairs(self, rows: Array, columns: Array, values: Array) -> None:
        self.needs_plain_frame = True
        imaginary = bool(values.imag.any())
        upper = rows < columns
        elements = (values.imag if imaginary else values.real)[upper]
        # Pairs with equal elements share an instruction, and so one sine and cosine.
        order = np.argsort(elements, kind="stable")
        first = self._add_pairs(np.column_stack([rows[upper], columns[upper]])[order])
        for element, count in zip(*np.unique(elements, return_counts=True), strict=True):
            self._instructions.append(
                Instruction(segments.PAIRS, first, first + count, int(imaginary), element)
            )
            first += count

    def rank_one(self, vector: Array, weight: float) -> None:
        self.needs_plain_frame = True
        offset = self._add_numbers(vector)
        self._instructions.append(Instruction(segments.RANK_ONE, offset, self._dim, value=weight))

    def bands(self, offsets: Array, values: Array, norm_bound: float) -> None:
        self.needs_plain_frame = True
        padded = np.pad(values / norm_bound, [(0, 0), (0, self._size - self._dim)])
        start = self._add_numbers(np.append(offsets, padded))
        self._instructions.append(
            Instruction(segments.BANDS, start, offsets.size, value=norm_bound)
        )
        terms = _FEWEST_CHEBYSHEV_TERMS + norm_bound / _SEGMENTS_PER_UNIT_TIME
        self._chebyshev_work += self._size * offsets.size * terms

    def two_qubit_blocks(self, indices: Array, matrix: Array) -> None:
        if self._is_full_space and self._frame_allowed:  # Another node's field may want the frame.
            self.in_s_gate_frame = True
            frame = np.array([1, -1j, -1j, -1])  # The diagonal of S† ⊗ S†.
            matrix = frame[:, None] * matrix * frame.conj()
        else:
            self.needs_plain_frame = True
        levels, vectors = np.linalg.eigh(matrix)
        start = self._add_numbers(np.append(levels, np.ascontiguousarray(vectors.T).view(float)))
        first = self._add_pairs(indices.reshape(-1, 2))
        self._instructions.append(
            Instruction(segments.TWO_QUBIT_BLOCKS, first, self._n_pairs, start)
        )

    def _add_numbers(self, numbers: ArrayLike) -> int:
        """Append to the pool of numbers, and return where they start."""
        start = self._n_numbers
        self._numbers.append(np.asarray(numbers, dtype=float))
        self._n_numbers += self._numbers[-1].size
        return start

    def _add_pairs(self, basis_states: Array) -> int:
        """Append rows of two basis states to the pool of pairs, and return where they start."""
        start = self._n_pairs
        self._pairs.append(real_index.py_func(basis_states.astype(np.int64)))
        self._n_pairs += len(basis_states)
        return start
