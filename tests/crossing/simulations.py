"""The verbs that simulate: `evolve`, `simulate`, `average`, `evolve_open` and `compare`."""

import functools
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.crossing import checks, options, references
from tests.crossing.case import Refused, may_refuse
from tests.crossing.checks import MANY, Gauge
from tests.crossing.jobs import BY_HAND, COMPILERS, CoinFlip, draw_job
from tests.crossing.problems import BUILDERS, ISING, draw_problem
from tests.crossing.schedules import draw_anneal

# The code changes path at 5 qubits (the field's kernel), 7 (single precision), 8 (the half space,
# and its own kernel), 9 and 10 (Lanczos), 11 to 14 (cache blocks), and 12 or 13 (Richardson
# extrapolation). Each comes one qubit later in the half space.
FEW = [1, 2, 2, 3, 3, 3, 4, 4]
SOME = [*FEW, 5, 6, 7, 8, 8, 9]
MORE = [10, 11, 12, 12, 13, 13, 14]
_IDEAL_ERROR = 2e-8  # The default tolerance, with the reference's own error.
_AVERAGE_ERROR = 2e-6  # The default tolerance is per step, and there are many steps.
_MOST_AVERAGED = 2**12  # Elements of all the nodes' density matrices.
# The builders whose terms act on at most two qubits.
_TWO_BODY = ["ising", "ising without fields", "free spins", "maxcut", "independent set", "qubo"]
_TWO_BODY += ["bqm", "hamming", "bonds", "heisenberg"]


def _watch(times, observables):
    return {"times": times or None, "observables": observables or None}


def evolve(case, sizes=SOME, backends=("double",) * 7 + ("matrix product",), **among):
    problem, reference, _ = draw_problem(case, sizes, **among)
    backend = options.draw_backend(case, problem, backends)
    exact = backend is options.BACKENDS["double"]
    problem, reference, path = draw_anneal(case, problem, reference, 1.0 if exact else 0.3)
    times = options.draw_times(case, path.schedule)
    observables = options.draw_observables(case, problem, functions=not backend.local)
    tolerance = case.pick("tolerance", [1e-4, 1e-6, 1e-8, 1e-8, 1e-10])
    keywords = backend.draw_keywords(case) | _watch(times, observables)
    with may_refuse():
        result = aqc.evolve(problem, path.schedule, tolerance=tolerance, **keywords)
    *along, state = reference.evolve(path, times)
    error = tolerance + 1e-9 + backend.error(result)
    if not backend.local:
        distance = np.linalg.norm(result.state - state)
        assert distance <= error, f"the state is {distance:.2g} away, global phase included"
        checks.check_outcomes(result, reference, [state], error)
    gauge = Gauge(problem, reference, state, observables, path, times, backend.local)
    expected = gauge.expected(state, along)
    checks.check_exact(gauge.reported(result), expected, gauge.spans, error)
    checks.check_approximation_error(
        result, expected["energy"], gauge.spans["energy"], tolerance + 1e-6
    )
    checks.check_explained(result, reference, state, path.schedule)
    if case.chance("stored and repeated", 0.3):
        copy = checks.check_storage(case, result)
        keywords = {"tolerance": tolerance, "backend": copy.backend, "times": times or None}
        again = aqc.evolve(copy.problem, copy.schedule, observables=observables, **keywords)
        checks.check_same(result, again, "repeated")


class _NodeSchedule(aqc.Compiler):
    """Keeps the schedule that compilers are given, which has a weight for each node."""

    seen = None

    def draw(self, problem, schedule, rng):
        object.__setattr__(self, "seen", schedule)
        return []


def _clocks(job, trajectories, times):
    """∫Λ dt at each time. None where signs keep the durations from showing the time spent."""
    if not times:
        return []
    spy = _NodeSchedule()
    aqc.sample_trajectory(job.problem, job.path.schedule, spy, 0)
    points = np.union1d(np.linspace(0, 1, 257), np.clip(job.path.breaks, 0, 1))
    signed = spy.seen.weights(points * spy.seen.duration).min() < 0
    if signed or any((trajectory.durations < 0).any() for trajectory in trajectories):
        return None
    return spy.seen.integrals(times).sum(axis=1)


