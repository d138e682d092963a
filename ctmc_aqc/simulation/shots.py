"""`sample`: fresh random circuits on any `cirq.Sampler`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.circuits.routing.device import Device, as_device, is_virtual, virtual_machine
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.replay import as_anneal
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.diagnostics import Diagnostics, check_rare_nodes
from ctmc_aqc.simulation.driver import recorded_device
from ctmc_aqc.simulation.results import Estimate, SampleResult
from ctmc_aqc.simulation.statistics import find_rare_nodes

if TYPE_CHECKING:
    import cirq

_BATCH_SIZE = 200_000  # Operations and shots that are held at once.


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
    device: Any = None,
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

    circuits = _checks.integer("circuits", circuits)
    shots = _checks.integer("shots", shots)
    seed = _checks.resolve_seed(seed)
    problem, schedule, compiler = as_anneal(problem, schedule, compiler)
    source = make_sampler(problem, schedule, compiler)
    if sampler is None and is_virtual(device):
        sampler = virtual_machine(device, seed)
    _checks.instance("sampler", sampler, cirq.Sampler, "cirq.Simulator()")
    device = None if device is None else as_device(device, problem.n_qubits)
    _limits.check_memory(17 * circuits * shots, "the shots", "Take fewer")
    source.check_size()
    random = source.random
    model = model_of(problem)
    diagonal = model.definition.target.is_diagonal
    least = _known_ground_energy(problem, ground_energy) if diagonal else None
    diagnostics = Diagnostics(problem, schedule, exact=False)
    counts: Counter[str] = Counter()
    energies = np.empty((circuits, shots))
    lengths = np.empty((circuits, 1))
    visit_counts = np.zeros(source.weights.n_nodes, dtype=np.int64)
    trajectories = (Trajectory(problem, *source.trajectory(seed, k)) for k in range(circuits))
    batches = _batches(trajectories, shots, gateset, device)
    with progress_bar(circuits, "sampling") as bar:
        for k, (trajectory, seen) in enumerate(_measured(sampler, batches, shots)):
            energies[k] = np.repeat([problem.energy(bits) for bits in seen], list(seen.values()))
            lengths[k] = len(trajectory)
            visit_counts[np.unique(trajectory.nodes)] += 1
            counts += seen
            bar.update()
    hits = None if least is None else _estimate(model.reaches(energies, least), random, 1)
    energy_range = model.definition.energy_range
    energy = _estimate(energies, random, energy_range) if diagonal else None
    rare = check_rare_nodes(find_rare_nodes(source, visit_counts, circuits), circuits)
    notes = diagnostics.finish(
        success=math.nan if hits is None else hits.value, energy=energy, others=rare
    )
    return SampleResult(
        problem=problem,
        schedule=schedule,
        compiler=compiler,
        circuits=circuits,
        shots=shots,
        seed=seed,
        gateset=gateset,
        device=recorded_device(device),
        ground_energy=least,
        counts=tuple(counts.most_common()),
        success_probability=hits,
        energy=energy,
        segments=_estimate(lengths, True, 1) if random else Estimate(float(lengths[0, 0]), 0.0),
        notes=notes,
    )


def _known_ground_energy(problem: Problem, given: float | None) -> float | None:
    if given is not None:
        return _checks.real("ground_energy", given)
    try:
        return problem.ground_energy
    except _limits.LimitError:
        return None


def _measured(
    sampler: Any, batches: Iterable[list[tuple[Trajectory, cirq.Circuit]]], shots: int
) -> Iterator[tuple[Trajectory, Counter[str]]]:
    """Each trajectory with its counts. A device takes a batch as one job, with one wait."""
    for batch in batches:
        replies = sampler.run_batch([circuit for _, circuit in batch], repetitions=shots)
        if len(replies) != len(batch) or any(len(reply) != 1 for reply in replies):
            raise ValueError(
                f"the sampler must return one result for each of {len(batch)} circuits, got "
                f"{sum(map(len, replies))}"
            )
        for (trajectory, _), (reply,) in zip(batch, replies, strict=True):
            yield trajectory, _counts(reply, shots, trajectory.problem.n_qubits)


def _batches(
    trajectories: Iterable[Trajectory], shots: int, gateset: str | None, device: Device | None
) -> Iterator[list[tuple[Trajectory, cirq.Circuit]]]:
    import cirq

    from ctmc_aqc.circuits.builder import to_circuit

    batch = []
    size = 0
    for trajectory in trajectories:
        circuit = to_circuit(trajectory, measure=True, gateset=gateset, device=device)
        if circuit[0] and not circuit[0].operations[-1].qubits:
            # No measurement sees the global phase, and not every sampler accepts one.
            circuit[0] = cirq.Moment(circuit[0].operations[:-1])
        batch.append((trajectory, circuit))
        size += sum(map(len, circuit)) + shots
        if size > _BATCH_SIZE:
            yield batch
            batch = []
            size = 0
    if batch:
        yield batch


def _counts(reply: Any, shots: int, n_qubits: int) -> Counter[str]:
    from ctmc_aqc.circuits.builder import MEASUREMENT_KEY

    measurements = getattr(reply, "measurements", {})
    if MEASUREMENT_KEY not in measurements:
        raise ValueError(
            f"the sampler's result must have the measurement key {MEASUREMENT_KEY!r}, got "
            f"{list(measurements)}"
        )
    rows = np.asarray(measurements[MEASUREMENT_KEY])
    if rows.shape != (shots, n_qubits):
        raise ValueError(
            f"the sampler must return {shots} shots of {n_qubits} qubits, got shape {rows.shape}"
        )
    wrong = rows[(rows != 0) & (rows != 1)]
    if wrong.size:
        raise ValueError(f"the sampler must return bits, got the value {wrong[0]}")
    return Counter("".join(map(str, row)) for row in rows.astype(int).tolist())


def _estimate(values: Array, random: bool, span: float) -> Estimate:
    """From [circuit, shot]. Shots of one random circuit are not independent, but circuits are.

    Samples that all agree do not make a figure exact. Its error is then as if one more sample had
    been `span` away, which for a probability is Wilson's interval.
    """
    samples = values.mean(axis=1) if random else values.ravel()
    if samples.size == 1:
        error = math.nan
    elif (samples == samples[0]).all():
        error = span / (samples.size + 1)
    else:
        error = samples.std(ddof=1) / math.sqrt(samples.size)
    return Estimate(float(samples.mean()), float(error))
