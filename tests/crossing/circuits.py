"""The verbs that make circuits: `to_circuit`, `route`, `final_state`, `cost` and `sample`."""

import copy
import dataclasses

import cirq
import numpy as np
import sympy

import ctmc_aqc as aqc
from tests.crossing import checks, options, references
from tests.crossing.case import may_refuse
from tests.crossing.checks import MANY, Gauge
from tests.crossing.jobs import BY_HAND, COMPILERS, draw_job
from tests.crossing.problems import random_vector
from tests.crossing.simulations import FEW, MORE, SOME

# Cirq's decompositions of two-qubit gates, which lowering uses, are good to about this.
_LOWERING_ERROR = 1e-6
_MOST_SWEPT = 5  # Segments. Cirq is slow to resolve symbols.


def final_state(case):
    """It is cheap, so takes most of the sizes at which the kernels change path."""
    job = draw_job(case, [*SOME, 5, 6, 7, 7, 8, 9, *MORE], [BY_HAND, BY_HAND, "Ctmc", "Trotter 4"])
    with may_refuse():
        (trajectory,) = job.trajectories(case.seed(), 1)
        state = aqc.final_state(trajectory)
    distance = np.linalg.norm(state - job.reference.run(trajectory))
    assert distance <= job.reference.rounding(trajectory), f"the state is {distance:.2g} away"
    stored = checks.stored(case, trajectory)
    assert stored == trajectory
    assert np.array_equal(aqc.final_state(stored), state)


def _check_fits(circuit, device):
    if isinstance(device, cirq.Device):
        device.validate_circuit(circuit)
    elif not isinstance(device, str):
        pairs = [gate.qubits for gate in circuit[:-1].all_operations() if len(gate.qubits) > 1]
        assert all(device.has_edge(*pair) for pair in pairs)


def to_circuit(case):
    """Cirq's simulators run the circuit to the right state, and `cost` counts its gates."""
    job = draw_job(case, [*FEW, *FEW, 5, 6], most_steps=2)
    device = options.draw_device(case, job.problem, 0.4)
    keywords = {"gateset": "cz" if device else case.pick("gateset", [None, None, "cz"])}
    keywords = {"device": device} if device else keywords
    with may_refuse():
        (trajectory,) = job.trajectories(case.seed(), 1)
        circuit = aqc.to_circuit(trajectory, measure=True, **keywords)
    state, right = references.cirq_state(circuit), job.reference.run(trajectory)
    error = job.reference.rounding(trajectory) + _LOWERING_ERROR
    if any(keywords.values()):  # Lowering drops the global phase.
        state = state * np.exp(1j * np.angle(np.vdot(state, right)))
    distance = np.linalg.norm(state - right)
    assert distance <= error, f"the circuit's state is {distance:.2g} away"
    if job.problem.n_qubits <= 4 and case.chance("as a density matrix", 0.3):
        rho = references.cirq_density_matrix(circuit)
        assert np.linalg.norm(rho - np.outer(right, right.conj())) <= 2 * error
    if device:
        _check_fits(circuit, device)
    size = aqc.cost(trajectory, **keywords)
    checks.check_cost(size, trajectory, **keywords)
    for same in (dataclasses.replace(size), copy.deepcopy(size)):
        assert (same, same.preparation) == (size, size.preparation), f"{size} became {same}"
    if not job.random and job.by_hand is None:
        checks.check_cost(aqc.cost(*job.arguments, **keywords), trajectory, **keywords)
    if case.chance("circuit stored", 0.1):
        with may_refuse():  # A gate of cirq-google's is not stored.
            text = aqc.to_json(circuit)
        assert aqc.from_json(text) == circuit


def _draw_part(case, trajectory):
    """Draw some of the segments, in any order."""
    k = case.integer(0, len(trajectory))
    keys = {
        "all": slice(None),
        "the first": slice(k),
        "the last": slice(k, None),
        "backwards": slice(None, None, -2),
        "shuffled": case.rng.permutation(len(trajectory)),
    }
    key = case.pick("segments", keys)
    part = trajectory[key]
    assert list(part) == [trajectory[j] for j in np.arange(len(trajectory))[key]]
    return part


def sweep(case):
    """Part of a trajectory, with symbols for durations, resolves to the right state and layouts."""
    job = draw_job(case, FEW, most_steps=1)
    problem, device = job.problem, options.draw_device(case, job.problem, 0.5)
    gateset = case.pick("gateset", [None, "cz"])
    with may_refuse():
        (whole,) = job.trajectories(case.seed(), 1)
    part = _draw_part(case, whole[:_MOST_SWEPT])
    stretch, value = sympy.Symbol("stretch"), case.pick("stretched by", [0, 1, -0.7])
    # Sycamore's gates cannot be symbolic, so it gets numbers alone.
    symbolic = case.rng.random(len(part)) < (0 if device is options.DEVICES["Sycamore"](0) else 0.7)
    given = [
        tau * (stretch if free else value) for (_, tau), free in zip(part, symbolic, strict=True)
    ]
    with may_refuse():
        circuit = aqc.to_circuit(
            part, measure=True, gateset=gateset, device=device, durations=given
        )
    state = references.cirq_state(cirq.resolve_parameters(circuit, {stretch: value}))
    right = job.reference.run(aqc.Trajectory(problem, part.nodes, value * part.durations))
    if gateset or device:
        state = state * np.exp(1j * np.angle(np.vdot(state, right)))
    distance = np.linalg.norm(state - right)
    assert distance <= job.reference.rounding(part) + _LOWERING_ERROR, f"{distance:.2g} away"
    if device:
        _check_fits(circuit, device)
        routed, initial, final = aqc.route(part, device, measure=True, durations=given)
        assert routed == circuit
        assert [final[qubit] for qubit in problem.qubits] == list(circuit[-1].operations[0].qubits)
        assert initial == aqc.route(part[:0], device)[2]


