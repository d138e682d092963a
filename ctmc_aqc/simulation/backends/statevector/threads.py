"""Segments on one large state, divided among threads, with the same bits as on one thread.

This is `segments.run` for an Ising problem, with its loop in Python. Each of the two stages in
`kernels/ising.py` is cut into independent parts, and all threads finish one before the next starts.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH).
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.simulation.backends.statevector.kernels import ising, segments
from ctmc_aqc.simulation.backends.statevector.program import Code


class _SharedState:
    """A packed state, on which each stage runs in `parts` at once."""

    def __init__(self, pool: Executor, parts: int, state: Array, code: Code) -> None:
        self._pool = pool
        self._parts = parts
        self._state = state
        self._code = code
        self._tangents = np.zeros(ising.MOST_QUBITS)

    def apply_phases(self, phases: ising.Phases) -> None:
        if phases != ising.NO_PHASES:
            self._rotate_low_qubits(phases, n=0, scale=1.0)

    def apply_field(
        self, phases: ising.Phases, offset: int, n: int, tau: float, flip_angle: float
    ) -> None:
        """Apply `phases`, and then the `FIELD` instruction whose `n` strengths are at `offset`."""
        scale, repeats = ising.fill_tangents_kernel(
            self._state, self._code.numbers, offset, n, tau, self._tangents
        )
        for _ in range(repeats):
            self._rotate_low_qubits(phases, n, scale)
            self._rotate_high_qubits(n, flip_angle / repeats)
            phases = ising.NO_PHASES

    def _rotate_low_qubits(self, phases: ising.Phases, n: int, scale: float) -> None:
        share = self._state.size // self._parts

        def stage(part: int) -> None:
            first, last = part * share, (part + 1) * share
            ising.rotate_low_qubits_kernel(
                self._state, first, last, self._code.tables, phases, self._tangents, n, scale
            )

        self._on_every_part(stage)

    def _rotate_high_qubits(self, n: int, flip_angle: float) -> None:
        def stage(part: int) -> None:
            ising.rotate_high_qubits_kernel(
                self._state, part, self._parts, self._tangents, n, flip_angle
            )

        self._on_every_part(stage)

    def _on_every_part(self, stage: Callable[[int], None]) -> None:
        """Run part 0 on this thread and the others in the pool, and wait for them all."""
        others = [self._pool.submit(stage, part) for part in range(1, self._parts)]
        stage(0)
        for other in others:
            other.result()


def run_on_threads(
    pool: Executor, parts: int, state: Array, nodes: Array, durations: Array, code: Code
) -> None:
    """Apply the segments to a packed state, in place, leaving out the nodes' constant terms.

    `code.is_ising` must hold, and `parts` must be 2, 4 or 8.
    """
    shared = _SharedState(pool, parts, state, code)
    waiting = ising.NO_PHASES  # Phases wait, in case they can share the pass of a field.
    for node, tau in zip(nodes.tolist(), durations.tolist(), strict=True):
        for k in range(code.starts[node], code.starts[node + 1]):
            kind, offset, n, _ = code.instructions[k].tolist()
            theta = tau * float(code.values[k])
            if kind == segments.PHASES:
                shared.apply_phases(waiting)
                waiting = ising.Phases(offset, tau, abs(theta))
            else:
                shared.apply_field(waiting, offset, n, tau, theta)
                waiting = ising.NO_PHASES
    shared.apply_phases(waiting)
