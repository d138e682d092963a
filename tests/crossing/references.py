"""What the answers should be, from matrices and Cirq's simulators. None of it is the package's.

A state is a vector of amplitudes or a density matrix. A figure that has no one right value, such
as the weight on a level that is nearly degenerate, is NaN, and the checks pass over it.
"""

import itertools
from collections import defaultdict
from functools import cached_property

import cirq
import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import expm_multiply

from tests.crossing.case import Refused

_MOST_DIAGONALIZED = 1024  # States. The next size up would take a second.
_MOST_EXPONENTIATED = 256  # States. Past this, a Taylor series is quicker for a short segment.
_LONG_ANGLE = 100
_ZERO = 1e-12  # An amplitude, or a share of a matrix's norm, that only rounding left.
# As shares of the norm, levels this close are equal, and those that far apart are distinct.
_TIED, _DISTINCT = 1e-14, 1e-6


def matrix(pauli_sum, qubits):
    """The sparse matrix of a `cirq.PauliSum`, with the first qubit most significant."""
    bit = {qubit: 1 << k for k, qubit in enumerate(reversed(qubits))}
    basis = np.arange(2 ** len(qubits))
    elements = defaultdict(float, {0: np.zeros(basis.size)})
    for string in cirq.PauliSum.wrap(pauli_sum):
        flips = sum(bit[qubit] for qubit, pauli in string.items() if pauli != cirq.Z)
        signs = sum(bit[qubit] for qubit, pauli in string.items() if pauli != cirq.X)
        factor = string.coefficient * 1j ** (flips & signs).bit_count()  # Y = iXZ.
        elements[flips] = elements[flips] + factor * (-1.0) ** np.bitwise_count(basis & signs)
    values = np.concatenate(list(elements.values()))
    rows = np.concatenate([basis ^ flips for flips in elements])
    values = values if values.imag.any() else values.real
    return sparse.csr_array((values, (rows, np.tile(basis, len(elements)))))


def norm(operator):
    """The largest sum of a row's magnitudes, which bounds the eigenvalues."""
    return float(abs(operator).sum(axis=1).max())


def is_diagonal(operator):
    return operator.count_nonzero() == np.count_nonzero(operator.diagonal())


class StateFunction:
    """An observable that is a function: a power of a matrix's mean in a state vector."""

    def __init__(self, operator, power):
        self.operator, self.power = operator, power

    def __call__(self, state):
        if state.ndim > 1 and self.power > 1:  # A mean state does not tell the mean of a square.
            return np.nan
        return mean(self.operator, state) ** self.power


def mean(operator, state):
    if isinstance(operator, StateFunction):
        return operator(state)
    if state.ndim == 1:
        return float(np.vdot(state, operator @ state).real)
    return float(np.trace(operator @ state).real)


def weight(columns, state):
    """The weight of a state on the span of orthonormal columns, or NaN if those are None."""
    if columns is None:
        return np.nan
    bras = columns.conj().T
    if state.ndim == 1:
        return float(np.linalg.norm(bras @ state) ** 2)
    return float(np.trace(bras @ state @ columns).real)


def probabilities(state):
    return np.abs(state) ** 2 if state.ndim == 1 else state.diagonal().real


