"""Problems and dense reference computations that the tests share."""

import itertools
from pathlib import Path

import cirq
import numpy as np
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import ctmc_aqc as aqc
from ctmc_aqc.compilers.binding import make_sampler

ROOT = Path(__file__).parents[1]
H = {0: 0.02, 1: 0.9, 2: -0.71, 3: 0.9}
J = {(0, 1): -0.38, (0, 2): -0.15, (0, 3): 0.66, (1, 2): -0.18, (1, 3): 0.1, (2, 3): -0.94}
LINEAR = aqc.schedules.linear(10)
REVERSE = aqc.schedules.piecewise_linear([(0, 1), (3, 0.45), (7, 0.45), (10, 1)])
PAUSED = aqc.schedules.piecewise_linear([(0, 0), (2, 0), (6, 1), (8, 1), (8.01, 0.5), (10, 0.5)])
# Unnormalised, and the middle weight vanishes for a while.
THREE = aqc.schedules.from_weights(["2*(1 - x)", "max(0, sin(2*pi*x))", "0.1 + x**2"], 3)
KINDS = [
    *("ising", "higher", "grover", "paulis", "sector", "field"),
    *("p-spin", "hamming", "bonds", "bonds in a sector"),
]
SIGMAS = 4.5  # A correct result is further off once in 150,000 comparisons.


def four_spins(**options):
    return aqc.problems.ising(H, J, **options)


def three_nodes():
    a, b = cirq.LineQubit.range(2)
    return aqc.Problem(
        [
            -cirq.X(a) - cirq.X(b),
            0.8 * cirq.Y(a) * cirq.Y(b),
            cirq.Z(a) * cirq.Z(b) - 0.4 * cirq.Z(a),
        ]
    )


def random_ising(n, seed):
    rng = np.random.default_rng(seed)
    fields = rng.uniform(-1, 1, n)
    return aqc.problems.ising(
        fields, {p: rng.uniform(-1, 1) for p in itertools.combinations(range(n), 2)}
    )


def random_pauli_sum(n, count, rng):
    qubits = cirq.LineQubit.range(n)
    words = ("".join(rng.choice(list("IXYZ"), n)) for _ in range(count))
    return cirq.PauliSum.from_pauli_strings(
        [cirq.DensePauliString(w, coefficient=rng.normal()).on(*qubits) for w in words]
    )


def hopping_chain(n):
    """It conserves the number of ones, and has imaginary matrix elements."""
    q, X, Y, Z = cirq.LineQubit.range(n), cirq.X, cirq.Y, cirq.Z
    total = cirq.PauliSum() + 0.3
    for k, (a, b) in enumerate(itertools.pairwise(q)):
        total += 0.3 * (X(a) * X(b) + Y(a) * Y(b)) + 0.1 * k * (X(a) * Y(b) - Y(a) * X(b))
        total += 0.2 * Z(a) * Z(b) + (1 - 0.6 * k) * Z(a)
    return total


def random_bonds(n, rng):
    """A chain with a field, whose bonds have from one to nine strings."""
    q, paulis = cirq.LineQubit.range(n), (cirq.X, cirq.Y, cirq.Z)
    total = 0.2 + 0.4 * cirq.X(q[0])
    for a, b in itertools.pairwise(q):
        kept = rng.choice([0.2, 1.0]) > rng.random((3, 3))
        kept = np.diag(rng.random(3) < 0.8) if rng.random() < 0.4 else kept
        total += sum(rng.normal() * paulis[i](a) * paulis[j](b) for i, j in np.argwhere(kept))
    return total


def exchange(a, b):
    return sum(pauli(a) * pauli(b) for pauli in (cirq.X, cirq.Y, cirq.Z))


def singlets(qubits):
    pairs = zip(qubits[::2], qubits[1::2], strict=True)
    return cirq.Circuit([cirq.X(a), cirq.H(a), cirq.X(b), cirq.CNOT(a, b)] for a, b in pairs)


def matrices(problem, nodes=False):
    operators = problem.node_hamiltonians if nodes else problem.hamiltonians
    return [h.matrix(problem.qubits) for h in operators]


def initial_vector(problem):
    if isinstance(problem.initial_state, cirq.FrozenCircuit):
        return problem.initial_state.unitary(problem.qubits)[:, 0]
    if not isinstance(problem.initial_state, str):
        return problem.initial_state
    kets = {"0": cirq.KET_ZERO, "1": cirq.KET_ONE, "+": cirq.KET_PLUS, "-": cirq.KET_MINUS}
    return cirq.kron(*(kets[c].state_vector() for c in problem.initial_state), shape_len=1)


def expm_product(trajectory):
    nodes = matrices(trajectory.problem, nodes=True)
    unitary = np.eye(len(nodes[0]))
    for node, tau in trajectory:
        unitary = expm(-1j * tau * nodes[node]) @ unitary
    return unitary


