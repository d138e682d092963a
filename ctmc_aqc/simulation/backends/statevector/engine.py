"""Running segments on the kernels."""

from __future__ import annotations

import copy
import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import check_compiling
from ctmc_aqc._progress import Advance, checkpoint
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.model import Model
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.backends.statevector.kernels import adjoint, segments
from ctmc_aqc.simulation.backends.statevector.program import assemble
from ctmc_aqc.simulation.backends.statevector.threads import run_shared
from ctmc_aqc.spaces.space import too_large_remedy

_WORK_PER_CALL = 2**24  # Amplitudes updated between looks at Ctrl-C: some tens of milliseconds.
_FEWEST_SINGLE = 128  # Amplitudes.
_FEWEST_SHARED = 2**19
_MOST_KEPT = 2**16  # Amplitudes of an initial state that is copied, not rebuilt, for each run.


class Engine:
    def __init__(self, model: Model) -> None:
        check_compiling()
        self._space = model.space
        self.dim = model.space.dim
        program = assemble(model.node_actions, model.space.n_qubits)
        self._code, self._size, self._in_s_gate_frame, self.work = program
        self._constants = np.array([action.constant for action in model.node_actions])
        self._diagonal = [not action.parts for action in model.node_actions]
        self._initial: Array | None = None
        self._parts = 1
        self.precision = "double"

    @cached_property
    def single(self) -> Engine:
        """In single precision, if there are kernels for that. Its final states are doubles."""
        if not self._code.only_sweeps or self.dim < _FEWEST_SINGLE or self.dim.bit_count() > 1:
            return self
        other = copy.copy(self)
        other._code = self._code._replace(tables=self._code.tables.astype(np.float32))
        other._initial = None
        other.precision = "single"
        return other

    def on_threads(self, threads: int) -> Engine:
        """Sharing each segment among them, if that pays."""
        large = self.dim >= _FEWEST_SHARED and self.dim.bit_count() == 1
        if threads < 2 or not (large and self._code.only_sweeps):
            return self
        other = copy.copy(self)
        other._parts = min(8, 2 ** int(math.log2(threads)))
        return other

    def final(self, nodes: Array, durations: Array, advance: Advance | None = None) -> Array:
        """The state after these segments, in the problem's space."""
        state = self.start()
        return self.finish(state, self.run(state, nodes, durations, advance))

    def start(self) -> Array:
        """The initial state, packed."""
        if self._initial is not None:
            state = self._empty(self._initial.dtype)
            state[:] = self._initial
            return state
        state = self._empty()
        state[2 * self.dim :] = 0
        self._space.fill_initial(state.view(complex)[: self.dim])
        segments.repack(state, True, self._in_s_gate_frame, 0.0)
        if self.precision == "single":
            doubles, state = state, self._empty(np.float32)
            segments.convert(doubles, state, True)
        if self._size <= _MOST_KEPT:
            self._initial = state.copy()
        return state

    def packed(self, vector: Array) -> Array:
        state = self._empty()
        state[2 * self.dim :] = 0
        state.view(complex)[: self.dim] = vector
        segments.repack(state, True, self._in_s_gate_frame, 0.0)
        return state

    def _empty(self, dtype: Any = float) -> Array:
        """Room for a packed state, starting on a cache line."""
        memory = np.empty(2 * self._size + 16, dtype)
        skip = -memory.ctypes.data % 64 // memory.itemsize
        return memory[skip : skip + 2 * self._size]

    def slopes(self, bra: Array, ket: Array, nodes: Array, durations: Array) -> Array:
        """2 Im⟨bra|H_node|ket⟩ at each segment, with both carried back from the end."""
        bra, ket = self.packed(bra), self.packed(ket)
        out = np.empty(nodes.size)
        batch = max(1, int(_WORK_PER_CALL / self.work))
        for k in reversed(range(0, nodes.size, batch)):
            checkpoint()
            part = slice(k, k + batch)
            adjoint.run_back(
                bra, ket, nodes[part].copy(), durations[part].copy(), out[part], *self._code
            )
        return out

    def run(
        self,
        state: Array,
        nodes: Array,
        durations: Array,
        advance: Advance | None = None,
        share: float = 1.0,
    ) -> float:
        """Apply segments to a packed state, and return the angle to pass to `finish`."""
        batch = 2 * math.ceil(_WORK_PER_CALL / (2 * self.work))
        # Phases share a pass with the field after them, so no batch should end between the two.
        odd = nodes.size > batch and not self._diagonal[nodes[0]]
        edges = [0, *range(batch + odd, nodes.size, batch), nodes.size] if nodes.size else []
        with ExitStack() as stack:
            pool = stack.enter_context(ThreadPoolExecutor(self._parts)) if self._parts > 1 else None
            for first, last in itertools.pairwise(edges):
                checkpoint()
                # Copies, since read-only arrays would have the kernel compiled a second time.
                chosen, spans = nodes[first:last].copy(), durations[first:last].copy()
                if pool is None:
                    segments.run(state, chosen, spans, *self._code)
                else:
                    run_shared(pool, self._parts, state, chosen, spans, self._code)
                if advance:
                    advance(share * chosen.size / nodes.size)
        if not self._constants.any():
            return 0.0
        return float((durations * self._constants[nodes]).sum())

    def rotate(self, state: Array, x: Array, z: Array, angles: Array) -> None:
        """Pauli rotations on a packed state of the full space."""
        segments.rotate(state, x, z, angles, self._in_s_gate_frame)

    def conjugate(self, matrix: Array, nodes: Array, durations: Array) -> Array:
        """U · matrix · U† for a Hermitian matrix, with U the segments."""
        batch = max(1, int(_WORK_PER_CALL / (self.work * self.dim)))
        for _ in range(2):
            rows = np.zeros((self.dim, self._size), dtype=complex)
            rows[:, : self.dim] = matrix.conj()
            for k in range(0, nodes.size, batch):
                checkpoint()
                part = nodes[k : k + batch], durations[k : k + batch]
                segments.run_rows(rows.view(float), self._in_s_gate_frame, *part, tuple(self._code))
            matrix = rows[:, : self.dim].T
        return np.ascontiguousarray(matrix)

    def finish(self, state: Array, angle: float) -> Array:
        """Unpack, in place if it is in double precision."""
        if self.precision == "single":
            singles, state = state, self._empty()
            segments.convert(state, singles, False)
        segments.repack(state, False, self._in_s_gate_frame, angle)
        return state.view(complex)[: self.dim]


def engine_for(problem: Problem, full_space: bool = False) -> Engine:
    return _engine(problem, model_for(problem, full_space))


@cache_per_problem
def _engine(problem: Problem, model: Model) -> Engine:
    return Engine(model)


def check_states(problem: Problem, states: float, what: str) -> None:
    """Refuse a job that holds this many state vectors beside the table of energies."""
    size = int((states + 0.5) * 16 * model_of(problem).space.dim)
    _limits.check_memory(size, f"{what} on {problem.n_qubits} qubits", too_large_remedy())
