"""Drawing a problem: its builder, size, scale and initial state.

A builder takes the case, a number of qubits and a scale for the coefficients. It returns the
problem, and the matrix of what the user asked to minimise, worked out from the builder's input.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import cirq
import dimod
import networkx as nx
import numpy as np
from scipy import sparse

import ctmc_aqc as aqc
from tests import helpers
from tests.crossing.case import may_refuse
from tests.crossing.references import Reference, matrix, norm, spins


def _diagonal(energies):
    return sparse.diags_array(np.asarray(energies, dtype=float), format="csr")


def _bits(n):
    return (1 - spins(n)) // 2


def _coefficients(case, count, scale):
    """Whole numbers make degenerate levels and special angles, which random reals never do."""
    if case.chance("whole coefficients", 0.3):
        return scale * case.rng.choice([-1.0, 1.0, 2.0], count)
    return scale * case.rng.normal(size=count)


def _edges(case, n):
    pairs = list(itertools.combinations(range(n), 2))
    density = case.pick("density", [2 / n, 4 / n])
    return [pair for pair in pairs if case.rng.random() < density] or pairs[:1]


def _weighted(case, keys, scale):
    return dict(zip(keys, _coefficients(case, len(keys), scale).tolist(), strict=True))


def ising_energies(n, terms):
    """The energy of each basis state, for terms {spins: coefficient}."""
    basis = np.arange(2**n)
    energies = np.zeros(basis.size)
    for key, coefficient in terms.items():
        mask = sum(1 << (n - 1 - k) for k in key)
        energies += coefficient * (1.0 - 2 * (np.bitwise_count(basis & mask) & 1))
    return energies


def _ising(case, n, scale, fields, couplings):
    offset = scale * case.pick("offset", [0, 1.7])
    driver = None
    if case.chance("own driver", 0.25):
        pauli = case.pick("driver along", [cirq.X, cirq.X, cirq.Y])
        strengths = case.rng.uniform(-1.5, case.pick("driver up to", [-0.2, 1.0]), n)
        driver = sum(g * pauli(cirq.LineQubit(k)) for k, g in enumerate(strengths.tolist()))
    problem = aqc.problems.ising(fields, couplings, offset=offset, driver=driver)
    terms = [{(k,): h for k, h in enumerate(fields)}, couplings]
    return problem, _diagonal(offset + sum(ising_energies(n, part) for part in terms))


def with_fields(case, n, scale):
    couplings = _weighted(case, _edges(case, n), scale)
    return _ising(case, n, scale, _coefficients(case, n, scale), couplings)


def without_fields(case, n, scale):
    return _ising(case, n, scale, np.zeros(n), _weighted(case, _edges(case, n), scale))


def free_spins(case, n, scale):
    return _ising(case, n, scale, _coefficients(case, n, scale), {})


def higher_order(case, n, scale):
    sizes = case.pick("orders", [(2, 4), (1, 2, 3)])
    keys = {tuple(sorted(case.rng.permutation(n)[:size].tolist())) for size in sizes * 2}
    return _ising(case, n, scale, np.zeros(n), _weighted(case, sorted(keys), scale))


def maxcut(case, n, scale):
    weights = _weighted(case, _edges(case, n), scale)
    graph = nx.empty_graph(n)
    graph.add_weighted_edges_from((a, b, abs(w)) for (a, b), w in weights.items())
    z = spins(n)
    cut = sum(abs(w) * (z[:, a] != z[:, b]) for (a, b), w in weights.items())
    return aqc.problems.maxcut(graph), _diagonal(-cut)


def independent_set(case, n, scale):
    weights = np.abs(_coefficients(case, n, scale))
    graph = nx.Graph()
    graph.add_nodes_from((k, {"weight": w}) for k, w in enumerate(weights))
    graph.add_edges_from(_edges(case, n))
    x = _bits(n)
    penalty = sum(2 * max(weights[a], weights[b]) * x[:, a] * x[:, b] for a, b in graph.edges)
    return aqc.problems.independent_set(graph), _diagonal(penalty - x @ weights)


def qubo(case, n, scale):
    table = _coefficients(case, n * n, scale).reshape(n, n)
    x = _bits(n)
    return aqc.problems.qubo(table), _diagonal(((x @ table) * x).sum(axis=1))


def sat(case, n, scale):
    clauses = []
    for _ in range(n + 1):
        variables = 1 + case.rng.permutation(n)[: case.integer(1, 3)]
        clauses.append((variables * case.rng.choice([-1, 1], variables.size)).tolist())
    weights = np.abs(_coefficients(case, len(clauses), scale))
    x = _bits(n)
    violated = [np.all([x[:, abs(k) - 1] != (k > 0) for k in c], axis=0) for c in clauses]
    problem = aqc.problems.sat(clauses, n_variables=n, weights=weights.tolist())
    return problem, _diagonal(weights @ violated)


def bqm(case, n, scale):
    vartype = case.pick("vartype", ["SPIN", "BINARY"])
    linear, quadratic = _weighted(case, range(n), scale), _weighted(case, _edges(case, n), scale)
    model = dimod.BinaryQuadraticModel(linear, quadratic, scale, vartype)
    values = spins(n) if vartype == "SPIN" else _bits(n)
    return aqc.problems.from_bqm(model), _diagonal(model.energies((values, range(n))))


def grover(case, n, scale):
    marked = case.note("marked", case.rng.integers(2**n, size=case.integer(1, 3)).tolist())
    return aqc.problems.grover(n, marked), _diagonal(~np.isin(np.arange(2**n), marked))


def p_spin(case, n, scale):
    p = case.pick("p", [1, 2, 3, 5])
    problem = aqc.problems.p_spin(n, p, catalyst=case.chance("catalyst", 0.5))
    return problem, _diagonal(-n * spins(n).mean(axis=1) ** p)


def hamming(case, n, scale):
    costs = _coefficients(case, n + 1, scale)
    return aqc.problems.hamming(costs), _diagonal(costs[_bits(n).sum(axis=1)])


def _string(case, n, letters):
    return "".join(case.rng.choice(list(letters), n))


def sector(case, n, scale):
    hamiltonian, qubits = scale * helpers.hopping_chain(n), cirq.LineQubit.range(n)
    problem = aqc.problems.ground_state(hamiltonian, _string(case, n, "01"), qubits=qubits)
    return problem, matrix(hamiltonian, qubits)


def _general(case, n, scale, hamiltonians, target=None, **options):
    qubits = cirq.LineQubit.range(n)
    if case.chance("qubits shuffled", 0.3):
        qubits = [qubits[k] for k in case.rng.permutation(n)]
    hamiltonians = [scale * h for h in hamiltonians]
    target = None if target is None else scale * target
    problem = aqc.Problem(hamiltonians, qubits=qubits, target=target, **options)
    return problem, matrix(hamiltonians[-1] if target is None else target, qubits)


def paulis(case, n, scale):
    count = case.pick("Hamiltonians", [1, 2, 2, 3])
    sums = [helpers.random_pauli_sum(n, case.integer(1, 4), case.rng) for _ in range(count)]
    target = helpers.random_pauli_sum(n, 3, case.rng) if case.chance("target=", 0.3) else None
    return _general(case, n, scale, sums, target)


def bonds(case, n, scale):
    sums = [helpers.random_bonds(n, case.rng) for _ in range(2)]
    return _general(case, n, scale, sums, split="bonds")


def heisenberg(case, n, scale):
    """Total spin is conserved, so from |+…+⟩ the ground state is out of reach."""
    qubits = cirq.LineQubit.range(n)
    chain = sum(helpers.exchange(a, b) for a, b in itertools.pairwise(qubits))
    split = case.pick("split", [None, "bonds"])
    return _general(case, n, scale, [-sum(map(cirq.X, qubits)), chain], split=split)


def constrained(case, n, scale):
    """Hopping keeps the number of ones, so the target's lowest state may be out of reach."""
    qubits = cirq.LineQubit.range(n)
    pairs = itertools.pairwise(qubits)
    mixer = -sum(cirq.X(a) * cirq.X(b) + cirq.Y(a) * cirq.Y(b) for a, b in pairs)
    fields = sum(h * cirq.Z(qubit) for qubit, h in _weighted(case, qubits, 1.0).items())
    return _general(case, n, scale, [mixer, fields], initial_state=_string(case, n, "01"))


