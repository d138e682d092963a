"""`sample`: an experiment with fresh random circuits, on any `cirq.Sampler`.

Each circuit is built, folded, and sent once for each basis that its figures are measured in. The
folder `measurement` chooses those bases, and turns the counts into figures.

To *fold* a circuit is to run each two-qubit gate an odd number of times, which multiplies its noise
and changes nothing else. A *trajectory* is a circuit as a list of *segments* exp(−iτH), where each
*node* H is a part of the Hamiltonians. Here `sampler` is Cirq's, which runs circuits, and `source`
is our own `Sampler`, which draws the trajectories.
"""

from __future__ import annotations

import math
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.circuits.routing.device import (
    Device,
    DeviceLike,
    as_device,
    names_virtual_machine,
    storable_device,
    virtual_machine,
)
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.replay import as_anneal
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import diagnostics
from ctmc_aqc.simulation.measurement.estimation import BasisShots, estimate, standard_error
from ctmc_aqc.simulation.measurement.plan import COMPUTATIONAL, Basis, Figure, MeasurementPlan
from ctmc_aqc.simulation.measurement.readout import (
    MOST_TABULATED_QUBITS,
    Calibration,
    count_calibration_shots,
)
from ctmc_aqc.simulation.observables import ObservableSet, is_state_function
from ctmc_aqc.simulation.results import Estimate, SampleResult
from ctmc_aqc.simulation.results.sampled import Traffic
from ctmc_aqc.simulation.statistics import find_rare_nodes

if TYPE_CHECKING:
    import cirq

    from ctmc_aqc.circuits.experiment.execution import Reply, Request

