"""`optimize_circuit`: the search for the fewest gates that prepare the ground state.

A compiler follows an anneal, but here only the final state counts, so every duration is free. The
search grows circuits until they meet the goal, by QAOA with interpolated starts (`qaoa`) and by
ADAPT-VQE (`adapt`), and then prunes them (`pruning`). The best circuit seen on the way (`ranking`)
is simulated once more, and reported beside the cost of the plain anneal (`plain_anneal`).

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). The *loss* is what the search lowers: −ln(success), or a multiple
of the final energy. The *plain anneal* follows the given schedule, by default linear, in
second-order Trotter steps, with only its duration tuned.
"""

from __future__ import annotations

import dataclasses
import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ctmc_aqc import _checks, _messages
from ctmc_aqc._progress import status_line
from ctmc_aqc.analysis.cost import Cost, cost
from ctmc_aqc.analysis.spectrum.gaps import checked_path
from ctmc_aqc.circuits.routing.device import DeviceLike, as_device, two_qubit_gate_name
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.optimization import adapt
from ctmc_aqc.optimization.candidates import DurationOptimizer
from ctmc_aqc.optimization.goal import make_goal
from ctmc_aqc.optimization.growth import grow_while_it_pays
from ctmc_aqc.optimization.plain_anneal import plain_anneal
from ctmc_aqc.optimization.pruning import Pruner
from ctmc_aqc.optimization.qaoa import QaoaAnsatz
from ctmc_aqc.optimization.ranking import CircuitRanking
from ctmc_aqc.optimization.time_limit import OutOfTimeError, TimeLimit
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends import StateVector
from ctmc_aqc.simulation.backends.records import Workload
from ctmc_aqc.simulation.backends.statevector.engine import check_state_memory
from ctmc_aqc.simulation.ensemble import simulate
from ctmc_aqc.simulation.noise import Depolarizing, check_gate_noise
from ctmc_aqc.simulation.results import SimulationResult
from ctmc_aqc.simulation.results.summary import Rows

_STATES_HELD = 5  # The state, its adjoint, the simulator's own copy of each, and workspace.
_FINAL_TRAJECTORIES = 1000  # Under noise. A probability's standard error is then at most 0.016.
# With no goal the search may reach a perfect result, which an anneal only approaches. So the plain
# anneal need only come this near in the loss.
_BASELINE_SLACK = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptimizedResult(SimulationResult):
    """The `Result` of one optimised circuit.

    Its `problem` holds the terms that were kept, and the whole target. For a molecule, its initial
    state is what the circuit's first excitations make, and `cost.preparation` counts their gates.
    Its `schedule` and `compiler` give the same segments to any problem with as many nodes. Under
    noise, its figures come from errors that the search did not see, and `simulate` repeats them
    from its `seed`.

    Attributes:
        trajectory: The circuit, for `to_circuit`, `simulate`, `sample` and `plot.trajectory`.
        met: Whether it reaches the goal, within the gates allowed.
        plain_gates: The two-qubit gates that the plain anneal takes for the same, by second-order
            Trotter and without noise. None if that was not quick to find.
    """

    trajectory: Trajectory
    met: bool
    plain_gates: float | None
    _cost: tuple[float, ...]  # The fields of `Cost`, and then its preparation.

    @property
    def cost(self) -> Cost:
        """The circuit's size, lowered to CZ, or routed on the device and in its gates."""
        *counts, preparation = self._cost
        return Cost(*counts, preparation=int(preparation))

    def _summary(self) -> tuple[str, Rows]:
        name = two_qubit_gate_name(self.device)
        gates = f"{self.cost.two_qubit_gates:,.0f} {name}"
        if self.cost.preparation > 0:
            total = self.cost.two_qubit_gates + self.cost.preparation
            gates = f"{total:,.0f} {name} with the preparation"
        if self.plain_gates is not None:
            gates += f"  (plain anneal {self.plain_gates:,.0f})"
        success = str(self.success_probability)
        if self.noise is not None:
            success += f"  (without noise {self.ideal_success_probability:.6g})"
        depth = f"depth {self.cost.depth:,.0f}"
        if self.cost.preparation > 0:
            depth += " after it"
        rows = [("cost", f"{gates}, {depth}")]
        _, simulation_rows = super()._summary()
        for name, text in simulation_rows:
            if name != "fidelity":  # The circuit follows no anneal to be faithful to.
                rows.append((name, success if name == "success" else text))
        if definition_of(self.problem).target.is_diagonal:
            train = _messages.either("aqc.train", "ctmc-aqc train")
            rows.append(
                ("caveat", f"the search knew the answer; for unsolved problems, use {train}")
            )
        return f"Optimised circuit, seed {self.seed}", rows