def _until(trajectory, clock):
    starts = trajectory.durations.cumsum() - trajectory.durations
    durations = np.clip(clock - starts, 0, trajectory.durations)
    return zip(trajectory.nodes.tolist(), durations, strict=True)


def _check_trajectories(job, result, gauge, times, error):
    """The figures are the means over the seed's trajectories, with no less than their spread."""
    trajectories = job.trajectories(result.seed, result.trajectories)
    clocks = _clocks(job, trajectories, times)
    states = [job.reference.run(trajectory) for trajectory in trajectories]
    rows = []
    for trajectory, state in zip(trajectories, states, strict=True):
        along = [] if clocks is None else [job.reference.run(_until(trajectory, c)) for c in clocks]
        rows.append(gauge.expected(state, along))
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    means = {name: column.mean() for name, column in columns.items()}
    found = gauge.reported(result)
    rounding = max(map(job.reference.rounding, trajectories))
    error += rounding
    check = checks.check_values if job.random else checks.check_exact
    check(found, means, gauge.spans, error)
    for name in found.keys() & columns.keys() if len(rows) > 1 else []:
        spread = columns[name].std(ddof=1) / np.sqrt(len(rows))
        assert not found[name].stderr < spread - 2 * error * gauge.spans[name], f"{name}'s bar"
    if not gauge.local:
        checks.check_outcomes(result, job.reference, states, error)
    # Single precision is taken to be exact, as rounding is.
    checks.check_approximation_error(
        result, means["energy"], gauge.spans["energy"], rounding + 2e-5
    )
    if job.by_hand is None:
        lengths = [len(trajectory) for trajectory in trajectories]
        assert np.isclose(result.segments.value, np.mean(lengths)), f"{result.segments}: {lengths}"


def repeat(result, **keywords):
    """`simulate` again, from nothing but the fields of its result."""
    return aqc.simulate(
        result.problem,
        result.schedule,
        result.compiler,
        trajectories=result.trajectories,
        seed=result.seed,
        noise=getattr(result, "noise", None),
        device=result.device,
        backend=result.backend,
        ideal=not np.isnan(result.ideal_success_probability),
        **keywords,
    )


def simulate(case, sizes=SOME, backends=("double",) * 4 + ("single", "matrix product"), **among):
    job = draw_job(case, sizes, turns=0.5, **among)
    problem, reference = job.problem, job.reference
    backend = options.draw_backend(case, problem, backends)
    quick = problem.n_qubits <= 7 and backend is not options.BACKENDS["matrix product"]
    quick = quick and not backend.local
    times = [] if job.by_hand is not None else options.draw_times(case, job.path.schedule, 0.3)
    observables = options.draw_observables(case, problem, functions=not backend.local)
    ideal = job.by_hand is not None or case.chance("ideal", 0.7 if quick else 0.3)
    ideal = ideal and not backend.local
    device = options.draw_device(case, problem, 0.1)
    count = case.pick("trajectories", [1, 2, 4, 12, 30] if quick else [1, 2, 4])
    keywords = _watch(times, observables) | {"ideal": ideal, "device": device}
    with may_refuse():
        result = aqc.simulate(
            *job.arguments,
            trajectories=count,
            seed=case.seed(),
            threads=1,
            **keywords | backend.draw_keywords(case),
        )
    assert (result.device is None) == (device is None), "the device is forgotten"
    wanted = job.ideal() if ideal else None
    gauge = Gauge(problem, reference, wanted, observables, job.path, times, backend.local)
    error = backend.error(result) + (_IDEAL_ERROR if ideal else 0)
    _check_trajectories(job, result, gauge, times, error)
    if ideal and job.by_hand is None:
        checks.check_explained(result, reference, wanted, job.path.schedule)
    small = len(reference.nodes) * reference.initial.size**2 <= _MOST_AVERAGED
    if job.random and small and not backend.local and not isinstance(job.compiler, CoinFlip):
        operators = options.without_functions(observables)
        with may_refuse():
            exact = aqc.average(*job.arguments, **_watch(times, operators))
        exact_gauge = Gauge(problem, reference, wanted, operators, job.path, times)
        truth = {name: figure.value for name, figure in exact_gauge.reported(exact).items()}
        if not times:
            truth = gauge.expected(exact.density_matrix) | truth
        truth["fidelity"] = truth["fidelity"] if ideal else np.nan

        def again():
            many = aqc.simulate(*job.arguments, trajectories=MANY, seed=case.seed(), **keywords)
            return gauge.reported(many), truth

        error += _AVERAGE_ERROR
        found = gauge.reported(result)
        checks.check_error_bars(case, found, truth, gauge.spans, error, count, again)
    if case.chance("stored and repeated", 0.3):
        copy = checks.check_storage(case, result)
        with ThreadPoolExecutor(2) as pool:
            workers = case.pick("on", {"threads": {"threads": 2}, "a pool": {"executor": pool}})
            again = repeat(copy, **workers, **_watch(times, observables))
        checks.check_same(result, again, "repeated")


