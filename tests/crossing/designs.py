"""The verbs that search or analyse. What they return is checked, and not how good it is."""

import numpy as np

import ctmc_aqc as aqc
from tests.crossing import checks, options, references
from tests.crossing.case import may_refuse
from tests.crossing.checks import Gauge
from tests.crossing.problems import ISING, draw_problem, draw_relatives, reference_for
from tests.crossing.schedules import as_given, draw_anneal, draw_path
from tests.crossing.simulations import repeat


def spectrum(case):
    problem, reference, builder = draw_problem(case, [1, 2, 2, 3, 3, 3, 4, 4, 5, 6] * 3 + [8, 9])
    straight = len(reference.hamiltonians) == 2 and case.chance("straight", 0.6)
    path = as_given(aqc.schedules.linear(1)) if straight else draw_path(case, reference)
    with may_refuse():
        result = aqc.spectrum(problem, points=5, schedule=None if straight else path.schedule)
    slack = 1e-8 * reference.norm
    for k in case.rng.integers(result.s.size, size=2):
        levels = reference.levels(reference.hamiltonian(path.weights(result.s[k])))
        if builder.reduced:  # Only the levels of the initial state's symmetry are listed.
            assert np.abs(result.levels[k][:, None] - levels).min(axis=1).max() <= slack
        else:
            assert np.abs(result.levels[k] - levels[: result.levels.shape[1]]).max() <= slack
            assert abs(result.gap[k] - (levels[result.degeneracy] - levels[0])) <= slack
    if not builder.reduced:
        x = case.note("gap at x", case.rng.random())
        levels = reference.levels(reference.hamiltonian(path.weights(x)))
        # The search shows that no gap is 10% below the one that it reports.
        assert levels[result.degeneracy] - levels[0] >= 0.9 * result.min_gap - slack
    if straight and _ends_in_the_ground_space(reference):
        assert result.degeneracy == reference.ground.shape[1], "the gap is another level's"


def _ends_in_the_ground_space(reference):
    """Whether the last Hamiltonian's lowest levels span the target's ground space, and no more."""
    if reference.ground is None:
        return False
    last, ground = reference.hamiltonians[-1], reference.ground
    count, levels = ground.shape[1], np.append(reference.levels(last), np.inf)
    inside = (ground.conj().T @ last @ ground).trace().real
    slack = 1e-9 * references.norm(last)
    return inside <= levels[:count].sum() + slack and levels[count] > levels[count - 1] + slack


def tune(case):
    """The compiler meets its target. A product formula has no sampling error to allow for."""
    problem, reference, _ = draw_problem(case, [1, 2, 3, 4, 8])
    problem, reference, path = draw_anneal(case, problem, reference)
    target, order = case.pick("infidelity", [0.05, 1e-4]), case.pick("order", [1, 2, 4])
    with may_refuse():
        compiler = aqc.tune(problem, path.schedule, aqc.Trotter, infidelity=target, order=order)
    state = reference.run(aqc.sample_trajectory(problem, path.schedule, compiler))
    assert 1 - abs(np.vdot(reference.evolve(path)[-1], state)) ** 2 <= target + 1e-7


def retime(case):
    """Counterdiabatic terms carry one spin to its ground state, however the anneal is timed."""
    field = case.note("field", case.rng.uniform(0.5, 2))
    duration = case.pick("duration", [0.1, 1.0])
    plain = aqc.problems.ising([field], {})
    problem, schedule = aqc.counterdiabatic(plain, aqc.schedules.smoothstep(1))
    ways = {
        "with_duration": lambda: schedule.with_duration(duration),
        "local_adiabatic": lambda: aqc.local_adiabatic(problem, duration, schedule=schedule),
        "optimize_schedule": lambda: aqc.optimize_schedule(
            problem, duration, schedule=schedule, knots=2, starts=1, seed=0
        ),
    }
    with may_refuse():
        retimed = checks.stored(case, case.pick("re-timed by", ways)())
    reference = reference_for(problem, references.matrix(plain.target, plain.qubits))
    success = references.weight(reference.ground, reference.evolve(as_given(retimed))[-1])
    assert success > 1 - 1e-4, f"success is {success}"


