"""A problem's nodes as kernel instructions, and running segments with them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint, progress_bar
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.action import Action
from ctmc_aqc.problems.operators import Operator, Paulis, Projector, masks
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.problems.space import TOO_LARGE, FullSpace, Sector
from ctmc_aqc.simulation import kernels

Advance = Callable[[float], object]  # Told each share of a trajectory as it gets done.

_WORK_PER_CALL = 2**24  # Amplitudes updated between looks at Ctrl-C: some tens of milliseconds.
_FEWEST_BITS = 5
_LARGEST_ANGLE = 1e12
_MOST_KEPT = 2**16  # Amplitudes of an initial state that is copied, not rebuilt, for each run.


class Engine:
    def __init__(self, problem: Problem) -> None:
        self._space = problem._space
        self.dim = self._space.dim
        self._size = -(-self.dim // 2**_FEWEST_BITS) * 2**_FEWEST_BITS
        terms = problem._nodes.terms
        self._twisted = isinstance(self._space, FullSpace) and isinstance(terms[0], Paulis)
        self._rows: list[tuple[int, int, int, int, float]] = []
        self._tables: list[Array] = []
        self._numbers: list[float] = []
        self._pairs = [np.empty((0, 2), dtype=np.int64)]
        self._n_pairs = 0
        self._initial: Array | None = None
        starts, actions = [0], problem._node_actions
        for term, action in zip(terms, actions, strict=True):
            self._add_node(term, action)
            starts.append(len(self._rows))
        tables = self._tables
        self._program = (
            np.array(starts),
            np.array([action.constant for action in actions]),
            np.array([row[:4] for row in self._rows], dtype=np.int64).reshape(-1, 4),
            np.array([row[4] for row in self._rows], dtype=float),
            tables[0] if len(tables) == 1 else np.concatenate([np.empty(0), *tables]),
            np.array(self._numbers, dtype=float),
            np.concatenate(self._pairs),
        )
        sweeps = sum(row[0] != kernels.PAIRS for row in self._rows)
        # About how many amplitudes a segment updates.
        self.work = (sweeps * self._size + 4 * self._n_pairs + 16 * len(self._rows)) / len(
            terms
        ) + 1
        del self._rows, self._tables, self._numbers, self._pairs

    def _add_node(self, term: Operator, action: Action) -> None:
        """A node's parts commute, so their exponentials follow one another."""
        if action.diagonal is not None:
            largest = max(action.diagonal.max(), -action.diagonal.min())
            self._rows.append((kernels.PHASES, len(self._tables) * self._size, 0, 0, largest))
            spare = self._size - self.dim
            self._tables.append(np.pad(action.diagonal, (0, spare)) if spare else action.diagonal)
        if isinstance(term, Projector):
            for weight, part in action.parts:
                self._rows.append((kernels.RANK_ONE, len(self._numbers), self.dim, 0, weight))
                self._numbers.extend(part.u.tolist())
        elif isinstance(self._space, Sector):
            for (flips, odd), block in term.blocks.items():
                if flips:
                    self._add_pairs(*self._space.elements(block), odd)
        else:
            self._add_strings(term)

    def _add_pairs(self, rows: Array, columns: Array, values: Array, odd: bool) -> None:
        upper = rows < columns
        levels = (values.imag if odd else values.real)[upper]
        order = np.argsort(levels, kind="stable")
        indices = np.column_stack([rows[upper], columns[upper]])[order]
        self._pairs.append(kernels.place.py_func(indices.astype(np.int64)))
        for level, count in zip(*np.unique(levels, return_counts=True), strict=True):
            self._rows.append((kernels.PAIRS, self._n_pairs, self._n_pairs + count, odd, level))
            self._n_pairs += count

    def _add_strings(self, term: Paulis) -> None:
        field = [0.0] * max(self._space.n_qubits, _FEWEST_BITS)
        for string, coefficient in term.terms:
            x, z = masks(string, self._space.n_qubits)
            if x.bit_count() == 1 and not z:
                field[x.bit_length() - 1] = coefficient
            elif x:
                power = ((x & z).bit_count() - x.bit_count()) % 4  # In the twisted frame.
                self._rows.append((kernels.STRING, x, z ^ x, power, coefficient))
        if any(field):
            self._rows.append((kernels.FIELD, len(self._numbers), len(field), 0, 0.0))
            self._numbers.extend(field)

    def check_memory(self, states: float, what: str) -> None:
        """Refuse a job that holds this many state vectors beside the table of energies."""
        what = f"{what} on {self._space.n_qubits} qubits"
        _limits.check_memory(int((states + 0.5) * 16 * self.dim), what, TOO_LARGE)

    def final(self, nodes: Array, durations: Array, advance: Advance | None = None) -> Array:
        """The state after these segments, in the problem's space."""
        state = self.start()
        return self.finish(state, self.run(state, nodes, durations, advance))

    def states_at(
        self, nodes: Array, durations: Array, clocks: Array, advance: Advance | None = None
    ) -> Iterator[Array]:
        """The state when Σ τ first reaches each of the ascending `clocks`, and then at the end."""
        state, angle = self.start(), 0.0
        for piece, (chosen, spans) in enumerate(cut(nodes, durations, clocks)):
            share = min(1.0, chosen.size / (nodes.size + clocks.size or 1))
            angle += self.run(state, chosen, spans, advance, share)
            yield self.finish(state.copy() if piece < clocks.size else state, angle)

    def start(self) -> Array:
        """The initial state, packed, starting on a cache line."""
        memory = np.empty(2 * self._size + 8)
        skip = -memory.ctypes.data % 64 // 8
        state = memory[skip : skip + 2 * self._size]
        if self._initial is not None:
            state[:] = self._initial
            return state
        state[2 * self.dim :] = 0
        self._space.fill_initial(state.view(complex)[: self.dim])
        kernels.repack(state, True, self._twisted, 0.0)
        if self._size <= _MOST_KEPT:
            self._initial = state.copy()
        return state

    def run(
        self,
        state: Array,
        nodes: Array,
        durations: Array,
        advance: Advance | None = None,
        share: float = 1.0,
    ) -> float:
        """Apply segments to a packed state, and return the angle to pass to `finish`."""
        angle, batch = 0.0, max(1, int(_WORK_PER_CALL / self.work))
        for k in range(0, nodes.size, batch):
            checkpoint()
            # Copies, since read-only arrays would have the kernel compiled a second time.
            chosen, spans = nodes[k : k + batch].copy(), durations[k : k + batch].copy()
            angle += kernels.run(state, chosen, spans, *self._program)
            if advance:
                advance(share * chosen.size / nodes.size)
        return angle

    def finish(self, state: Array, angle: float) -> Array:
        """Unpack, in place."""
        kernels.repack(state, False, self._twisted, angle)
        return state.view(complex)[: self.dim]