def dense_evolution(problem, schedule, until=None):
    stack, state = np.array(matrices(problem)), initial_vector(problem)
    until = schedule.duration if until is None else until
    for span in itertools.pairwise([0, *(t for t in schedule.kinks if t < until), until]):
        state = solve_ivp(
            lambda t, y: -1j * schedule.weights(t) @ (stack @ y),
            span, state + 0j, method="DOP853", rtol=1e-12, atol=1e-13,
        ).y[:, -1]  # fmt: skip
    return state


def assert_within_errors(estimate, expected):
    assert abs(estimate.value - float(expected)) <= SIGMAS * estimate.stderr + 1e-7


def assert_occupation(problem, schedule, compiler, times, expected=None, count=3000):
    """The share of trajectories on each node at `times` is w(t)/Λ(t), within binomial errors."""
    times = np.array(times, dtype=float)
    clocks = schedule.integrals(times).sum(axis=1)
    if expected is None:
        expected = schedule.weights(times) / schedule.weights(times).sum(axis=1, keepdims=True)
    # `sample_trajectory` is this sampler behind checks of its input, which need running only once.
    sampler = make_sampler(problem, schedule, compiler)
    last = aqc.sample_trajectory(problem, schedule, compiler, 7, index=count - 1)
    assert last == aqc.Trajectory(problem, *sampler.trajectory(7, count - 1))
    found = np.empty((count, times.size), dtype=int)
    for k in range(count):
        nodes, durations = sampler.trajectory(7, k)
        found[k] = nodes[durations.cumsum()[:-1].searchsorted(clocks, side="right")]
    seen = np.eye(sampler.weights.n_nodes)[found].mean(axis=0)
    errors = np.sqrt(np.abs(expected * (1 - expected)) / count)
    assert (np.abs(seen - expected) <= SIGMAS * errors + 1e-9).all(), (seen, expected)


@st.composite
def problems(draw, most_qubits=6):
    """Every kind of term, in every kind of space, from every kind of initial state."""
    n, rng = draw(st.integers(1, most_qubits)), np.random.default_rng(draw(st.integers(0, 10**6)))
    kind = draw(st.sampled_from(KINDS))
    qubits, bits = cirq.LineQubit.range(n), "".join(rng.choice(list("01"), n))
    if kind == "ising":
        problem = random_ising(n, rng)
    elif kind == "higher":
        keys = (
            tuple(rng.choice(n, rng.integers(1, n + 1), replace=False).tolist()) for _ in range(7)
        )
        problem = aqc.problems.ising([0] * n, {key: rng.normal() for key in keys}, offset=1.7)
    elif kind == "grover":
        problem = aqc.problems.grover(n, rng.integers(2**n, size=rng.integers(1, 4)))
    elif kind == "paulis":
        problem = aqc.Problem([random_pauli_sum(n, 6, rng) for _ in range(2)], qubits=qubits)
    elif kind == "field":
        fields = [sum(rng.normal() * p(q) for q in qubits) for p in (cirq.X, cirq.Y)]
        problem = aqc.Problem(fields, qubits=qubits)
    elif kind == "p-spin":
        problem = aqc.problems.p_spin(n, rng.integers(1, 6), catalyst=True)
    elif kind == "hamming":
        problem = aqc.problems.hamming(rng.normal(size=n + 1))
    elif kind == "bonds":
        problem = aqc.Problem(
            [random_bonds(n, rng) for _ in range(2)], qubits=qubits, split="bonds"
        )
    elif kind == "bonds in a sector":
        problem = aqc.Problem(
            [1.0, hopping_chain(n)], initial_state=bits, qubits=qubits, split="bonds"
        )
    else:
        problem = aqc.problems.ground_state(hopping_chain(n), bits, qubits=qubits)
    vector = cirq.testing.random_superposition(2**n, random_state=int(rng.integers(1000)))
    circuit = cirq.testing.random_circuit(qubits, 3, 0.8, random_state=int(rng.integers(1000)))
    letters = "".join(rng.choice(list("01+-"), n))
    state = draw(st.sampled_from([None, None, bits, letters, vector, circuit]))
    return problem if state is None else problem.with_initial_state(state)


@st.composite
def trajectories(draw, most_qubits=6):
    problem = draw(problems(most_qubits))
    node = st.integers(0, len(problem.node_hamiltonians) - 1)
    tau = st.one_of(st.floats(-7, 7), st.floats(-0.1, 0.1), st.sampled_from([np.pi / 2, np.pi]))
    segments = draw(st.lists(st.tuples(node, tau), max_size=6))
    return aqc.Trajectory(problem, [n for n, _ in segments], [t for _, t in segments])


def determinant(orbitals):
    """The amplitudes of the orbitals in these rows, from the minors of that matrix."""
    particles, modes = orbitals.shape
    vector = np.zeros(2**modes, dtype=complex)
    for filled in itertools.combinations(range(modes), particles):
        vector[sum(1 << (modes - 1 - k) for k in filled)] = np.linalg.det(orbitals[:, filled])
    return vector


def expm_state(trajectory):
    """The state after a trajectory, from dense exponentials."""
    return expm_product(trajectory) @ initial_vector(trajectory.problem)
