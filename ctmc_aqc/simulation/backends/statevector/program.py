"""A problem's nodes as instructions for `segments.run`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc._checks import Array
from ctmc_aqc._simd import place
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator
from ctmc_aqc.simulation.backends.statevector.kernels import segments

_FEWEST_BITS = 5
_FEWEST_MIRRORED = 7


class Instruction(NamedTuple):
    """`kernels` says what the fields mean for each kind."""

    kind: int
    a: int
    b: int = 0
    c: int = 0
    value: float = 0.0


class Code(NamedTuple):
    """The arguments of `segments.run`. Node k's instructions are starts[k] to starts[k + 1]."""

    starts: Array
    instructions: Array
    values: Array
    tables: Array
    numbers: Array
    pairs: Array

    @property
    def only_sweeps(self) -> bool:
        """Whether it is all phases and fields, as an Ising problem is."""
        return bool((self.instructions[:, 0] <= segments.FIELD).all())


class Program(NamedTuple):
    code: Code
    size: int  # Amplitudes in a packed state, with its padding.
    in_s_gate_frame: bool
    work: float  # About how many amplitudes a segment updates.


def assemble(actions: Sequence[MatrixFreeOperator], n_qubits: int) -> Program:
    assembler = _Assembler(actions[0].dim, n_qubits, frame_allowed=True)
    starts = assembler.add_nodes(actions)
    if assembler.in_s_gate_frame and assembler.needs_plain_frame:
        assembler = _Assembler(actions[0].dim, n_qubits, frame_allowed=False)
        starts = assembler.add_nodes(actions)
    instructions, tables = assembler.instructions, assembler.tables
    code = Code(
        np.array(starts),
        np.array([(i.kind, i.a, i.b, i.c) for i in instructions], dtype=np.int64).reshape(-1, 4),
        np.array([i.value for i in instructions], dtype=float),
        tables[0] if len(tables) == 1 else np.concatenate([np.empty(0), *tables]),
        np.concatenate(assembler.numbers),
        np.concatenate(assembler.places),
    )
    sweeps = sum(i.kind != segments.PAIRS for i in instructions)
    work = sweeps * assembler.size + 4 * assembler.n_pairs + 16 * len(instructions)
    work += assembler.extra_work
    return Program(code, assembler.size, assembler.in_s_gate_frame, work / len(actions) + 1)


class _Assembler:
    """Implements `spaces.action.Program`."""

    def __init__(self, dim: int, n_qubits: int, frame_allowed: bool) -> None:
        self.dim = dim
        self._frame_allowed = frame_allowed
        self.needs_plain_frame = False
        self._whole = dim == 2**n_qubits
        self.size = -(-dim // 2**_FEWEST_BITS) * 2**_FEWEST_BITS
        self.in_s_gate_frame = False
        self.instructions: list[Instruction] = []
        self.tables: list[Array] = []
        self.numbers = [np.empty(0)]
        self.n_numbers = 0
        self.extra_work = 0.0
        self.places = [np.empty((0, 2), dtype=np.int64)]
        self.n_pairs = 0

    def add_nodes(self, actions: Sequence[MatrixFreeOperator]) -> list[int]:
        """Add each node's instructions, and return where each node's start, and then the end."""
        starts = [0]
        for action in actions:
            action.exponentiate(self)
            starts.append(len(self.instructions))
        return starts

    def phases(self, energies: Array) -> None:
        largest = max(energies.max(), -energies.min())
        offset = len(self.tables) * self.size
        self.instructions.append(Instruction(segments.PHASES, offset, value=largest))
        spare = self.size - self.dim
        self.tables.append(np.pad(energies, (0, spare)) if spare else energies)

    def strings(self, terms: Iterable[tuple[int, int, float]]) -> None:
        if not self._frame_allowed:
            for x, z, coefficient in terms:
                power = (x & z).bit_count() % 4
                self.instructions.append(Instruction(segments.STRING, x, z, power, coefficient))
            return
        self.in_s_gate_frame = True
        field = [0.0] * (self.size.bit_length() - 1)
        mirror = 0.0
        others = []
        for x, z, coefficient in terms:
            if x.bit_count() == 1 and not z:
                field[x.bit_length() - 1] = coefficient
            elif x == self.size - 1 and not z and len(field) >= _FEWEST_MIRRORED:
                mirror = coefficient
            else:
                power = ((x & z).bit_count() - x.bit_count()) % 4  # In the twisted frame.
                others.append(Instruction(segments.STRING, x, z ^ x, power, coefficient))
        if any(field) or mirror:
            offset = self._keep(field)
            self.instructions.append(Instruction(segments.FIELD, offset, len(field), value=mirror))
        self.instructions += others

    def pairs(self, rows: Array, columns: Array, values: Array) -> None:
        self.needs_plain_frame = True
        imaginary = bool(values.imag.any())
        upper = rows < columns
        levels = (values.imag if imaginary else values.real)[upper]
        order = np.argsort(levels, kind="stable")
        indices = np.column_stack([rows[upper], columns[upper]])[order]
        self.places.append(place.py_func(indices.astype(np.int64)))
        for level, count in zip(*np.unique(levels, return_counts=True), strict=True):
            first = self.n_pairs
            self.n_pairs += count
            self.instructions.append(
                Instruction(segments.PAIRS, first, self.n_pairs, imaginary, level)
            )

    def rank_one(self, vector: Array, weight: float) -> None:
        self.needs_plain_frame = True
        offset = self._keep(vector)
        self.instructions.append(Instruction(segments.RANK_ONE, offset, self.dim, value=weight))

    def bands(self, offsets: Array, values: Array, norm_bound: float) -> None:
        self.needs_plain_frame = True
        padded = np.pad(values / norm_bound, [(0, 0), (0, self.size - self.dim)])
        start = self._keep(np.append(offsets, padded))
        self.instructions.append(Instruction(segments.BANDS, start, offsets.size, value=norm_bound))
        self.extra_work += self.size * offsets.size * (10 + norm_bound / 20)

    def two_qubit_blocks(self, indices: Array, matrix: Array) -> None:
        if (
            self._whole and self._frame_allowed
        ):  # In the twisted frame, which the other nodes may need.
            self.in_s_gate_frame = True
            turns = np.array([1, -1j, -1j, -1])
            matrix = turns[:, None] * matrix * turns.conj()
        else:
            self.needs_plain_frame = True
        levels, vectors = np.linalg.eigh(matrix)
        start = self._keep(np.append(levels, np.ascontiguousarray(vectors.T).view(float)))
        self.places.append(place.py_func(indices.astype(np.int64)).reshape(-1, 2))
        first, self.n_pairs = self.n_pairs, self.n_pairs + 2 * len(indices)
        self.instructions.append(Instruction(segments.TWO_QUBIT_BLOCKS, first, self.n_pairs, start))

    def _keep(self, numbers: ArrayLike) -> int:
        """Add to the pool of numbers, and say where."""
        self.numbers.append(np.asarray(numbers, dtype=float))
        self.n_numbers += self.numbers[-1].size
        return self.n_numbers - self.numbers[-1].size