class Reference:
    """A problem as sparse matrices.

    Attributes:
        hamiltonians, nodes: In the units in which they are annealed.
        target: In the user's units, which are `energy_scale` times those.
        initial: The initial amplitudes.
    """

    def __init__(self, hamiltonians, nodes, target, initial, energy_scale=1.0):
        self.hamiltonians = hamiltonians
        self.nodes = nodes
        self.target = target
        self.initial = np.asarray(initial, dtype=complex)
        self.energy_scale = energy_scale
        self.norm = max(map(norm, hamiltonians)) or 1.0
        self.node_norms = np.array([norm(node) for node in nodes])
        self._eigensystems = {}

    @cached_property
    def connected(self):
        """The basis states that the Hamiltonians and the target connect to the initial state."""
        links = sum(abs(h) > _ZERO * norm(h) for h in [*self.hamiltonians, self.target])
        _, component = connected_components(links, directed=False)
        return np.flatnonzero(np.isin(component, component[np.abs(self.initial) > _ZERO]))

    def hamiltonian(self, weights):
        return sum(w * h for w, h in zip(weights, self.hamiltonians, strict=True))

    def levels(self, operator):
        return np.linalg.eigvalsh(operator[self.connected][:, self.connected].toarray())

    def ground_space(self, operator):
        """Columns that span the lowest level among the connected states, or None if in doubt."""
        block = operator[self.connected][:, self.connected]
        embedding = sparse.eye_array(self.initial.size, format="csc")[:, self.connected]
        if is_diagonal(block):
            levels, vectors = block.diagonal().real, sparse.eye_array(block.shape[0], format="csc")
        elif self.connected.size <= _MOST_DIAGONALIZED:
            levels, vectors = np.linalg.eigh(block.toarray())
        else:
            return None
        excess = (levels - levels.min()) / (norm(operator) or 1.0)
        if ((excess > _TIED) & (excess < _DISTINCT)).any():
            return None
        return embedding @ vectors[:, np.flatnonzero(excess <= _TIED)]

    @cached_property
    def ground(self):
        return self.ground_space(self.target)

    def run(self, segments):
        """The state after the segments (node, τ)."""
        state = self.initial
        for node, tau in segments:
            state = self._exponential(node, tau, state)
        return state

    def _exponential(self, node, tau, state):
        operator = self.nodes[node]
        if node not in self._eigensystems:
            if is_diagonal(operator):
                return np.exp(-1j * tau * operator.diagonal()) * state
            if state.size > _MOST_EXPONENTIATED and abs(tau) * self.node_norms[node] < _LONG_ANGLE:
                return expm_multiply(-1j * tau * operator, state)
            levels, vectors = np.linalg.eigh(operator.toarray())
            self._eigensystems[node] = levels, vectors.astype(complex)
        levels, vectors = self._eigensystems[node]
        return vectors @ (np.exp(-1j * tau * levels) * (state.conj() @ vectors).conj())

    def rounding(self, segments):
        """The error in the state that double precision excuses, which grows with the angles."""
        return 1e-10 + 1e-14 * sum(abs(tau) * self.node_norms[node] for node, tau in segments)

    def evolve(self, path, times=()):
        """The ideal state at each of `times`, and then at the end."""
        stacked = sparse.vstack(self.hamiltonians, format="csr").astype(complex)
        stacked = stacked.toarray() if self.initial.size <= 32 else stacked

        def slope(weights, state):
            return -1j * weights @ (stacked @ state).reshape(weights.size, -1)

        return _integrate(slope, self.initial, path, times, 1e-11)

    def evolve_open(self, path, dissipator, times=()):
        """Likewise the density matrix, where `dissipator(H, ρ)` is the bath's part of ρ̇."""
        stacked = np.array([h.toarray() for h in self.hamiltonians])
        shape = stacked.shape[1:]

        def slope(weights, flat):
            hamiltonian, rho = np.tensordot(weights, stacked, 1), flat.reshape(shape)
            commutator = hamiltonian @ rho - rho @ hamiltonian
            return (dissipator(hamiltonian, rho) - 1j * commutator).ravel()

        start = np.outer(self.initial, self.initial.conj()).ravel()
        return [flat.reshape(shape) for flat in _integrate(slope, start, path, times, 1e-8)]


def _integrate(slope, state, path, times, tolerance):
    """Solve dy/dt = slope(w(t), y) in x = t/duration, with a fresh start at each break."""
    duration = path.schedule.duration
    stops = [*(np.asarray(times) / duration), 1.0]
    states = {0.0: state}
    for start, end in itertools.pairwise(np.unique([0.0, *path.breaks, *stops])):
        solution = solve_ivp(
            lambda x, y: duration * slope(path.weights(x), y),
            (start, end),
            states[start],
            method="DOP853",
            first_step=min(end - start, 0.05),
            rtol=tolerance,
            atol=tolerance / 10,
        )
        if "spacing between numbers" in solution.message:
            # Counterdiabatic weights can peak within 1e-11 of the anneal, at a gap of 1e-7. Such a
            # case is not checked, so it counts among the few that may be refused.
            raise Refused("the reference cannot resolve this schedule in double precision")
        assert solution.success, solution.message
        states[end] = solution.y[:, -1]
    return [states[x] for x in stops]