def optimize_circuit(
    problem: Problem,
    *,
    success: float | None = None,
    energy_error: float | None = None,
    gates: int | None = None,
    noise: Depolarizing | None = None,
    device: DeviceLike | None = None,
    seed: int | None = None,
    time_limit: float = 300,
    objective: str | None = None,
    drop_terms: bool = True,
    schedule: Schedule | None = None,
) -> OptimizedResult:
    """Search for the cheapest circuit that reaches a goal, or the best within gates or noise.

    It deepens a QAOA circuit, and for a molecule also grows one as ADAPT-VQE does. Then it drops
    what does not earn its gates. The search simulates the problem, and is local. If it misses the
    goal, it warns, and returns the best that it found.

    So it knows the answer. For a classical problem, dropping terms lets it approach the circuit
    that just writes that answer down, and its gates say nothing of the cost of finding it. `train`
    gives a schedule for problems that have not been solved.

    Args:
        problem: With two Hamiltonians, unless there is a `schedule`.
        success: The probability of a ground state to reach.
        energy_error: Or how far above the ground energy to get, in the user's units.
        gates: The most two-qubit gates, with those of the initial state.
        noise: An `aqc.noise.Depolarizing`, under which circuits are ranked.
        device: As in `to_circuit`. Routed gates are counted.
        seed: Repeats the search, unless the time limit ended it.
        time_limit: In seconds. Compiling the kernels, on a first run, does not count.
        objective: "success" or "energy", where no goal settles it. By default success, or energy
            for a target that is not diagonal.
        drop_terms: False keeps the nodes whole, as using the durations on another instance needs.
        schedule: The path of the first anneal, and of the plain one. Its duration plays no part.

    Returns:
        The circuit as `trajectory`, with its cost and the figures that `simulate` gives for it.

    >>> result = aqc.optimize_circuit(aqc.problems.grover(4, 9), success=0.9, seed=0)
    >>> result.met, len(result.trajectory), result.cost.two_qubit_gates
    (True, 4, 56.0)
    """
    limit = TimeLimit(_checks.positive("time_limit", time_limit))
    path = checked_path(problem, schedule)
    check_gate_noise(noise)
    gate_budget = math.inf if gates is None else _checks.integer("gates", gates, 0)
    if all(given is None for given in (success, energy_error, gates, noise)):
        names = [_messages.option(name) for name in ("success", "energy_error", "gates", "noise")]
        raise TypeError(f"give a goal: {', '.join(names[:-1])} or {names[-1]}")
    seed = _checks.resolve_seed(seed)
    checked_device = None if device is None else as_device(device, problem.n_qubits)
    check_state_memory(problem, _STATES_HELD, "the search")
    StateVector().check(Workload(problem, trajectories=2, noisy=noise is not None))

    with limit.excluding_compilation(), status_line("optimising") as show:
        ranking = CircuitRanking(
            problem=problem,
            goal=make_goal(problem, success, energy_error, objective),
            gate_budget=gate_budget,
            noise=noise,
            device=checked_device,
            # The search favours a circuit that is lucky with its errors. So it draws other errors
            # than the final figures do, which repeat from the result's own seed.
            noise_seed=seed + 1,
            show=show,
        )
        _search(ranking, path, limit, seed, equalize_norms=schedule is None, drop_terms=drop_terms)
    notes = []
    if limit.has_passed:
        notes.append(f"the search stopped at its limit of {time_limit:g} s, so may not repeat")
    return _make_result(ranking, path, seed, notes + _describe_miss(ranking))


