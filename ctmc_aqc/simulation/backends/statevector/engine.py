"""The Python side of the state-vector kernels.

An `Engine` holds one problem's program. It makes the initial state, feeds *segments* exp(−iτH) to
the kernels in batches short enough to interrupt, and returns ordinary complex vectors. Segments are
given as two arrays: `nodes` has the number of each H, and `durations` each τ.

Between `start` and `finish` a state is *packed*, in the layout of `kernels/__init__.py`.

Each H is a *node*: a part of the Hamiltonians whose exponential is an exact circuit. The *program*
lists the kernels' instructions for each node. A `Model` holds a problem's operators in one *space*,
which is either all 2ⁿ basis states or the fewer that its symmetries allow.
"""

from __future__ import annotations

import copy
import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import check_compiling
from ctmc_aqc._progress import Advance, checkpoint
from ctmc_aqc._simd import aligned_empty
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.model import Model
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.backends.statevector.kernels import adjoint, segments
from ctmc_aqc.simulation.backends.statevector.program import assemble
from ctmc_aqc.simulation.backends.statevector.threads import run_on_threads
from ctmc_aqc.spaces.space import too_large_remedy

# Amplitudes updated in one call of a kernel, which Ctrl-C cannot stop: some tens of milliseconds.
_WORK_PER_CALL = 2**24
# The single-precision kernels need seven qubits, to reach the stage that applies X…X.
_FEWEST_AMPLITUDES_FOR_SINGLE = 2**7
# Threads meet twice in each segment. On a smaller state, that costs about what they save.
_FEWEST_AMPLITUDES_FOR_THREADS = 2**19
# Single precision rounds each energy by up to 6e-8 of itself, and the same way in every segment. A
# circuit whose phases add up to this many radians can therefore be off by 6e-4, and no more is
# allowed. An anneal of duration 100, with energies up to 100, stays within it.
_MOST_SINGLE_RADIANS = 1e4
# The step of the random walk that rounding gives the state, for each segment in single precision.
# docs/simulation.md has the measured errors.
_RANDOM_ROUNDING = 1e-7
_COHERENT_ROUNDING = 2.0**-24  # The most that an energy or an angle is rounded by, relatively.
# A cosine near 1 is rounded by 1.7e-8 in the root mean square, which rescales its amplitude. About
# every other segment applies such cosines.
_REPEATED_ROUNDING = 1e-8
_MOST_THREADS = 8  # The kernels' first stage divides the state no finer than in eighths.
# An initial state of up to 1 MiB is kept and copied. A larger one is rebuilt, to spare the memory.
_MOST_AMPLITUDES_KEPT = 2**16