def engine_for(problem: Problem) -> Engine:
    if "engine" not in problem._cache:
        problem._cache["engine"] = Engine(problem)
    return problem._cache["engine"]


def cut(nodes: Array, durations: Array, clocks: Array) -> Iterator[tuple[Array, Array]]:
    """The segments up to each clock in turn, and then the rest."""
    ends = durations.cumsum() if clocks.size else durations[:0]
    first, used = 0, 0.0  # The segment under way, and how much of it is done.
    for clock, last in zip(
        clocks, np.searchsorted(np.maximum.accumulate(ends), clocks), strict=True
    ):
        last = min(last, nodes.size - 1)
        spans = durations[first : last + 1].copy()
        done = durations[last] - max(ends[last] - clock, 0.0)
        spans[-1] = done
        spans[0] -= used
        yield nodes[first : last + 1], spans
        first, used = last, done
    spans = durations[first:].copy() if used else durations[first:]
    if used:
        spans[0] -= used
    yield nodes[first:], spans


def final_state(trajectory: Trajectory) -> Array:
    """The 2ⁿ amplitudes that `to_circuit(trajectory)` prepares, global phase included.

    >>> trajectory = aqc.Trajectory(aqc.problems.grover(2, 3), [1, 0], [np.pi, np.pi])
    >>> np.abs(aqc.final_state(trajectory)).round(12).tolist()
    [0.0, 0.0, 0.0, 1.0]
    """
    _checks.instance("trajectory", trajectory, Trajectory, "aqc.sample_trajectory(...)")
    problem = trajectory.problem
    what = f"the state of {problem.n_qubits} qubits"
    _limits.check_memory(16 * 2**problem.n_qubits, what, "Use simulate, which may need less")
    radii = np.array([action.radius for action in problem._node_actions])
    if (
        angle := np.abs(trajectory.durations * radii[trajectory.nodes]).max(initial=0)
    ) > _LARGEST_ANGLE:
        raise ValueError(
            f"a segment turns by up to {angle:.3g} radians, and past {_LARGEST_ANGLE:g} rounding "
            "decides its phase; normalise the coefficients or shorten the duration"
        )
    with progress_bar(1, "simulating") as bar:
        state = engine_for(problem).final(trajectory.nodes, trajectory.durations, bar.update)
    return problem._space.amplitudes(state)
