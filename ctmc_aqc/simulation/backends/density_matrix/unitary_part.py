"""The Hamiltonian's own part of the master equation: ρ → U ρ U†, from one *halt* to the next.

A halt is a point x = t/duration at which the solver needs ρ. U is the product formula of the ideal
evolution, and its segments are applied to ρ directly. But a slow anneal has very many segments, and
each of the solver's runs would repeat them. So they can also be multiplied out once, into a *table*
of the unitaries between the points of a fine grid, which then serves every coarser run.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH).
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.sampler import Segments
from ctmc_aqc.compilers.trotter import sweep_areas, sweep_nodes
from ctmc_aqc.simulation.backends.density_matrix.anneal import OpenAnneal
from ctmc_aqc.simulation.backends.splitting import SWEEPS
from ctmc_aqc.simulation.backends.statevector.engine import engine_for

_BYTES_PER_SEGMENT = 50  # About six arrays of eight-byte numbers list the Hamiltonian's segments.
# A table is made for steps this many halvings finer than those in hand, since the solver seldom
# needs more. It must save at least the second number of halvings, or is not worth making.
_MOST_HALVINGS_AHEAD, _FEWEST_HALVINGS_AHEAD = 6, 2
# A unitary must stand for this many steps of the formula, or multiplying by it would save little.
_FEWEST_STEPS_PER_UNITARY = 8
_MEMORY_SHARE = 0.125  # Of the limit: 1 GiB by default, or a thousand unitaries on 8 qubits.

Conjugation = Callable[[Array], Array]  # From ρ at one halt to ρ at the next.


class UnitaryPart:
    """The evolution of an `anneal` without its bath, in steps that end at the points of `grid`."""

    def __init__(self, anneal: OpenAnneal, grid: Array) -> None:
        self._anneal = anneal
        self._grid = grid
        self._engine = engine_for(anneal.problem, anneal.full_space)
        self._table: list[Array] = []
        self._table_points = np.empty(0)  # Where each of its unitaries ends.
        self._table_steps = 0  # The most steps that a run which it serves may have.

    def prepare(self, edges: Array, counts: Array) -> None:
        """Get ready for a run with `counts` steps between the `edges`, and for finer ones."""
        if counts.sum() <= self._table_steps:
            return
        self._table, self._table_steps = [], 0
        fitting_memory = _MEMORY_SHARE * _limits.memory_bytes() / (16 * self._engine.dim**2)
        most_unitaries = min(fitting_memory, self._grid.size / _FEWEST_STEPS_PER_UNITARY)
        for halvings in range(_MOST_HALVINGS_AHEAD, _FEWEST_HALVINGS_AHEAD - 1, -1):
            finest = counts * 2**halvings
            if 2 * finest.sum() <= most_unitaries:  # A step has a halt at its middle.
                self._make_table(self._anneal.grid(edges, 2 * finest)[1:])
                self._table_steps = int(finest.sum())
                return

    def _make_table(self, points: Array) -> None:
        self._table_points = points
        with progress_bar(points.size, "propagators") as bar:
            for segments in self._segments_up_to(points):
                self._table.append(self._engine.unitary(*segments))
                bar.update()

    def conjugations(self, halts: Array) -> Iterator[Conjugation]:
        """Yield the map from the previous halt to each of the ascending `halts` in turn."""
        if not self._table:
            for nodes, durations in self._segments_up_to(halts):
                yield functools.partial(self._engine.conjugate, nodes=nodes, durations=durations)
            return
        # A halt is one of the table's points, or 0, but only to rounding.
        points = np.append(0.0, self._table_points)
        nearest = np.searchsorted((points[1:] + points[:-1]) / 2, halts)
        for first, last in itertools.pairwise([0, *nearest.tolist()]):
            yield functools.partial(_conjugate, self._table[first:last])

    def _segments_up_to(self, halts: Array) -> Iterator[Segments]:
        """Yield the segments from the previous halt to each of `halts` in turn."""
        weights = self._anneal.weights
        points = np.union1d(self._grid, halts)
        size = _BYTES_PER_SEGMENT * points.size * SWEEPS.size * weights.n_nodes
        _limits.check_memory(size, "the evolution's steps", "Shorten the duration")
        areas = sweep_areas(weights, points, SWEEPS)  # [step, sweep, node]
        order = sweep_nodes(areas.shape)
        nodes, durations = order.ravel(), np.take_along_axis(areas, order, axis=2).ravel()
        # Merge neighbouring segments on one node, unless a halt lies between them.
        cuts = np.searchsorted(points, halts) * order[0].size
        is_start = np.diff(nodes, prepend=-1) != 0
        is_start[cuts[:-1]] = True
        starts = np.flatnonzero(is_start)
        nodes, durations = nodes[starts], np.add.reduceat(durations, starts)
        for first, last in itertools.pairwise([0, *np.searchsorted(starts, cuts).tolist()]):
            yield nodes[first:last], durations[first:last]


def _conjugate(unitaries: list[Array], rho: Array) -> Array:
    """Return ρ after each of the unitaries in turn."""
    if not unitaries:
        return rho
    product = functools.reduce(np.matmul, reversed(unitaries))
    return product @ rho @ product.conj().T
