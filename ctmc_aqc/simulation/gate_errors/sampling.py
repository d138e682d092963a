"""Drawing a circuit's errors, and running it with them."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.plan import unrouted
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.simulation.gate_errors.pauli_frames import frame_of
from ctmc_aqc.simulation.noise import Depolarizing
from ctmc_aqc.simulation.stretches import Stretch

_READOUT = 2  # The kinds before it are those of `Frame.sites`.
_PAULIS = (15, 3, 1)  # How many errors each kind has, all equally likely.


class Faults:
    """Where a problem's circuits can go wrong."""

    def __init__(self, problem: Problem, noise: Depolarizing, device: Any) -> None:
        if device is None:
            plan = unrouted(problem)
        else:
            from ctmc_aqc.circuits.routing.router import routing

            plan = routing(problem, device).plan
        self.plan = plan
        self.chances = np.array([noise.two_qubit, noise.one_qubit, noise.readout])
        self.frames = [frame_of(r, plan.layout_after(k)) for k, r in enumerate(plan.subcircuits)]
        self.frames.append(frame_of(plan.preparation, plan.layouts[0]))
        self.counts = np.array([[len(s.later) for s in frame.sites] for frame in self.frames])
        self.n_qubits = problem.n_qubits


class FaultyCircuit:
    """One trajectory. Its pieces are the preparation and then the segments."""

    def __init__(self, faults: Faults, nodes: Array, durations: Array) -> None:
        self._faults = faults
        self._nodes = nodes
        self._durations = durations
        self._frames = np.append(len(faults.frames) - 1, faults.plan.choose(nodes)[0])
        self._ends = faults.counts[self._frames].cumsum(axis=0).T.copy()
        self._sites = np.append(self._ends[:, -1], faults.n_qubits)
        with np.errstate(divide="ignore"):
            self._log_each = np.log1p(-faults.chances * (self._sites > 0))
        self._log_clean = self._log_each * self._sites

    @property
    def error_chance(self) -> float:
        return -math.expm1(self._log_clean.sum())

    def draw(self, rng: np.random.Generator) -> list[Stretch]:
        """The circuit with its errors, given that there is at least one."""
        errors: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        flips = 0
        for kind, sites in enumerate(self._draw(rng)):
            if kind == _READOUT:
                flips = int((1 << sites).sum())
                continue
            pieces = np.searchsorted(self._ends[kind], sites, side="right")
            masks = rng.integers(1, 1 + _PAULIS[kind], sites.size)
            for piece, site, mask in zip(pieces.tolist(), sites, masks.tolist(), strict=True):
                errors[piece].append((kind, self._ends[kind, piece] - 1 - site, mask))
        stretches = []
        done = 0
        for piece in sorted(errors):
            frame = self._faults.frames[self._frames[piece]]
            tau = self._durations[piece - 1] if piece else 1.0
            rotations = frame.correction(tau, errors[piece])
            stretches.append(
                Stretch(self._nodes[done:piece], self._durations[done:piece], rotations)
            )
            done = piece
        misread = (np.array([flips]), np.array([0]), np.array([np.pi / 2])) if flips else None
        return [*stretches, Stretch(self._nodes[done:], self._durations[done:], misread)]

    def _draw(self, rng: np.random.Generator) -> list[Array]:
        """For each kind, the sites with an error. The first error is drawn on its own."""
        found = []
        wanted = True
        for kind, count in enumerate(self._sites.tolist()):
            here, onwards = -np.expm1([self._log_clean[kind], self._log_clean[kind:].sum()])
            first = []
            if wanted and rng.random() * onwards < here:
                wait = math.log1p(-rng.random() * here) / self._log_each[kind]
                first = [min(int(wait), count - 1)]
                wanted = False
            skipped = count if wanted else first[0] + 1 if first else 0
            more = rng.binomial(count - skipped, self._faults.chances[kind])
            rest = skipped + rng.choice(count - skipped, more, replace=False) if more else []
            found.append(np.array([*first, *rest], dtype=np.int64))
        return found