def blockade(case, n, scale):
    """Rydberg atoms in a row, whose 1/r⁶ tails the target leaves out."""
    qubits = cirq.LineQubit.range(n)
    excited = [(1 - cirq.Z(qubit)) / 2 for qubit in qubits]
    pairs = itertools.combinations(range(n), 2)
    tails = sum(2 / (b - a) ** 6 * excited[a] * excited[b] for a, b in pairs)
    nearest = sum(2 * a * b for a, b in itertools.pairwise(excited))
    hamiltonians = [-sum(map(cirq.X, qubits)), tails - sum(excited)]
    return _general(case, n, scale, hamiltonians, nearest - sum(excited))


class Builder(NamedTuple):
    build: Callable
    fewest: int  # Qubits.
    most: int  # Qubits, for which the reference is still quick.
    reduced: bool = False  # Whether it is simulated among states of one symmetry.


BUILDERS = {
    "ising": Builder(with_fields, 1, 14),
    "ising without fields": Builder(without_fields, 2, 14),
    "free spins": Builder(free_spins, 1, 10),
    "higher order": Builder(higher_order, 2, 13),
    "maxcut": Builder(maxcut, 2, 14),
    "independent set": Builder(independent_set, 1, 9),
    "qubo": Builder(qubo, 1, 7),
    "sat": Builder(sat, 1, 9),
    "bqm": Builder(bqm, 1, 7),
    "grover": Builder(grover, 1, 6, reduced=True),
    "p-spin": Builder(p_spin, 1, 7, reduced=True),
    "hamming": Builder(hamming, 1, 7, reduced=True),
    "sector": Builder(sector, 2, 11),
    "constrained": Builder(constrained, 2, 13),
    "paulis": Builder(paulis, 1, 9),
    "bonds": Builder(bonds, 2, 9),
    "heisenberg": Builder(heisenberg, 2, 9),
    "blockade": Builder(blockade, 2, 8),
}
ISING = ["ising", "ising without fields", "free spins", "higher order", "maxcut"]


