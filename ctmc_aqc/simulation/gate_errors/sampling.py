"""Drawing the errors of one run of a circuit, given that it has at least one.

An error can happen at each *location*: after a two-qubit gate, after a one-qubit gate, and at each
qubit's readout. Those are the three *kinds*, and within a kind all locations fail independently
with one chance. The run without errors needs no sampling, so the caller weights the two by
`FaultyCircuit.error_chance`.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). A *trajectory* is a list of segments, and a *stretch* is a run of
them that a backend applies without a break. A *subcircuit* is the gates of one segment, or of the
initial state's preparation. Its *model*, an `ErrorModel`, finds what errors among those gates do.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.plan import CircuitPlan, unrouted
from ctmc_aqc.circuits.preparation import PREPARATION_DURATION
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.simulation.gate_errors import changed_angles
from ctmc_aqc.simulation.gate_errors.errors import ErrorModel, GateError
from ctmc_aqc.simulation.gate_errors.pauli_frames import PauliFrame
from ctmc_aqc.simulation.noise import Depolarizing
from ctmc_aqc.simulation.stretches import Rotations, Stretch

_GATE_WIDTHS = (2, 1)  # The first two kinds of location. Readout is the third.


class Faults:
    """Where and how often the circuits of one problem go wrong, on a device or without one.

    Attributes:
        plan: The subcircuits that the circuits are made of.
        models: An error model for each of `plan.subcircuits`, and last for the preparation.
        chances: The chance of an error at a location of each kind.
        n_qubits: The number of qubits that are read out.
    """

    def __init__(self, problem: Problem, noise: Depolarizing, device: Device | None) -> None:
        self.plan, self.models = _error_models(problem, device)
        self.chances = np.array([noise.two_qubit, noise.one_qubit, noise.readout])
        self.n_qubits = problem.n_qubits
        self._fixed_counts = None
        if all(model.has_fixed_gates for model in self.models):
            self._fixed_counts = np.array([model.count_gates(0.0) for model in self.models])

    def count_gates(self, models: Array, durations: Array) -> Array:
        """Return a row of two- and one-qubit gate counts for each model's index and duration."""
        if self._fixed_counts is not None:
            return self._fixed_counts[models]
        pieces = zip(models.tolist(), durations.tolist(), strict=True)
        return np.array([self.models[index].count_gates(tau) for index, tau in pieces])


@cache_latest
def _error_models(problem: Problem, device: Device | None) -> tuple[CircuitPlan, list[ErrorModel]]:
    """Return the plan of the problem's circuits, and the `models` of `Faults`."""
    if device is None:
        plan = unrouted(problem)
    else:
        # Routing imports Cirq and NetworkX, which are slow and which no other simulation needs.
        from ctmc_aqc.circuits.routed import device_templates
        from ctmc_aqc.circuits.routing.router import routing
        from ctmc_aqc.simulation.gate_errors.native_blocks import NativeBlocks

        plan, sites, device = routing(problem, device)
    layouts = [*map(plan.layout_after, range(len(plan.subcircuits))), plan.layouts[0]]
    if device is None or device.native is None:
        return plan, list(map(PauliFrame, [*plan.subcircuits, plan.preparation], layouts))
    preparation, templates = device_templates(problem, device)
    final_qubits = [[sites[site] for site in layout] for layout in layouts]
    return plan, list(map(NativeBlocks, [*templates, preparation], final_qubits))


def check_gates_suit_network(noise: Depolarizing | None, device: Device | None) -> None:
    """Raise `ValueError` for noise on gates whose errors are not a change of angles."""
    if noise is not None and device is not None and device.native is not None:
        raise ValueError(
            "on a tensor network, gate noise needs a device that takes CZ: this one's own gates "
            "are not Clifford, so an error among them is no Pauli string at the segment's end. Use "
            "the state vector, or a graph or grid of the same couplers"
        )


def check_twirling(
    problem: Problem, noise: Depolarizing | None, device: Device | None
) -> list[str]:
    """Return a note for the one case in which gate errors are approximated, and else none."""
    if noise is None or noise.one_qubit == 0 or device is None or device.native is None:
        return []
    from ctmc_aqc.circuits.routing.router import routing

    if len(routing(problem, device).sites) == problem.n_qubits:
        return []
    return [
        "one-qubit errors inside swaps through spare qubits are approximated by Pauli errors of "
        "the same fidelity, which the error bars leave out; use GridQubits that touch to avoid it"
    ]