def shortest_duration(case):
    """The duration found reaches the goal, which is one that the drawn duration reaches."""
    problem, reference, _ = draw_problem(case, [1, 2, 3])
    problem, reference, path = draw_anneal(case, problem, reference)
    start, end = (
        references.weight(reference.ground, state) for state in reference.evolve(path, [0])
    )
    if not end > start + 0.02:  # There is nothing to search for, so take an anneal that works.
        problem = aqc.problems.ising([case.note("field", case.rng.uniform(0.5, 2))], {})
        schedule = aqc.schedules.smoothstep(3)
        if case.chance("counterdiabatic, so that any duration does", 0.3):
            problem, schedule = aqc.counterdiabatic(problem, schedule)
        reference = reference_for(problem, references.matrix(problem.target, problem.qubits))
        path, start, end = as_given(schedule), 0.5, 0.8
    goal = case.note("goal", (start + end) / 2)
    with may_refuse():
        duration = aqc.shortest_duration(problem, path.schedule, goal)
    if duration == 0:  # Any duration is said to do, so try a very short one.
        duration = 1e-3 * path.schedule.duration
    found = as_given(path.schedule.with_duration(duration), path.breaks)
    assert references.weight(reference.ground, reference.evolve(found)[-1]) >= goal - 1e-5


def optimize_circuit(case):
    """The result's figures and cost are those of its trajectory, and it repeats from its fields."""
    problem, reference, _ = draw_problem(case, [2, 2, 3], [*ISING, "grover", "sector"])
    noise = aqc.noise.Depolarizing(0.02) if case.chance("noisy", 0.25) else None
    device = options.draw_device(case, problem, 0.3)
    with may_refuse():
        result = aqc.optimize_circuit(
            problem, gates=6, noise=noise, device=device, seed=case.seed()
        )
    checks.check_cost(result.cost, result.trajectory, **options.lowered(device))
    if noise is None:
        circuit = aqc.to_circuit(result.trajectory, measure=True)
        gauge = Gauge(problem, reference)
        expected = gauge.expected(references.cirq_state(circuit))
        checks.check_exact(gauge.reported(result), expected, gauge.spans, 1e-7)
    checks.check_same(result, repeat(checks.check_storage(case, result)), "repeated")


def train(case):
    """The scores are those of the schedules that it returns, on the instance that it held out."""
    problems, matrices = zip(*draw_relatives(case, [2, 3], count=3), strict=True)
    objective = case.pick("objective", ["success", "energy"])
    if case.chance("smooth", 0.4):
        length = {"duration": case.note("duration", 4 / max(each.norm for each in matrices))}
    else:
        length = {"layers": case.pick("layers", [1, 2])}
    with may_refuse():
        trained = aqc.train(problems, objective=objective, seed=case.seed(), **length)
    trained = checks.stored(case, trained)
    problem, reference = problems[trained.held_out[0]], matrices[trained.held_out[0]]
    assert {problems[k] for k in trained.held_out} == {problem}
    assert problem not in [problems[k] for k in trained.trained_on]
    anneals = {"trained": (trained.schedule, trained.compiler), **trained.baselines}
    name = case.pick("scored", list(anneals))
    schedule, compiler = anneals[name]
    if "layers" in length:
        state = reference.run(aqc.sample_trajectory(problem, schedule, compiler))
    else:
        state = reference.evolve(as_given(schedule))[-1]
    score = trained.scores[name].value
    if objective == "energy":
        error = score * problem.n_qubits - references.mean(reference.target, state)
        assert abs(error) <= 1e-5 * references.norm(reference.target)
    elif reference.ground is not None:
        assert abs(score - references.weight(reference.ground, state)) <= 1e-5