_BYTES_PER_SHOT = 17  # About what a sampler's reply takes for a few qubits, with our copy of it.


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
    energy: bool = False,
    observables: Mapping[str, OperatorLike] | None = None,
    mitigate_readout: bool = False,
    post_select: bool = False,
    fold: int = 1,
) -> SampleResult:
    """Run fresh random circuits on a simulator or a device, and estimate figures from the shots.

    With `energy`, `observables` or `mitigate_readout`, it first prints to standard error how many
    circuits and shots it will send.

    Args:
        problem: The Hamiltonians and the initial state. Or one `Trajectory`, with no schedule or
            compiler.
        schedule: Their weights.
        compiler: What draws the circuits.
        sampler: Any `cirq.Sampler`. It has its own seed for the shots. If `device` names a
            virtual machine, by default that one, with its noise and our `seed`.
        circuits: How many. They are the trajectories of `simulate` with the same seed.
        shots: For each circuit, over all the bases that it is measured in.
        seed: For the circuits.
        gateset: As in `to_circuit`.
        ground_energy: What counts as success, for a problem too large to solve here.
        device: As in `to_circuit`.
        energy: Measure the energy of a target that is not diagonal, such as a molecule, in groups
            of strings that commute qubit-wise. A diagonal target's is always measured.
        observables: {name: `cirq.PauliSum`} to measure in the same way.
        mitigate_readout: Correct the figures for each qubit's readout errors, which two more
            circuits measure.
        post_select: Leave out of the figures each shot that shows a state outside the conserved
            sector, such as one with the wrong number of electrons.
        fold: Run each two-qubit gate this odd number of times, which multiplies its noise, for
            `extrapolate`. It needs a `gateset` or a `device`.

    Returns:
        The counts, and the figures with errors that cover both the shots and the random circuits.

    >>> problem, schedule = aqc.problems.grover(3, 5), aqc.schedules.roland_cerf(15, 3)
    >>> options = dict(sampler=cirq.Simulator(seed=0), circuits=1, shots=50)
    >>> aqc.sample(problem, schedule, aqc.Trotter(10), **options).most_likely(1)[0].assignment
    5
    """
    from ctmc_aqc.circuits.experiment.execution import check_depths

    circuits = _checks.integer("circuits", circuits)
    shots = _checks.integer("shots", shots)
    seed = _checks.resolve_seed(seed)
    energy = _checked_flag("energy", energy)
    mitigate_readout = _checked_flag("mitigate_readout", mitigate_readout)
    post_select = _checked_flag("post_select", post_select)
    fold = _checked_fold(fold, is_lowered=gateset is not None or device is not None)
    problem, schedule, compiler = as_anneal(problem, schedule, compiler)
    source = make_sampler(problem, schedule, compiler)
    sampler = _checked_sampler(sampler, device, seed)
    device = None if device is None else as_device(device, problem.n_qubits)
    _limits.check_memory(_BYTES_PER_SHOT * circuits * shots, "the shots", "Take fewer")
    source.check_size()
    operators = _checked_observables(observables, problem, source)
    plan = MeasurementPlan(
        problem,
        shots,
        operators,
        energy=energy,
        mitigate_readout=mitigate_readout,
        post_select=post_select,
        ground_energy=ground_energy,
    )
    checks = diagnostics.Diagnostics(problem, schedule, exact=False)
    experiment = _Experiment(problem, source, seed, circuits, gateset, device, fold, plan.bases)
    check_depths(sampler, experiment.requests())

    calibration_shots = count_calibration_shots(circuits * shots) if mitigate_readout else 0
    if energy or operators or mitigate_readout:
        next(experiment.requests())  # A circuit that cannot be built is refused before any is sent.
        traffic = Traffic(circuits, shots, len(plan.bases), calibration_shots)
        print(f"Sending {traffic}.", file=sys.stderr, flush=True)
    calibration = experiment.calibrate(sampler, calibration_shots) if mitigate_readout else None
    replies = experiment.run(sampler)

    counts: Counter[str] = Counter()
    for reply in replies[COMPUTATIONAL]:
        counts.update(reply.counts)
    measured = [
        BasisShots(basis, basis_replies, calibration)
        for basis, basis_replies in zip(plan.bases, replies, strict=True)
    ]
    selected = [seen for seen, basis in zip(measured, plan.bases, strict=True) if basis.selection]

    def estimated(figure: Figure) -> Estimate:
        return estimate(figure, measured, calibration, random=source.random)

    success = None if plan.success is None else estimated(plan.success)
    mean_energy = None if plan.energy is None else estimated(plan.energy)
    segments, doubts = experiment.survey_trajectories()
    doubts += diagnostics.check_post_selection(sum(seen.gave_up for seen in selected))
    if plan.ground_energy is not None and success is None:
        doubts.append(diagnostics.explain_uncorrected_success(MOST_TABULATED_QUBITS))
    return SampleResult(
        problem=problem,
        schedule=schedule,
        compiler=compiler,
        circuits=circuits,
        shots=shots,
        seed=seed,
        gateset=gateset,
        device=storable_device(device),
        mitigate_readout=mitigate_readout,
        post_select=post_select,
        fold=fold,
        ground_energy=plan.ground_energy,
        bases=tuple((basis.letters, basis.shots) for basis in plan.bases),
        calibration_shots=calibration_shots,
        counts=tuple(counts.most_common()),
        success_probability=success,
        energy=mean_energy,
        segments=segments,
        kept=_share_kept(selected),
        readout_errors=None if calibration is None else calibration.by_qubit(),
        _observables={name: estimated(figure) for name, figure in plan.observables.items()},
        _operators={name: operator.items() for name, operator in operators.items()},
        notes=checks.finish(
            success=math.nan if success is None else success.value,
            energy=mean_energy,
            others=doubts,
        ),
    )