def _search(
    ranking: CircuitRanking,
    path: Schedule,
    limit: TimeLimit,
    seed: int,
    *,
    equalize_norms: bool,
    drop_terms: bool,
) -> None:
    """Grow and prune circuits by each method until time runs out. The ranking keeps the best."""
    goal = ranking.goal
    # Gradients know nothing of noise. Under it, no loss without noise is known to be enough.
    sufficient_loss = -math.inf if goal.loss is None or ranking.noise is not None else goal.loss
    optimizer = DurationOptimizer(goal.objective.name, sufficient_loss, limit)
    ansatz = QaoaAnsatz(ranking.problem, path, optimizer, equalize_norms=equalize_norms)
    methods = [ansatz.grow(np.random.default_rng(seed))]
    if drop_terms and adapt.applies(ranking.problem):
        # First, since it usually wins, and its gates then bound how deep QAOA need go.
        methods.insert(0, adapt.grow(ranking.problem, optimizer))
    pruner = Pruner(ansatz, optimizer, ranking, drop_terms)
    with suppress(OutOfTimeError):
        for circuits in methods:
            for candidate in grow_while_it_pays(circuits, ranking):
                pruner.prune(candidate)


def _describe_miss(ranking: CircuitRanking) -> list[str]:
    """Return a note if the best circuit passes the budget or falls short of the goal."""
    rank, goal = ranking.best_rank, ranking.goal
    if rank.excess_gates > 0:
        return [f"the initial state alone takes {rank.gates:,.0f} two-qubit gates"]
    if goal.loss is not None and not ranking.goal_is_met:
        reached = goal.describe(goal.loss + rank.shortfall)
        return [f"the goal was not reached; this is the best circuit found, with {reached}"]
    return []


def _count_plain_gates(ranking: CircuitRanking, path: Schedule) -> float | None:
    """Return the two-qubit gates that the plain anneal takes to do as well, if quick to find."""
    if ranking.goal.loss is None:
        loss = ranking.best.loss + _BASELINE_SLACK
    elif ranking.noise is not None:
        loss = ranking.best.loss  # The anneal runs without noise, so is compared without it.
    else:
        loss = ranking.goal.loss
    anneal = plain_anneal(ranking.goal.objective, ranking.problem, path, loss)
    if anneal is None:
        return None
    return cost(ranking.problem, *anneal, device=ranking.device).two_qubit_gates


def _make_result(
    ranking: CircuitRanking, path: Schedule, seed: int, notes: list[str]
) -> OptimizedResult:
    """Simulate the best circuit, raise the `notes` as warnings, and return the result."""
    trajectory = ranking.best.trajectory
    plain_gates = None if notes else _count_plain_gates(ranking, path)
    size = cost(trajectory, device=ranking.device)
    simulated = simulate(
        trajectory,
        noise=ranking.noise,
        device=ranking.device,
        trajectories=_FINAL_TRAJECTORIES,
        seed=seed,
    )
    fields = {field.name: getattr(simulated, field.name) for field in dataclasses.fields(simulated)}
    fields["notes"] += _messages.warn_all(notes)
    within_budget = ranking.best_rank.excess_gates == 0
    return OptimizedResult(
        **fields,
        trajectory=trajectory,
        met=within_budget if ranking.goal.loss is None else ranking.goal_is_met,
        plain_gates=plain_gates,
        _cost=(*dataclasses.astuple(size), size.preparation),
    )