def until(case):
    """A trajectory that stops at a time is the start of the whole one, as `simulate` reads it."""
    job = draw_job(case, FEW, list(COMPILERS))
    seed, schedule = case.seed(), job.path.schedule
    time = case.pick("share", [0, 0.5, case.rng.random(), 1]) * schedule.duration
    probe = random_vector(case, 2**job.problem.n_qubits)
    watch = {"overlap": lambda state: np.vdot(probe, state).real}
    with may_refuse():
        whole, part = (aqc.sample_trajectory(*job.arguments, seed, until=t) for t in (None, time))
        run = aqc.simulate(
            *job.arguments, trajectories=1, seed=seed, times=[time], observables=watch, ideal=False
        )
    miss = abs(run.history.overlap[0] - watch["overlap"](job.reference.run(part)))
    assert miss <= job.reference.rounding(whole) + 1e-10, f"the overlap is off by {miss:.2g}"
    assert np.array_equal(part.nodes[:-1], whole.nodes[: len(part[:-1])])
    assert np.allclose(part.durations[:-1], whole.durations[: len(part[:-1])])
    assert checks.stored(case, part) == part


def sample_trajectory(case):
    """In the mean, a compiler's segments add up to ∫H dt, and take the gates that `cost` says."""
    job = draw_job(case, FEW, [kind for kind in COMPILERS if kind not in ("own", "MarkovChain")])
    problem, reference = job.problem, job.reference
    with may_refuse():
        size = aqc.cost(*job.arguments)
    probe = random_vector(case, reference.initial.size)
    energies = np.array([references.mean(node, probe) for node in reference.nodes])
    one_segment = (aqc.Trajectory(problem, [node], [0.3]) for node in range(energies.size))
    gates = np.array([aqc.cost(trajectory).two_qubit_gates for trajectory in one_segment])
    areas, magnitudes = references.areas(job.path)
    truth = {
        "action": references.mean(reference.hamiltonian(areas), probe),
        "segments": size.segments,
        "gates": size.two_qubit_gates,
    }
    most = size.segments + energies.size
    spans = {
        "action": 2 * magnitudes * reference.norm,
        "segments": most,
        "gates": most * gates.max(),
    }

    def sampled(count):
        rows = [
            {
                "action": trajectory.durations @ energies[trajectory.nodes],
                "segments": len(trajectory),
                "gates": gates[trajectory.nodes].sum(),
            }
            for trajectory in job.trajectories(case.seed(), count)
        ]
        if not job.random:
            return {name: aqc.Estimate(rows[0][name], 0.0) for name in truth}, truth
        return {name: checks.mean_of([r[name] for r in rows], spans[name]) for name in truth}, truth

    count = 100 if job.random else 1
    checks.check_error_bars(case, *sampled(count), spans, 1e-7, count, lambda: sampled(MANY))


class FlippingSampler(cirq.Sampler):
    """Cirq's simulator, with each measured bit flipped by chance, so that shots leave a sector."""

    def __init__(self, chance, seed):
        self._chance = chance
        self._simulator = cirq.Simulator(seed=seed, dtype=np.complex128)
        self._rng = np.random.default_rng(seed)

    def run_sweep(self, program, params, repetitions=1):
        (result,) = self._simulator.run_sweep(program, params, repetitions)
        flipped = {
            key: bits ^ (self._rng.random(bits.shape) < self._chance)
            for key, bits in result.measurements.items()
        }
        return [cirq.ResultDict(params=result.params, measurements=flipped)]


def _flipped(chances, n, chance):
    """The distribution after each of n bits is flipped with this chance."""
    table = chances.reshape([2] * n)
    for axis in range(n):
        table = (1 - chance) * table + chance * np.flip(table, axis)
    return table.ravel()


def sample(case):
    """The figures are those of the counts, and the counts come from the right distribution."""
    job = draw_job(case, FEW, most_steps=2)
    problem, reference = job.problem, job.reference
    flip, shots = case.pick("bits flipped", [0, 0.2]), case.pick("shots", [1, 10, 300, 300])
    keywords = {"circuits": case.pick("circuits", [1, 2, 3]), "seed": case.seed()}
    keywords["gateset"] = case.pick("gateset", [None, "cz"])
    keywords["device"] = options.draw_device(case, problem, 0.25)
    with may_refuse():
        result = aqc.sample(
            *job.arguments, sampler=FlippingSampler(flip, 0), shots=shots, **keywords
        )
    counts = np.zeros(reference.initial.size)
    for bits, count in result.counts:
        counts[int(bits, 2)] = count
    total = shots * result.circuits
    assert counts.sum() == total
    states = [reference.run(t) for t in job.trajectories(result.seed, result.circuits)]
    chances = _flipped(np.mean(np.abs(states) ** 2, axis=0), problem.n_qubits, flip)
    checks.check_counts(counts, chances)
    if references.is_diagonal(reference.target):
        gauge = Gauge(problem, reference)
        found = {"success": result.success_probability, "energy": result.energy}
        checks.check_values(found, gauge.expected(np.diag(counts / total)), gauge.spans, 1e-12)
        if np.ptp(reference.target.diagonal()) > 1e-9 * gauge.spans["energy"]:
            assert all(figure.stderr != 0 for figure in found.values()), "shots are never exact"
    if case.chance("stored and repeated", 0.3):
        stored = checks.check_storage(case, result)
        fields = {name: getattr(stored, name) for name in [*keywords, "shots"]}
        anneal = stored.problem, stored.schedule, stored.compiler
        again = aqc.sample(*anneal, sampler=FlippingSampler(flip, 0), **fields)
        checks.check_same(result, again, "repeated")