class Engine:
    """Applies the segments of one `Model` to state vectors in its space.

    Attributes:
        dim: The number of amplitudes in the space.
        work: About how many amplitudes a segment updates.
        precision: "double" or "single".
    """

    def __init__(self, model: Model) -> None:
        check_compiling()
        program = assemble(model.node_actions, model.space.n_qubits)
        self.dim = model.space.dim
        self.work = program.work
        self.precision = "double"
        self._space = model.space
        self._code = program.code
        self._padded_dim = program.size
        self._in_s_gate_frame = program.in_s_gate_frame
        self._constants = np.array([action.constant for action in model.node_actions])
        self._is_diagonal = [not action.parts for action in model.node_actions]
        self._kept_initial: Array | None = None
        self._threads = 1

    @property
    def _is_ising_on_qubits(self) -> bool:
        """Whether the kernels of `ising.py` do all the work, on a power of two of amplitudes."""
        return self.dim.bit_count() == 1 and self._code.is_ising

    @cached_property
    def in_single_precision(self) -> Engine:
        """This engine in single precision, or itself if there are no such kernels for its problem.

        Its final states are still returned in double precision.
        """
        if self.dim < _FEWEST_AMPLITUDES_FOR_SINGLE or not self._is_ising_on_qubits:
            return self
        other = copy.copy(self)
        other._code = self._code._replace(tables=self._code.tables.astype(np.float32))
        other._kept_initial = None
        other.precision = "single"
        return other

    def single_resolves(self, clock: float) -> bool:
        """Whether single precision can hold the phases of segments whose |τ| sum to `clock`."""
        return clock * self._largest_energy <= _MOST_SINGLE_RADIANS

    def rounding_error(self, n_segments: float, clock: float, *, repeats: bool) -> float:
        """Estimate how far single precision moves a state, in norm. It is 0 in double precision.

        The circuit has `n_segments`, whose |τ| sum to `clock`. Amplitudes are rounded at random, so
        those errors add up like a random walk. Energies and angles can be rounded the same way in
        every segment, so theirs add up in proportion to the radians turned. If the circuit
        `repeats` its durations, the rounding of their cosines adds up in step too.
        """
        if self.precision == "double":
            return 0.0
        at_random = _RANDOM_ROUNDING * math.sqrt(n_segments + 1)
        largest_field = float(np.abs(self._code.numbers).sum())
        coherent = _COHERENT_ROUNDING * clock * max(self._largest_energy, largest_field)
        if repeats:
            coherent += _REPEATED_ROUNDING * n_segments
        return at_random + coherent

    @property
    def _largest_energy(self) -> float:
        """The largest magnitude in the tables of energies."""
        is_phases = self._code.instructions[:, 0] == segments.PHASES
        return float(self._code.values[is_phases].max(initial=0))

    def on_threads(self, threads: int) -> Engine:
        """Return an engine that divides each segment among up to `threads`, if that pays."""
        if threads < 2 or self.dim < _FEWEST_AMPLITUDES_FOR_THREADS or not self._is_ising_on_qubits:
            return self
        other = copy.copy(self)
        other._threads = min(_MOST_THREADS, 2 ** int(math.log2(threads)))
        return other

    def final(self, nodes: Array, durations: Array, advance: Advance | None = None) -> Array:
        """Return the complex vector that these segments make from the initial state."""
        state = self.start()
        return self.finish(state, self.run(state, nodes, durations, advance))

    def start(self) -> Array:
        """Return a new packed copy of the initial state."""
        if self._kept_initial is not None:
            state = self._allocate(self._kept_initial.dtype)
            state[:] = self._kept_initial
            return state
        state = self._allocate()
        state[2 * self.dim :] = 0
        self._space.fill_initial(state.view(complex)[: self.dim])
        segments.repack(state, True, self._in_s_gate_frame, 0.0)
        if self.precision == "single":
            doubles, state = state, self._allocate(np.float32)
            segments.convert_precision(doubles, state, True)
        if self._padded_dim <= _MOST_AMPLITUDES_KEPT:
            self._kept_initial = state.copy()
        return state

    def run(
        self,
        state: Array,
        nodes: Array,
        durations: Array,
        advance: Advance | None = None,
        share: float = 1.0,
    ) -> float:
        """Apply segments to a packed state, in place.

        `advance` is told of the progress, in amounts that add up to `share`.

        Returns:
            The angle of the global phase that the nodes' constant terms give. The kernels leave
            that out, so pass the sum of these angles to `finish`.
        """
        with ExitStack() as stack:
            pool = None
            if self._threads > 1:
                pool = stack.enter_context(ThreadPoolExecutor(self._threads))
            for first, last in itertools.pairwise(self._batch_edges(nodes)):
                checkpoint()
                # Copies, since read-only arrays would have the kernel compiled a second time.
                chosen, taus = nodes[first:last].copy(), durations[first:last].copy()
                if pool is None:
                    segments.run(state, chosen, taus, *self._code)
                else:
                    run_on_threads(pool, self._threads, state, chosen, taus, self._code)
                if advance:
                    advance(share * chosen.size / nodes.size)
        if not self._constants.any():
            return 0.0
        return float((durations * self._constants[nodes]).sum())

    def _batch_edges(self, nodes: Array) -> list[int]:
        """Return where each call of the kernel starts among the segments, and then their end.

        Phases share a pass over memory with the field after them. So batches have an even length,
        and the first takes one more if it starts with the field.
        """
        if nodes.size == 0:
            return []
        batch = 2 * math.ceil(_WORK_PER_CALL / (2 * self.work))
        if nodes.size <= batch:
            return [0, nodes.size]
        first_batch = batch if self._is_diagonal[nodes[0]] else batch + 1
        return [0, *range(first_batch, nodes.size, batch), nodes.size]

    def rotate(self, state: Array, x: Array, z: Array, angles: Array) -> None:
        """Apply exp(−iθP) in place, for each Pauli string P = (x, z) and its angle θ in turn.

        The packed state must hold all 2ⁿ amplitudes, in double precision.
        """
        segments.rotate(state, x, z, angles, self._in_s_gate_frame)

    def finish(self, state: Array, angle: float) -> Array:
        """Return a packed state as a complex vector, times exp(−i · angle).

        In double precision the vector takes over the memory of `state`.
        """
        if self.precision == "single":
            singles, state = state, self._allocate()
            segments.convert_precision(state, singles, False)
        segments.repack(state, False, self._in_s_gate_frame, angle)
        return state.view(complex)[: self.dim]

    def duration_gradient(self, bra: Array, ket: Array, nodes: Array, durations: Array) -> Array:
        """Return ∂⟨O⟩/∂τ for each segment, by adjoint differentiation.

        `ket` is the complex vector ψ that the segments end in, and `bra` is Oψ. Neither is changed.
        """
        bra, ket = self.pack(bra), self.pack(ket)
        gradient = np.empty(nodes.size)
        batch = max(1, int(_WORK_PER_CALL / self.work))
        for first in reversed(range(0, nodes.size, batch)):
            checkpoint()
            part = slice(first, first + batch)
            adjoint.backward_pass(
                bra, ket, nodes[part].copy(), durations[part].copy(), gradient[part], *self._code
            )
        return gradient

    def conjugate(self, matrix: Array, nodes: Array, durations: Array) -> Array:
        """Return U · matrix · U†, for a Hermitian matrix and the segments' product U."""
        for _ in range(2):  # Each pass takes M to U M†.
            matrix = self._run_on_rows(matrix.conj(), nodes, durations).T
        return np.ascontiguousarray(matrix)

    def unitary(self, nodes: Array, durations: Array) -> Array:
        """Return the segments' product as a matrix, up to a global phase."""
        return np.ascontiguousarray(self._run_on_rows(np.eye(self.dim), nodes, durations).T)

    def _run_on_rows(self, matrix: Array, nodes: Array, durations: Array) -> Array:
        """Return a copy of the matrix in which the segments have acted on each row."""
        batch = max(1, int(_WORK_PER_CALL / (self.work * self.dim)))
        rows = np.zeros((self.dim, self._padded_dim), dtype=complex)
        rows[:, : self.dim] = matrix
        for first in range(0, nodes.size, batch):
            checkpoint()
            part = slice(first, first + batch)
            segments.run_rows(
                rows.view(float),
                self._in_s_gate_frame,
                nodes[part],
                durations[part],
                tuple(self._code),
            )
        return rows[:, : self.dim]

    def pack(self, vector: Array) -> Array:
        """Return a packed copy of a complex vector, in double precision."""
        state = self._allocate()
        state[2 * self.dim :] = 0
        state.view(complex)[: self.dim] = vector
        segments.repack(state, True, self._in_s_gate_frame, 0.0)
        return state

    def _allocate(self, dtype: DTypeLike = float) -> Array:
        """Return room for a packed state."""
        return aligned_empty(2 * self._padded_dim, dtype)


def engine_for(problem: Problem, full_space: bool = False) -> Engine:
    """Return the problem's engine, which is built once.

    It works in the problem's own space, or on all 2ⁿ basis states if `full_space`.
    """
    return _cached_engine(problem, model_for(problem, full_space))


@cache_per_problem
def _cached_engine(problem: Problem, model: Model) -> Engine:
    return Engine(model)


def check_state_memory(problem: Problem, states: float, what: str) -> None:
    """Raise `LimitError` unless this many state vectors fit in memory. `what` names the job."""
    table_of_energies = 0.5  # It is real, so takes half the memory of a state.
    size = int((states + table_of_energies) * 16 * model_of(problem).space.dim)
    _limits.check_memory(size, f"{what} on {problem.n_qubits} qubits", too_large_remedy())