def simulate_in_single_precision(case):
    simulate(case, [6, 7, 7, 8, 8, 9, 12], ["single"], builders=ISING, kinds=[BY_HAND, "Trotter"])


def evolve_on_a_network(case):
    evolve(case, FEW, ["belief propagation"], builders=_TWO_BODY)


def simulate_on_a_network(case):
    simulate(case, FEW, ["belief propagation"], builders=_TWO_BODY)


def simulate_against_the_average(case):
    simulate(case, FEW, kinds=["shuffled", "QDrift", "Ctmc", "Ring", "MarkovChain"])


def simulate_with_noise(case):
    # Few steps make few distinct circuits, and Cirq is given each only once.
    kinds = ["Trotter", "Trotter", BY_HAND, BY_HAND, "QDrift", "shuffled"]
    sizes, builders = [1, 2, 2, 2, 3, 3, 3, 4], BUILDERS
    if case.chance("across the half space", 0.03):
        sizes, builders, kinds = [8], ISING, ["Trotter"]
    job = draw_job(case, sizes, kinds, most_steps=1, builders=builders)
    problem, noise = job.problem, options.draw_gate_noise(case)
    device = options.draw_device(case, problem, 0.4 if problem.n_qubits <= 3 else 0)
    observables = options.draw_observables(case, problem, functions=True)
    keywords = {"noise": noise, "device": device, "observables": observables, "threads": 1}
    keywords |= options.draw_backend(case, problem, ["double"] * 4 + ["single"]).draw_keywords(case)
    count = case.pick("trajectories", [2, 4] if job.random else [4, 30, 100, 100])
    with may_refuse():
        result = aqc.simulate(*job.arguments, trajectories=count, seed=case.seed(), **keywords)
    gauge = Gauge(problem, job.reference, job.ideal(), observables)

    @functools.cache
    def density_matrix(nodes, durations):
        trajectory = aqc.Trajectory(problem, nodes, durations)
        circuit = aqc.to_circuit(trajectory, measure=True, **options.lowered(device))
        idle = checks.idle_qubits(trajectory, **options.lowered(device)) if noise.one_qubit else ()
        return references.cirq_density_matrix(circuit, noise, idle)

    def found_and_truth(run):
        """The truth is the mean over all errors, on the circuits that this run drew."""
        drawn = job.trajectories(run.seed, run.trajectories if job.random else 1)
        states = [density_matrix(tuple(t.nodes), tuple(t.durations)) for t in drawn]
        return gauge.reported(run), gauge.expected(np.mean(states, axis=0))

    def again():
        many = aqc.simulate(*job.arguments, trajectories=MANY, seed=case.seed(), **keywords)
        return found_and_truth(many)

    error = 1e-6 + job.reference.rounding(job.trajectories(result.seed, 1)[0])
    found, truth = found_and_truth(result)
    checks.check_error_bars(case, found, truth, gauge.spans, error, result.trajectories, again)
    assert np.isclose(result.probabilities.sum(), 1)
    if case.chance("stored and repeated", 0.4):
        copy = checks.check_storage(case, result)
        checks.check_same(result, repeat(copy, threads=2, observables=observables), "repeated")
    if count <= 4:
        with suppress(Refused):  # The state vector's run was checked, so the case still counts.
            _check_noise_on_a_network(case, job, result, device)


