"""`sample`: fresh random circuits on any `cirq.Sampler`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.circuits.routing.device import DeviceLike, as_device, is_virtual, virtual_machine
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.replay import as_anneal
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.diagnostics import Diagnostics, check_rare_nodes
from ctmc_aqc.simulation.results import Estimate, SampleResult
from ctmc_aqc.simulation.results.solutions import MOST_SEARCHED_QUBITS, is_reachable
from ctmc_aqc.simulation.statistics import find_rare_nodes

if TYPE_CHECKING:
    import cirq

_BYTES_PER_SHOT = 17  # Its energy, a copy of that, and whether it succeeded.


def sample(
    problem: Problem | Trajectory,
    schedule: Schedule | None = None,
    compiler: Compiler | None = None,
    *,
    sampler: cirq.Sampler | None = None,
    circuits: int = 1,
    shots: int,
    seed: int | None = None,
    gateset: str | None = None,
    ground_energy: float | None = None,
    device: DeviceLike | None = None,
) -> SampleResult:
    """Run fresh random circuits on a simulator or a device, and decode what it measures.

    Args:
        problem: The Hamiltonians and the initial state. Or one `Trajectory`, with no schedule or
            compiler.
        schedule: Their weights.
        compiler: What draws the circuits.
        sampler: Any `cirq.Sampler`. It has its own seed for the shots. If `device` names a
            virtual machine, by default that one, with its noise and our `seed`.
        circuits: How many. They are the trajectories of `simulate` with the same seed.
        shots: For each circuit.
        seed: For the circuits.
        gateset: As in `to_circuit`.
        ground_energy: What counts as success, for a problem too large to solve here.
        device: As in `to_circuit`.

    >>> problem, schedule = aqc.problems.grover(3, 5), aqc.schedules.roland_cerf(15, 3)
    >>> options = dict(sampler=cirq.Simulator(seed=0), circuits=1, shots=50)
    >>> aqc.sample(problem, schedule, aqc.Trotter(10), **options).most_likely(1)[0].assignment
    5
    """
    import cirq

    from ctmc_aqc.circuits.builder import to_circuit
    from ctmc_aqc.circuits.execution import check_depths, run_circuits

    circuits = _checks.integer("circuits", circuits)
    shots = _checks.integer("shots", shots)
    seed = _checks.resolve_seed(seed)
    problem, schedule, compiler = as_anneal(problem, schedule, compiler)
    source = make_sampler(problem, schedule, compiler)
    if sampler is None and is_virtual(device):
        sampler = virtual_machine(str(device), seed)
    _checks.instance("sampler", sampler, cirq.Sampler, "cirq.Simulator()")
    assert sampler is not None
    device = None if device is None else as_device(device, problem.n_qubits)
    _limits.check_memory(_BYTES_PER_SHOT * circuits * shots, "the shots", "Take fewer")
    source.check_size()
    diagonal = definition_of(problem).target.is_diagonal
    checks_sector = ground_energy is None or problem.n_qubits <= MOST_SEARCHED_QUBITS
    ground_energy = _known_ground_energy(problem, ground_energy) if diagonal else None
    diagnostics = Diagnostics(problem, schedule, exact=False)

    def build_circuits() -> Iterator[cirq.Circuit]:
        for index in range(circuits):
            trajectory = Trajectory(problem, *source.trajectory(seed, index))
            yield to_circuit(trajectory, measure=True, gateset=gateset, device=device)

    check_depths(sampler, build_circuits())
    counts: Counter[str] = Counter()
    energies = np.empty((circuits, shots))
    reachable = np.ones((circuits, shots), dtype=bool)
    lengths = np.empty((circuits, 1))
    visit_counts = np.zeros(source.weights.n_nodes, dtype=np.int64)
    with progress_bar(circuits, "sampling") as bar:
        replies = run_circuits(sampler, build_circuits(), shots, problem.n_qubits)
        for index, seen in enumerate(replies):
            repeats = list(seen.values())
            energies[index] = np.repeat([problem.energy(bits) for bits in seen], repeats)
            if ground_energy is not None and checks_sector:
                reachable[index] = np.repeat([is_reachable(problem, b) for b in seen], repeats)
            nodes, _ = source.trajectory(seed, index)
            lengths[index] = nodes.size
            visit_counts[np.unique(nodes)] += 1
            counts += seen
            bar.update()

    success = energy = None
    if ground_energy is not None:
        hits = model_of(problem).reaches(energies, ground_energy) & reachable
        success = _estimate(hits, source.random, 1)
    if diagonal:
        energy = _estimate(energies, source.random, definition_of(problem).energy_range)
    rare = find_rare_nodes(source, visit_counts, circuits)
    return SampleResult(
        problem=problem,
        schedule=schedule,
        compiler=compiler,
        circuits=circuits,
        shots=shots,
        seed=seed,
        gateset=gateset,
        device=None if device is None else device.storable(),
        ground_energy=ground_energy,
        counts=tuple(counts.most_common()),
        success_probability=success,
        energy=energy,
        segments=_estimate(lengths, True, 1) if source.random else Estimate(lengths.item(0), 0.0),
        notes=diagnostics.finish(
            success=math.nan if success is None else success.value,
            energy=energy,
            others=check_rare_nodes(rare, circuits),
        ),
    )


def _known_ground_energy(problem: Problem, given: float | None) -> float | None:
    if given is not None:
        return _checks.real("ground_energy", given)
    try:
        return problem.ground_energy
    except _limits.LimitError:
        return None


def _estimate(values: Array, random: bool, span: float) -> Estimate:
    """Return the mean of values given as [circuit, shot], which lie within a range of `span`.

    The shots of one random circuit are not independent, but the circuits are. Samples that all
    agree do not make a figure exact. Its error is then as if one more sample had been `span` away,
    which for a probability is Wilson's interval.
    """
    samples = values.mean(axis=1) if random else values.ravel()
    if samples.size == 1:
        error = math.nan
    elif (samples == samples[0]).all():
        error = span / (samples.size + 1)
    else:
        error = samples.std(ddof=1) / math.sqrt(samples.size)
    return Estimate(float(samples.mean()), float(error))