@dataclass(frozen=True)
class _Experiment:
    """The circuits of one call. They are built afresh for each pass, so that few are held."""

    problem: Problem
    source: Sampler  # What draws the trajectories.
    seed: int
    circuits: int
    gateset: str | None
    device: Device | None
    fold: int
    bases: Sequence[Basis]

    def requests(self) -> Iterator[Request]:
        """Yield each circuit in each of the bases in turn."""
        from ctmc_aqc.circuits.builder import to_circuit
        from ctmc_aqc.circuits.experiment.bases import in_basis
        from ctmc_aqc.circuits.experiment.execution import Request
        from ctmc_aqc.circuits.experiment.folding import folded

        for index in range(self.circuits):
            trajectory = Trajectory(self.problem, *self.source.trajectory(self.seed, index))
            circuit = to_circuit(trajectory, measure=True, gateset=self.gateset, device=self.device)
            circuit = folded(circuit, self.fold, self.device)
            for basis in self.bases:
                yield Request(in_basis(circuit, basis.letters, self.device), basis.shots)

    def calibrate(self, sampler: cirq.Sampler, shots: int) -> Calibration:
        """Measure the readout errors of every qubit that the circuits may end on."""
        from ctmc_aqc.circuits.experiment.bases import calibration_circuits, readout_qubits
        from ctmc_aqc.circuits.experiment.execution import Request, run_circuits

        qubits = readout_qubits(self.problem, self.device)
        circuits = calibration_circuits(qubits, self.device)
        zeros, ones = run_circuits(sampler, [Request(circuit, shots) for circuit in circuits])
        return Calibration(qubits, zeros.counts, ones.counts)

    def run(self, sampler: cirq.Sampler) -> list[list[Reply]]:
        """Send all the requests, and return the replies as [basis][circuit]."""
        from ctmc_aqc.circuits.experiment.execution import run_circuits

        n_bases = len(self.bases)
        replies = []
        with progress_bar(self.circuits * n_bases, "sampling") as bar:
            for reply in run_circuits(sampler, self.requests()):
                replies.append(reply)
                bar.update()
        return [replies[basis::n_bases] for basis in range(n_bases)]

    def survey_trajectories(self) -> tuple[Estimate, list[str]]:
        """Return the mean number of segments, and a note if some nodes were seldom visited."""
        lengths = np.empty(self.circuits)
        visit_counts = np.zeros(self.source.weights.n_nodes, dtype=np.int64)
        for index in range(self.circuits):
            nodes, _ = self.source.trajectory(self.seed, index)
            lengths[index] = nodes.size
            visit_counts[np.unique(nodes)] += 1
        # If all the lengths agree, another circuit could still differ by a segment.
        error = standard_error(lengths, span=1) if self.source.random else 0.0
        rare = find_rare_nodes(self.source, visit_counts, self.circuits)
        notes = diagnostics.check_rare_nodes(rare, self.circuits)
        return Estimate(float(lengths.mean()), error), notes


def _share_kept(selected: Sequence[BasisShots]) -> float | None:
    """Return the share of these bases' shots that passed post-selection, if there are any."""
    if not selected:
        return None
    return sum(seen.passed for seen in selected) / sum(seen.total for seen in selected)


def _checked_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def _checked_fold(given: object, *, is_lowered: bool) -> int:
    fold = _checks.integer("fold", given)
    if fold % 2 == 0:
        raise ValueError(f"fold must be odd, so that the added gates cancel, got {fold}")
    if fold > 1 and not is_lowered:
        raise ValueError(
            "fold repeats the two-qubit gates of a lowered circuit, so it needs gateset='cz' or a "
            "device; give the run with fold=1 the same"
        )
    return fold


def _checked_sampler(
    sampler: cirq.Sampler | None, device: DeviceLike | None, seed: int
) -> cirq.Sampler:
    """Return the user's sampler, or else the virtual machine that `device` names."""
    import cirq

    if sampler is None and names_virtual_machine(device):
        sampler = virtual_machine(str(device), seed)
    _checks.instance("sampler", sampler, cirq.Sampler, "cirq.Simulator()")
    assert sampler is not None
    return sampler


def _checked_observables(
    observables: Mapping[str, OperatorLike] | None, problem: Problem, source: Sampler
) -> dict[str, Paulis]:
    if isinstance(observables, Mapping):
        for name, observable in observables.items():
            if is_state_function(observable):
                raise TypeError(
                    f"the observable {name!r} is a function of the state, and shots do not give "
                    "the state; pass a cirq.PauliSum, or use simulate"
                )
    converted = ObservableSet(problem, source.weights, None, observables)
    return dict(zip(converted.names, converted.operators, strict=True))
