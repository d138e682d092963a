"""`optimize_circuit`: the fewest gates for the ground state itself."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmc_aqc import _checks, _messages
from ctmc_aqc._progress import status_line
from ctmc_aqc.analysis.cost import Cost, cost, with_preparation
from ctmc_aqc.analysis.spectrum.gaps import checked_path
from ctmc_aqc.circuits.routing.device import as_device
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.optimization import adapt
from ctmc_aqc.optimization.candidates import Candidate, OutOfTimeError, Tuner
from ctmc_aqc.optimization.plain_anneal import plain_anneal
from ctmc_aqc.optimization.pruning import Thinning
from ctmc_aqc.optimization.qaoa import Layers
from ctmc_aqc.optimization.ranking import Judge, Rank
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends import StateVector
from ctmc_aqc.simulation.backends.interface import Workload
from ctmc_aqc.simulation.backends.statevector.engine import check_states
from ctmc_aqc.simulation.ensemble import simulate
from ctmc_aqc.simulation.gradients import Objective
from ctmc_aqc.simulation.noise import Depolarizing, check_gate_noise
from ctmc_aqc.simulation.results import SimulationResult

_PATIENCE = 8  # Growths in a row that gain nothing.
_NOISY_PATIENCE = 3
_THINNED = 4  # A circuit with this many times the best gates is not worth thinning.
_INSIDE = 1e-9  # A goal's loss is lowered by this, so that rounding cannot undo it.
_FINAL_TRAJECTORIES = 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptimizedResult(SimulationResult):
    """The `Result` of one optimised circuit.

    Its `problem` holds the terms that were kept, and the whole target. Its `schedule` and
    `compiler` give the same segments to any problem with as many nodes.

    Attributes:
        trajectory: The circuit, for `to_circuit`, `simulate`, `sample` and `plot.trajectory`.
        met: Whether it reaches the goal, within the gates allowed.
        plain_gates: The CZ gates that the plain anneal takes for the same, by second-order
            Trotter and without noise. None if that was not quick to find.
    """

    trajectory: Trajectory
    met: bool
    plain_gates: float | None
    _cost: tuple[float, ...]

    @property
    def cost(self) -> Cost:
        """Lowered to CZ, and routed if there is a device."""
        return with_preparation(Cost(*self._cost[:-1]), int(self._cost[-1]))

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        size = self.cost
        plain = "" if self.plain_gates is None else f"  (plain anneal {self.plain_gates:,.0f})"
        clean = f"  (without noise {self.ideal_success_probability:.6g})" * bool(self.noise)
        rows = [
            (name, f"{self.success_probability}{clean}" if name == "success" else text)
            for name, text in super()._summary()[1]
            if name != "fidelity"
        ]
        gates = f"{size.two_qubit_gates:,.0f} CZ{plain}, depth {size.depth:,.0f}"
        return f"Optimised circuit, seed {self.seed}", [("cost", gates), *rows]


def optimize_circuit(
    problem: Problem,
    *,
    success: float | None = None,
    energy_error: float | None = None,
    gates: int | None = None,
    noise: Depolarizing | None = None,
    device: Any = None,
    seed: int | None = None,
    time_limit: float = 300,
    objective: str | None = None,
    drop_terms: bool = True,
    schedule: Schedule | None = None,
) -> OptimizedResult:
    """The cheapest circuit found that reaches a goal, or the best within some gates or some noise.

    It tunes the segments' durations by exact gradients, deepens the circuit, and then drops what
    does not earn its gates. The search simulates the problem, and is local. If it misses the goal,
    it warns, and returns the best that it found.

    Args:
        problem: With two Hamiltonians, unless there is a `schedule`.
        success: The probability of a ground state to reach.
        energy_error: Or how far above the ground energy to get, in the user's units.
        gates: The most two-qubit gates, with those of the initial state.
        noise: An `aqc.noise.Depolarizing`, under which circuits are judged.
        device: As in `to_circuit`. Routed gates are counted.
        seed: Repeats the search, unless the time limit ended it.
        time_limit: In seconds.
        objective: "success" or "energy", where no goal settles it. By default success, or energy
            for a target that is not diagonal.
        drop_terms: False keeps the nodes whole, as using the durations on another instance needs.
        schedule: The path of the first anneal.

    >>> result = aqc.optimize_circuit(aqc.problems.grover(4, 9), success=0.9, seed=0)
    >>> result.met, len(result.trajectory), result.cost.two_qubit_gates
    (True, 4, 56.0)
    """
    deadline = time.monotonic() + _checks.positive("time_limit", time_limit)
    path = checked_path(problem, schedule)
    check_gate_noise(noise)
    budget = math.inf if gates is None else _checks.integer("gates", gates, 0)
    if all(given is None for given in (success, energy_error, gates, noise)):
        names = [_messages.option(name) for name in ("success", "energy_error", "gates", "noise")]
        raise TypeError(f"give a goal: {', '.join(names[:-1])} or {names[-1]}")
    seed = _checks.resolve_seed(seed)
    device = None if device is None else as_device(device, problem.n_qubits)
    check_states(problem, 5, "the search")
    StateVector().check(Workload(problem, trajectories=2, noisy=noise is not None))
    measure, goal = _goal(problem, success, energy_error, objective)
    tuner = Tuner(measure.name, -math.inf if goal is None or noise else goal, deadline)
    layers = Layers(problem, path, schedule is None, tuner)
    with status_line("optimising") as show:

        def report(rank: Rank, loss: float) -> None:
            show(f"{_reached(measure, loss)} with {rank.gates:,.0f} CZ")

        judge = Judge(measure, goal, budget, noise, device, seed, report)
        nothing = np.empty(0, int), np.empty(0)
        judge.offer(Candidate(problem, *nothing, loss=measure.loss_only(*nothing)))
        growths = [layers.deepen(np.random.default_rng(seed))]
        if drop_terms and adapt.applies(problem):
            growths.insert(0, adapt.grow(problem, tuner))
        with suppress(OutOfTimeError):
            for growth in growths:
                for candidate in _grown(growth, judge):
                    Thinning(layers, tuner, judge, drop_terms).run(candidate)
    notes = []
    if time.monotonic() > deadline:
        notes.append(f"the search stopped at its limit of {time_limit:g} s, so may not repeat")
    return _result(problem, path, judge, notes)


def _goal(
    problem: Problem, success: Any, energy_error: Any, objective: str | None
) -> tuple[Objective, float | None]:
    """What is lowered, and the loss that is enough."""
    if success is not None and energy_error is not None:
        raise TypeError("give one of success and energy_error, not both")
    implied = "success" if success is not None else "energy" if energy_error is not None else None
    if objective and implied and objective != implied:
        raise ValueError(f"the goal is one of {implied}, so objective cannot be {objective!r}")
    default = "success" if definition_of(problem).target.is_diagonal else "energy"
    measure = Objective(problem, objective or implied or default)
    if implied is None:
        return measure, None
    if success is not None:
        return measure, measure.loss_of(_checks.fraction("success", success)) - _INSIDE
    model = measure.model
    error = _checks.positive("energy_error", energy_error) / model.definition.energy_scale
    return measure, measure.loss_of(
        model.ground.energy - model.target.constant + error * (1 - 1e-6)
    )


def _reached(measure: Objective, loss: float) -> str:
    value, model = measure.value_of(loss), measure.model
    if measure.name == "success":
        return f"success {value:.6g}"
    error = (value + model.target.constant - model.ground.energy) * model.definition.energy_scale
    return f"energy error {error:.4g}"


def _grown(growth: Iterator[Candidate], judge: Judge) -> list[Candidate]:
    """Grow until that stops paying, and give the circuits that are worth thinning."""
    best: tuple[Rank, Candidate] | None = None
    floor = judge.objective.least_loss
    idle = 0
    lowest = math.inf
    for candidate in growth:
        rank = judge.offer(candidate)
        if best is None or rank < best[0]:
            best = rank, candidate
        if rank.excess:
            return list({id(c): c for c in (best[1], candidate)}.values())
        if judge.met and judge.rank and rank.gates >= judge.rank.gates:
            return [candidate] * (rank.shortfall == 0 and rank.gates <= _THINNED * judge.rank.gates)
        left = rank.shortfall - (floor if judge.goal is None else floor - judge.goal)
        idle = 0 if left < 0.98 * lowest else idle + 1
        lowest = left if idle == 0 else lowest
        if left < 1e-6 or idle >= (_NOISY_PATIENCE if judge.noise else _PATIENCE):
            break
    return [] if best is None else [best[1]]


def _result(problem: Problem, path: Schedule, judge: Judge, notes: list[str]) -> OptimizedResult:
    trajectory, measure, device = judge.best.trajectory, judge.objective, judge.device
    assert judge.rank is not None
    if judge.rank.excess:
        notes.append(f"the initial state alone takes {judge.rank.gates:,.0f} two-qubit gates")
    elif judge.goal is not None and not judge.met:
        reached = _reached(measure, judge.goal + judge.rank.shortfall)
        notes.append(f"the goal was not reached; this is the best circuit found, with {reached}")
    plain = None
    if not notes:
        loss = judge.best.loss if judge.goal is None or judge.noise else judge.goal
        plain = plain_anneal(measure, problem, path, loss + 1e-6 * (judge.goal is None))
    size = cost(trajectory, device=device)
    # Fresh errors, since the search has favoured a circuit that was lucky with its own.
    options: dict[str, Any] = {"trajectories": _FINAL_TRAJECTORIES, "seed": judge.seed + 1}
    run = simulate(trajectory, noise=judge.noise, device=device, **options)
    fields = {field.name: getattr(run, field.name) for field in dataclasses.fields(run)}
    fields.update(seed=judge.seed, notes=run.notes + _messages.warn_all(notes))
    return OptimizedResult(
        **fields,
        trajectory=trajectory,
        met=judge.met or (judge.goal is None and not judge.rank.excess),
        plain_gates=cost(problem, *plain, device=device).two_qubit_gates if plain else None,
        _cost=(*dataclasses.astuple(size), size.preparation),
    )
