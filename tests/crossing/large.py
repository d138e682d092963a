"""Problems too large for a matrix over all their states, whose answers are still known."""

import functools
import itertools

import numpy as np
from scipy import sparse, stats

import ctmc_aqc as aqc
from tests.crossing import checks, options, references
from tests.crossing.checks import Gauge
from tests.crossing.problems import ising_energies, reference_for
from tests.crossing.references import Reference
from tests.crossing.schedules import as_given, draw_path

_CHAIN = 5  # Spins. Matrix products with bonds of 4 hold any state of such a chain.


def _chains(case, n):
    """An Ising problem of separate chains on shuffled qubits, and each chain's own reference."""
    strength = case.pick("fields", [0, 1])
    order = case.rng.permutation(n).tolist()
    fields, couplings, parts = {}, {}, []
    for first in range(0, n, _CHAIN):
        chain = order[first : first + _CHAIN]
        h = strength * case.rng.normal(size=len(chain))
        J = {pair: case.rng.normal() for pair in itertools.pairwise(range(len(chain)))}
        fields |= dict(zip(chain, h, strict=True))
        couplings |= {(chain[a], chain[b]): value for (a, b), value in J.items()}
        energies = ising_energies(len(chain), J | {(k,): value for k, value in enumerate(h)})
        target = sparse.diags_array(energies, format="csr")
        parts.append((aqc.problems.ising(h, J), target))
    return aqc.problems.ising(fields, couplings), order, [reference_for(*part) for part in parts]


def separate_chains(case):
    """Past 16 qubits matrix products keep no amplitudes, and past 18 threads share a state.

    The chains do not interact, so the state is the product of theirs.
    """
    name = case.pick("state held as", list(options.BACKENDS))
    backend = options.BACKENDS[name]
    n = case.pick("qubits", [17, 24] if name == "matrix product" else [15, 17, 19, 20])
    problem, order, parts = _chains(case, n)
    keywords = backend.draw_keywords(case) | {"threads": case.pick("threads", [1, 2, 4])}
    if name == "double" and n <= 17 and case.chance("ideal evolution", 0.5):
        schedule = aqc.schedules.linear(case.note("duration", case.rng.uniform(0.2, 1.5)))
        result = aqc.evolve(problem, schedule, **keywords)
        states = [part.evolve(as_given(schedule))[-1] for part in parts]
        amplitudes = result.state
    else:
        nodes = case.rng.integers(2, size=case.integer(2, 7))
        trajectory = aqc.Trajectory(problem, nodes, case.rng.normal(size=nodes.size))
        case.note("segments", list(trajectory))
        result = aqc.simulate(trajectory, ideal=False, **keywords)
        states = [part.run(trajectory) for part in parts]
        amplitudes = aqc.final_state(trajectory) if name == "double" else None
    pairs = list(zip(parts, states, strict=True))
    expected = {
        "success": np.prod([references.weight(part.ground, state) for part, state in pairs]),
        "energy": sum(references.mean(part.target, state) for part, state in pairs),
    }
    # Success is tiny at these sizes, so it is judged as the amplitude that it is the square of.
    error = 2e-8 + backend.error(result)
    spans = {"energy": 2 * sum(references.norm(part.target) for part in parts)}
    spans["success"] = np.sqrt(expected["success"]) + error
    if backend.local:
        del expected["success"]
    found = {"success": result.success_probability, "energy": result.energy}
    checks.check_exact(found, expected, spans, error)
    if amplitudes is not None:
        product = functools.reduce(np.kron, states).reshape([2] * n).transpose(np.argsort(order))
        assert np.linalg.norm(amplitudes - product.ravel()) <= error


def _grover_plane(case):
    """Grover's problem, and its matrices on the marked items and on the rest."""
    n, count = case.pick("qubits", [12, 30, 200]), case.pick("marked", [1, 3])
    share = count / 2**n
    uniform = np.sqrt([share, 1 - share])
    hamiltonians = [np.eye(2) - np.outer(uniform, uniform), np.diag([0.0, 1.0])]
    return aqc.problems.grover(n, range(5, 5 + count)), hamiltonians, uniform


def _dicke_ladder(case):
    """A p-spin problem, and its matrices on the symmetric states with k = 0 to n ones."""
    n, p = case.pick("qubits", [20, 63, 300]), case.pick("p", [2, 3])
    catalyst = case.chance("catalyst", 0.5)
    k = np.arange(n + 1)
    raising = np.diag(np.sqrt((n - k[:-1]) * (k[:-1] + 1)), 1)
    field = raising + raising.T
    middle = [field @ field / n] if catalyst else []
    hamiltonians = [-field, *middle, np.diag(-n * (1 - 2 * k / n) ** p)]
    uniform = np.sqrt(stats.binom.pmf(k, n, 0.5))
    return aqc.problems.p_spin(n, p, catalyst=catalyst), hamiltonians, uniform


def symmetric_spaces(case):
    """Grover and p-spin problems on hundreds of qubits, against matrices on their own spaces."""
    problem, dense, initial = case.pick(
        "model", {"grover": _grover_plane, "p-spin": _dicke_ladder}
    )(case)
    hamiltonians = [sparse.csr_array(h) for h in dense]
    reference = Reference(hamiltonians, hamiltonians, hamiltonians[-1], initial)
    reference.connected = np.arange(initial.size)  # By elements that may be as small as 1e-30.
    path = draw_path(case, reference)
    ideal = reference.evolve(path)[-1]
    gauge = Gauge(problem, reference, ideal)
    result = aqc.evolve(problem, path.schedule)
    checks.check_exact(gauge.reported(result), gauge.expected(ideal), gauge.spans, 2e-8)
    # The longest segments turn by thousands of radians, which the kernel takes in parts.
    nodes = case.rng.integers(len(hamiltonians), size=4)
    durations = case.rng.normal(size=4) * case.pick("durations near", [0.1, 10])
    trajectory = aqc.Trajectory(problem, nodes, durations)
    state = reference.run(case.note("segments", list(trajectory)))
    gauge = Gauge(problem, reference, state)
    found = gauge.reported(aqc.simulate(trajectory))
    checks.check_exact(found, gauge.expected(state), gauge.spans, reference.rounding(trajectory))