def _sparse_vector(case, n):
    vector = np.zeros(2**n, dtype=complex)
    vector[case.rng.integers(2**n, size=2)] = 0.6j, 0.8
    return vector / np.linalg.norm(vector)


def random_vector(case, size):
    vector = case.rng.normal(size=size) + 1j * case.rng.normal(size=size)
    return vector / np.linalg.norm(vector)


def _slater_determinant(case, n):
    orbitals = cirq.testing.random_unitary(n, random_state=case.seed())[: (n + 1) // 2]
    return helpers.determinant(orbitals)


def _product_vector(case, n):
    return cirq.kron(*(random_vector(case, 2) for _ in range(n)), shape_len=1)


def _initial_state(case, problem):
    n = problem.n_qubits
    kinds = {
        "bits": lambda: _string(case, n, "01"),
        "letters": lambda: _string(case, n, "01+-"),
        "product vector": lambda: _product_vector(case, n),
        "circuit": lambda: cirq.testing.random_circuit(
            problem.qubits, 2, 0.8, random_state=case.seed()
        ),
    }
    if n <= 6:
        kinds["sparse vector"] = lambda: _sparse_vector(case, n)
        kinds["Slater determinant"] = lambda: _slater_determinant(case, n)
    if n <= 4:  # The circuit that prepares a general vector doubles with each qubit.
        kinds["vector"] = lambda: random_vector(case, 2**n)
    return case.pick("initial state", kinds)()


def _initial_vector(problem):
    start = problem.initial_state
    if isinstance(start, cirq.AbstractCircuit):  # Without its unitary, which may be large.
        return start.final_state_vector(qubit_order=problem.qubits, dtype=np.complex128)
    return helpers.initial_vector(problem)


def reference_for(problem, target):
    """The problem's matrices. Its target must be `target`, but for `normalized`'s factor."""
    own = matrix(problem.target, problem.qubits)
    energy_scale = 2.0 ** round(np.log2(norm(target) / norm(own))) if norm(own) else 1.0
    assert norm(energy_scale * own - target) <= 1e-12 * norm(target), "the target is another"
    return Reference(
        [matrix(h, problem.qubits) for h in problem.hamiltonians],
        [matrix(h, problem.qubits) for h in problem.node_hamiltonians],
        target,
        _initial_vector(problem),
        energy_scale,
    )


def draw_problem(case, sizes, builders=BUILDERS):
    """Draw a problem on one of `sizes` qubits, by one of the `builders` named.

    Returns:
        The problem, its `Reference` and its `Builder`.
    """
    n = case.pick("qubits", sizes)
    fitting = {
        name: builder
        for name, builder in BUILDERS.items()
        if builder.fewest <= n <= builder.most and name in builders
    }
    builder = case.pick("builder", fitting)
    scale = case.pick("scale", [1.0] * 6 + [1e-7, 1e-3, 30.0, 1e4, 1e7, 1e7])
    with may_refuse():
        problem, target = builder.build(case, n, scale)
        if case.chance("own initial state", 0.4):
            problem = problem.with_initial_state(_initial_state(case, problem))
        if case.chance("normalized", 0.2 if scale == 1 else 0.4):
            problem = problem.normalized()
    case.note("starts from", repr(problem.initial_state))
    for hamiltonian in problem.hamiltonians:
        case.note("Hamiltonian", f"{hamiltonian:.4g}")
    return problem, reference_for(problem, target), builder


def draw_relatives(case, sizes, count):
    """Draw a family from one builder at one scale, as pairs of a problem and its `Reference`."""
    builder = case.pick("builder", BUILDERS)
    scale = case.pick("scale", [1.0] * 4 + [1e-3, 1e4])
    normalized = case.chance("normalized", 0.4)
    family = []
    for _ in range(count):
        with may_refuse():
            problem, target = builder.build(case, case.pick("qubits", sizes), scale)
            if normalized:
                problem = problem.normalized()
        case.note("target", f"{problem.target:.4g}")
        family.append((problem, reference_for(problem, target)))
    return family