def _check_noise_on_a_network(case, job, exact, device):
    """A seed draws the same errors on a network, which then has the state vector's energy."""
    networks = [aqc.backends.MatrixProduct(16), aqc.backends.BeliefPropagation()]
    keywords = {"noise": exact.noise, "seed": exact.seed, "trajectories": exact.trajectories}
    keywords |= {"backend": case.pick("network", networks), "device": device, "ideal": False}
    with may_refuse():
        result = aqc.simulate(*job.arguments, **keywords)
    span = references.norm(job.reference.target)
    checks.check_approximation_error(result, exact.energy.value, span, 1e-6)


def _check_mixed(case, result, gauge, reference, ideal, states, error):
    """A result with a density matrix has that of `states`, the last of which is the final one."""
    *along, rho = states
    distance = np.linalg.norm(result.density_matrix - rho)
    assert distance <= 2 * error, f"the density matrix is {distance:.2g} away"
    found = gauge.reported(result)
    checks.check_exact(found, gauge.expected(rho, along), gauge.spans, error)
    checks.check_outcomes(result, reference, [rho], error)
    checks.check_explained(result, reference, ideal, result.schedule)
    assert abs(result.error(2) - np.linalg.norm(rho - np.outer(ideal, ideal.conj()))) <= 4 * error
    if case.chance("stored", 0.3):
        copy = checks.check_storage(case, result)
        assert np.array_equal(copy.density_matrix, result.density_matrix)


def average(case):
    """Its figures are those of its density matrix, and that is the mean of the circuits' states."""
    job = draw_job(case, FEW, [kind for kind in COMPILERS if kind != "own"], 3, turns=0.5)
    problem, reference = job.problem, job.reference
    observables = options.draw_observables(case, problem)
    with may_refuse():
        result = aqc.average(*job.arguments, observables=observables)
    with pytest.raises(ValueError, match="only a density matrix"):
        aqc.average(*job.arguments, observables={"norm": np.linalg.norm})
    ideal = job.ideal()
    gauge = Gauge(problem, reference, ideal, observables)
    rho = result.density_matrix
    if job.random:
        assert abs(rho.trace() - 1) <= _AVERAGE_ERROR
        assert np.linalg.eigvalsh(rho).min() >= -_AVERAGE_ERROR
        truth = gauge.expected(rho) | {"segments": result.segments.value}
        spans = gauge.spans | {"segments": len(reference.nodes) + result.segments.value}

        def sampled(count):
            rows = [
                gauge.expected(reference.run(trajectory)) | {"segments": len(trajectory)}
                for trajectory in job.trajectories(case.seed(), count)
            ]
            means = {
                name: checks.mean_of([row[name] for row in rows], spans[name]) for name in truth
            }
            return means, truth

        checks.check_error_bars(
            case, *sampled(20), spans, _AVERAGE_ERROR, 20, lambda: sampled(MANY)
        )
    else:
        state = reference.run(*job.trajectories(0, 1))
        rho = np.outer(state, state.conj())
    _check_mixed(case, result, gauge, reference, ideal, [rho], _IDEAL_ERROR)