class FaultyCircuit:
    """One trajectory under noise. Its *pieces* are the preparation and then each segment."""

    def __init__(self, faults: Faults, nodes: Array, durations: Array) -> None:
        self._faults = faults
        self._nodes = nodes
        self._durations = durations
        subcircuits, _final_layout = faults.plan.choose(nodes)
        self._piece_models = np.append(len(faults.models) - 1, subcircuits)
        self._piece_durations = np.append(PREPARATION_DURATION, durations)
        counts = faults.count_gates(self._piece_models, self._piece_durations)
        # For each kind of gate, how many come up to the end of each piece.
        self._gates_so_far = counts.cumsum(axis=0).T.copy()
        self._n_locations = np.append(self._gates_so_far[:, -1], faults.n_qubits)
        # For each kind, the logarithm of the chance that one location is clean, and that all are.
        with np.errstate(divide="ignore"):
            self._log_one_clean = np.log1p(-np.where(self._n_locations > 0, faults.chances, 0.0))
        self._log_all_clean = self._log_one_clean * self._n_locations

    @property
    def error_chance(self) -> float:
        """The chance that a run has at least one error."""
        return -math.expm1(self._log_all_clean.sum())

    def draw(self, rng: np.random.Generator) -> list[Stretch]:
        """Draw a run with at least one error, as stretches of clean segments and corrections."""
        *gate_locations, misread_bits = self._draw_locations(rng)
        errors = self._draw_gate_errors(gate_locations, rng)
        stretches = []
        done = 0  # The number of segments so far. Piece k ends with the k-th segment.
        for piece in sorted(errors):
            model = self._faults.models[self._piece_models[piece]]
            correction = model.correction(self._piece_durations[piece], errors[piece], rng)
            clean = slice(done, piece)
            stretches.append(Stretch(self._nodes[clean], self._durations[clean], correction))
            done = piece
        last = Stretch(self._nodes[done:], self._durations[done:], _bit_flips(misread_bits))
        return [*stretches, last]

    def draw_as_changed_angles(self, rng: np.random.Generator) -> list[Stretch]:
        """Draw the same run as `draw` does, as clean segments and segments with other angles."""
        *gate_locations, misread_bits = self._draw_locations(rng)
        errors = self._draw_gate_errors(gate_locations, rng)
        last_piece = self._nodes.size
        stretches = []
        done = 0
        for piece in sorted({*errors, last_piece}):
            frame = self._faults.models[self._piece_models[piece]]
            assert isinstance(frame, PauliFrame)
            flips = sum(1 << bit for bit in misread_bits.tolist()) if piece == last_piece else 0
            if piece == 0:
                stretches.append(changed_angles.faulty_preparation(frame, errors[piece], flips))
            else:
                clean, faulty = slice(done, piece - 1), slice(piece - 1, piece)
                segment = Stretch(self._nodes[faulty], self._durations[faulty])
                stretches.append(Stretch(self._nodes[clean], self._durations[clean]))
                stretches += changed_angles.faulty_segment(segment, frame, errors[piece], flips)
            done = piece
        return stretches

    def _draw_gate_errors(
        self, locations: list[Array], rng: np.random.Generator
    ) -> dict[int, list[GateError]]:
        """Draw a Pauli error for each of these locations, and return them by piece."""
        errors = defaultdict(list)
        for width, failed, so_far in zip(_GATE_WIDTHS, locations, self._gates_so_far, strict=True):
            pieces = np.searchsorted(so_far, failed, side="right").tolist()
            masks = rng.integers(1, 4**width, failed.size).tolist()  # Any but the identity.
            for piece, location, paulis in zip(pieces, failed.tolist(), masks, strict=True):
                before_piece = int(so_far[piece - 1]) if piece > 0 else 0
                errors[piece].append(GateError(width, location - before_piece, paulis))
        return errors

    def _draw_locations(self, rng: np.random.Generator) -> list[Array]:
        """Return the locations of each kind that fail, given that at least one does.

        The first failure is drawn from its conditional distribution. Those after it are free.
        """
        locations = []
        have_first = False
        for kind, count in enumerate(self._n_locations.tolist()):
            failed = []
            start = 0  # The first location that fails freely.
            if not have_first:
                first = self._draw_first_failure(kind, rng)
                if first is None:
                    start = count
                else:
                    failed, start, have_first = [first], first + 1, True
            n_more = rng.binomial(count - start, self._faults.chances[kind])
            if n_more > 0:
                failed += (start + rng.choice(count - start, n_more, replace=False)).tolist()
            locations.append(np.array(failed, dtype=np.int64))
        return locations

    def _draw_first_failure(self, kind: int, rng: np.random.Generator) -> int | None:
        """Return where this kind first fails, or None, given that it or a later kind does."""
        log_clean = self._log_all_clean
        chance_here, chance_here_or_later = -np.expm1([log_clean[kind], log_clean[kind:].sum()])
        if not rng.random() * chance_here_or_later < chance_here:
            return None
        # Invert the geometric distribution, cut off at the last location.
        wait = math.log1p(-rng.random() * chance_here) / self._log_one_clean[kind]
        return min(int(wait), int(self._n_locations[kind]) - 1)


def _bit_flips(bits: Array) -> Rotations | None:
    """Return X on these bits as one rotation by π/2, or None if there are none."""
    if bits.size == 0:
        return None
    return np.array([(1 << bits).sum()]), np.array([0]), np.array([np.pi / 2])