def areas(path):
    """∫w dt for each weight, and ∫Σ|w| dt."""

    def slope(weights, _):
        return np.append(weights, np.abs(weights).sum()) / path.schedule.duration

    start = np.zeros(path.schedule.n_weights + 1)
    *signed, total = path.schedule.duration * _integrate(slope, start, path, (), 1e-10)[-1]
    return signed, total


def spins(n):
    """The value of Z on each of n qubits, with a row for each basis state."""
    return 1 - 2 * (np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1)


def dephasing(n, rate):
    """The dissipator with the jump operator √rate · Z on each qubit."""
    decay = rate * (spins(n) @ spins(n).T - n)
    return lambda hamiltonian, rho: decay * rho


def davies(n, coupling, cutoff, temperature):
    """The dissipator of an Ohmic bath on each qubit's Z, with one jump for each Bohr frequency."""
    signs = spins(n).T

    def dissipator(hamiltonian, rho):
        levels, vectors = np.linalg.eigh(hamiltonian)
        omega = levels - levels[:, None]  # Given to the bath by a jump from column to row.
        with np.errstate(all="ignore"):
            thermal = np.where(omega == 0, temperature, omega / -np.expm1(-omega / temperature))
        rates = 2 * np.pi * coupling * thermal * np.exp(-np.abs(omega) / cutoff)
        z = (vectors.conj().T * signs[:, None]) @ vectors
        together = np.abs(np.subtract.outer(omega, omega)) <= 1e-10 * np.ptp(levels)
        jumps = np.einsum("qab,qcd->abcd", z * rates, z.conj()) * together
        loss = np.einsum("abad->db", jumps)
        rho = vectors.conj().T @ rho @ vectors
        change = np.einsum("abcd,bd->ac", jumps, rho) - (loss @ rho + rho @ loss) / 2
        return vectors @ change @ vectors.conj().T

    return dissipator


def _gates_and_order(circuit):
    """A measured circuit's gates, its measured qubits, and all its qubits with those first."""
    measured = list(circuit[-1].operations[0].qubits)
    return circuit[:-1], measured, measured + sorted(circuit.all_qubits() - set(measured))


def cirq_state(circuit):
    """The amplitudes of a circuit's measured qubits, with any spare ones in |0⟩."""
    gates, measured, order = _gates_and_order(circuit)
    # With its qubits kept apart, the simulator would lose the global phase.
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    state = simulator.simulate(gates, qubit_order=order).final_state_vector
    return state.reshape(2 ** len(measured), -1)[:, 0]


def cirq_density_matrix(circuit, noise=None, idle=()):
    """The density matrix of a circuit's measured qubits, under `aqc.noise.Depolarizing`.

    The gates on the `idle` qubits have no errors.
    """
    gates, measured, order = _gates_and_order(circuit)
    if noise is not None:
        chances = {1: noise.one_qubit, 2: noise.two_qubit}
        operations = []
        for gate in gates.all_operations():
            operations.append(gate)
            chance = chances[len(gate.qubits)]
            if chance and gate.qubits[0] not in idle:
                operations.append(cirq.depolarize(chance, len(gate.qubits)).on(*gate.qubits))
        gates = cirq.Circuit(operations, cirq.bit_flip(noise.readout).on_each(measured))
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    rho = simulator.simulate(gates, qubit_order=order).final_density_matrix
    kept, spare = 2 ** len(measured), 2 ** (len(order) - len(measured))
    return np.einsum("iaja->ij", rho.reshape(kept, spare, kept, spare))