def evolve_open(case):
    ohmic = case.chance("Ohmic", 0.5)
    problem, reference, _ = draw_problem(case, [1, 1, 1, 2] if ohmic else [1, 2, 3, 3, 4])
    # On a long anneal, a step is wider than a narrow feature of the schedule.
    turns = case.pick("turns", [1, 10]) if problem.n_qubits == 1 else 1
    problem, reference, path = draw_anneal(case, problem, reference, turns)
    n, unit = problem.n_qubits, reference.norm
    if ohmic and any(np.ptp(reference.levels(h)) == 0 for h in reference.hamiltonians):
        raise Refused("the Davies equation is not defined where H(t) has only one level")
    if ohmic:
        parameters = 0.02, 8 * unit, case.pick("temperature", [0, 0.5]) * unit
        bath, dissipator = aqc.noise.Ohmic(*parameters), references.davies(n, *parameters)
    else:
        rate = case.pick("rate", [0, 0.02, 0.5]) / path.schedule.duration
        bath, dissipator = aqc.noise.Dephasing(rate), references.dephasing(n, rate)
    times = options.draw_times(case, path.schedule)
    observables = options.draw_observables(case, problem)
    # Where Bohr frequencies cross, an Ohmic bath's equation jumps, and converges slowly.
    tolerance = case.pick("tolerance", [1e-3] if ohmic and n > 1 else [1e-4, 1e-5])
    with may_refuse():
        result = aqc.evolve_open(
            problem, path.schedule, bath, tolerance=tolerance, **_watch(times, observables)
        )
    with pytest.raises(ValueError, match="only a density matrix"):
        aqc.evolve_open(problem, path.schedule, bath, observables={"norm": np.linalg.norm})
    ideal = reference.evolve(path)[-1]
    gauge = Gauge(problem, reference, ideal, observables, path, times)
    states = reference.evolve_open(path, dissipator, times)
    # The tolerance is aimed at, and not promised.
    _check_mixed(case, result, gauge, reference, ideal, states, 3 * tolerance)


def compare(case):
    """A row has the figures of the ideal state or of its circuits, at its own duration."""
    job = draw_job(case, FEW, ["Trotter", "QDrift", "Ring"], turns=0.3)
    problem, reference, schedule = job.problem, job.reference, job.path.schedule
    backend = options.draw_backend(case, problem, ["double"] * 5 + ["matrix product"])
    keywords = backend.draw_keywords(case) | {"device": options.draw_device(case, problem, 0.3)}
    longer = schedule.with_duration(3 * schedule.duration)
    # A seed repeats its trajectories only on a schedule that is the same to the last bit.
    job.path = job.path._replace(schedule=longer.with_duration(schedule.duration))
    with may_refuse():
        table = aqc.compare(
            problem,
            [longer],
            [None, job.compiler],
            durations=[schedule.duration],
            trajectories=2,
            seed=case.seed(),
            **keywords,
        )
    ideal = job.ideal()
    gauge = Gauge(problem, reference, ideal)
    trajectories = job.trajectories(int(table.seed[1]), 2)
    states = [reference.run(trajectory) for trajectory in trajectories]
    rho = np.mean([np.outer(state, state.conj()) for state in states], axis=0)
    for (_, row), state in zip(table.iterrows(), [ideal, rho], strict=True):
        names = ["success", "energy", "fidelity"]
        found = {name: aqc.Estimate(row[name], row[f"{name}_stderr"]) for name in names}
        error = _IDEAL_ERROR + (backend.error(row) if "discarded_weight" in row else 0)
        checks.check_values(found, gauge.expected(state), gauge.spans, error)
    if not job.random:
        circuit = aqc.to_circuit(
            trajectories[0], prepare=False, **options.lowered(keywords["device"])
        )
        pairs = checks.count_pairs(circuit)
        assert table.two_qubit_gates[1] == pairs, f"{table.two_qubit_gates[1]} for {pairs} pairs"
