import itertools

import cirq
import networkx as nx
import numpy as np
import pytest
import qutip
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import ctmc_aqc as aqc
from ctmc_aqc.schedules.shape import Shape
from ctmc_aqc.simulation.backends.density_matrix import davies, unitary_part
from ctmc_aqc.simulation.backends.features import feature_edges
from tests.helpers import ROOT, hopping_chain, initial_vector, matrices

Ohmic, Dephasing = aqc.noise.Ohmic, aqc.noise.Dephasing


@pytest.mark.parametrize(
    ("bath", "success"),
    [
        (Dephasing(0), 0.352744),
        (Dephasing(0.005), 0.299341),
        (Ohmic(1e-3, 8 * np.pi, 0.5), 0.358307),
    ],
)
def test_four_spins(four_spins, bath, success):
    result = aqc.evolve_open(four_spins, aqc.schedules.linear(30), bath)
    assert result.success_probability.value == pytest.approx(success, abs=1.5e-6)
    assert result.ideal_success_probability == pytest.approx(0.352744, abs=1e-6)
    assert (aqc.from_json(aqc.to_json(result)).density_matrix == result.density_matrix).all()


@pytest.mark.parametrize(("duration", "success"), [(100, 0.950977), (5000, 0.588271)])
def test_one_spin(duration, success):
    spin = aqc.Problem([-cirq.X(cirq.q(0)) / 2, -cirq.Z(cirq.q(0)) / 2])
    bath = Ohmic(1e-4, 8 * np.pi, 2.0947254)
    result = aqc.evolve_open(spin, aqc.schedules.linear(duration), bath)
    assert result.success_probability.value == pytest.approx(success, abs=1.5e-6)


def z_operators(problem):
    return [cirq.PauliSum.wrap(cirq.Z(q)).matrix(problem.qubits) for q in problem.qubits]


@pytest.mark.parametrize(
    "problem",
    [aqc.problems.grover(3, 2), aqc.problems.ground_state(hopping_chain(3), "010")],
    ids=["leaves its space", "stays in its sector"],
)
def test_dephasing_along_the_way_is_qutips(problem):
    first, last = map(qutip.Qobj, matrices(problem))
    jumps = [0.3 * qutip.Qobj(z) for z in z_operators(problem)]
    parts = [[first, lambda t: 1 - t / 4], [last, lambda t: t / 4]]
    start = qutip.Qobj(initial_vector(problem))
    states = qutip.mesolve(
        parts, start, [0, 1, 4], jumps, options={"rtol": 1e-10, "atol": 1e-11}
    ).states
    result = aqc.evolve_open(problem, aqc.schedules.linear(4), Dephasing(0.09), times=[0, 1, 1])
    assert result.density_matrix == pytest.approx(states[-1].full(), abs=1e-6)
    energy = qutip.expect(0.75 * first + 0.25 * last, states[1])
    assert result.history.energy[2] == pytest.approx(energy, abs=1e-5)


@pytest.mark.parametrize(
    "problem",
    [
        aqc.problems.maxcut(nx.complete_graph(4), initial_state="0+1-"),
        aqc.problems.ising([1] * 4, {}, initial_state="01+-"),
        aqc.Problem([hopping_chain(3), cirq.X(cirq.q(0))], initial_state="0+1"),
    ],
    ids=["degenerate levels", "equal frequencies", "complex"],
)
@pytest.mark.parametrize("temperature", [0, 0.8])
def test_the_davies_equation_from_its_definition(problem, temperature):
    bath = Ohmic(0.02, 9, temperature)
    H = np.tensordot([0.6, 0.4], matrices(problem), 1)
    levels, vectors = np.linalg.eigh(H)
    frequencies = (levels - levels[:, None]).round(9)
    one = np.eye(len(H))
    generator = -1j * (np.kron(H, one) - np.kron(one, H.T))
    for omega in np.unique(frequencies):
        bose = temperature if omega == 0 else max(omega, 0)
        bose = omega / (1 - np.exp(-omega / temperature)) if omega and temperature else bose
        gamma = 2 * np.pi * 0.02 * bose * np.exp(-abs(omega) / 9)
        for z in z_operators(problem):
            L = (
                vectors
                @ (vectors.conj().T @ z @ vectors * (frequencies == omega))
                @ vectors.conj().T
            )
            K = L.conj().T @ L
            generator += gamma * (np.kron(L, L.conj()) - (np.kron(K, one) + np.kron(one, K.T)) / 2)
    start = initial_vector(problem)
    expected = expm(3 * generator) @ np.outer(start, start.conj()).ravel()
    result = aqc.evolve_open(problem, aqc.schedules.constant([0.6, 0.4], 3), bath)
    assert result.density_matrix.ravel() == pytest.approx(expected, abs=1e-6)


def test_a_pause_in_an_annealers_table_ends_thermal():
    schedule = aqc.read_schedule(
        ROOT / "examples/data/annealer.csv", protocol=[(0, 0), (1, 0.4), (60, 0.4)]
    )
    problem = aqc.problems.ising([0.2, 0.1], {(0, 1): -0.3})
    result = aqc.evolve_open(problem, schedule, Ohmic(0.02, 50, 2), tolerance=1e-4)
    gibbs = expm(-np.tensordot(schedule.weights(60), matrices(problem), 1) / 2)
    assert result.density_matrix == pytest.approx(gibbs / gibbs.trace(), abs=1e-4)


def one_spin_by_ode(problem, schedule, bath, edges, flat=None):
    """The master equation of one spin, integrated directly between these times."""
    stack, z = np.array(matrices(problem)), np.diag([1.0, -1.0])

    def slope(t, flat):
        rho, H = flat.reshape(2, 2), np.tensordot(schedule.weights(t), stack, 1)
        if isinstance(bath, Dephasing):
            jumps = [(bath.rate, z)]
        else:
            (low, high), vectors = np.linalg.eigh(H)
            ground, excited = (np.outer(v, v.conj()) for v in vectors.T)
            still = ground @ z @ ground + excited @ z @ excited
            operators = [ground @ z @ excited, excited @ z @ ground, still]
            jumps = zip(bath.rates([high - low, low - high, 0]), operators, strict=True)
        change = -1j * (H @ rho - rho @ H)
        for rate, L in jumps:
            K = L.conj().T @ L
            change += rate * (L @ rho @ L.conj().T - (K @ rho + rho @ K) / 2)
        return change.ravel()

    if flat is None:
        start = initial_vector(problem)
        flat = np.outer(start, start.conj()).ravel() + 0j
    for span in itertools.pairwise(edges):
        flat = solve_ivp(slope, span, flat, method="DOP853", rtol=1e-9, atol=1e-10).y[:, -1]
    return flat.reshape(2, 2)


def test_a_bath_sees_a_narrow_dip():
    spin = aqc.problems.ising([1.0], {}, initial_state="0")
    dip = aqc.schedules.from_expression("1-0.6*exp(-((x-0.5)/0.002)**2)", 100)
    result = aqc.evolve_open(spin, dip, Ohmic(0.05, 25, 0.5))
    assert result.success_probability.value == pytest.approx(0.105107, abs=1.5e-6)


@pytest.mark.parametrize("bath", [Ohmic(0.05, 25, 0.5), Dephasing(0.3)], ids=repr)
def test_a_bath_sees_a_dip_in_a_long_table(bath):
    times = np.union1d(np.linspace(0, 10, 41), [4.98, 5.02])
    s = np.where(times == 5, 0.3, 1 - 1e-4 * times**2)
    table = aqc.schedules.piecewise_linear(np.column_stack([times, s]))
    assert len(table.kinks) > 32
    spin = aqc.problems.ising([1.0], {}, initial_state="0")
    expected = one_spin_by_ode(spin, table, bath, times)
    assert aqc.evolve_open(spin, table, bath).density_matrix == pytest.approx(expected, abs=1e-6)


def test_dephasing_sees_a_pulse_beside_the_end_of_a_step():
    q = cirq.LineQubit(0)
    spin = aqc.Problem([0.1 * cirq.Z(q), cirq.X(q)], initial_state="0")
    pulse = aqc.schedules.from_weights([1, "sqrt(pi)/4*1e4*exp(-((x - 0.5005)*1e4)**2)"], 1)
    expected = one_spin_by_ode(spin, pulse, Dephasing(1), [0, 0.5, 0.5005, 0.501, 1])
    result = aqc.evolve_open(spin, pulse, Dephasing(1))
    assert result.density_matrix == pytest.approx(expected, abs=1e-6)


def test_a_smooth_table_needs_no_more_steps():
    x = np.linspace(0, 1, 1000)
    table = aqc.schedules.piecewise_linear(np.column_stack([x, 1 - (1 - x) ** 2 * np.exp(-5 * x)]))
    assert feature_edges(Shape(table), np.ones(2), np.linspace(0, 1, 17), 1e-4).size == 0


def liouvillian(problem, weights, bath):
    """The whole generator at these weights, from its definition, acting on ρ row after row."""
    H = np.tensordot(weights, matrices(problem), 1)
    jumps = [(bath.rate, z) for z in z_operators(problem)] if isinstance(bath, Dephasing) else []
    if isinstance(bath, Ohmic):
        levels, vectors = np.linalg.eigh(H)
        frequencies = (levels - levels[:, None]).round(9)
        for omega, z in itertools.product(np.unique(frequencies), z_operators(problem)):
            part = vectors.conj().T @ z @ vectors * (frequencies == omega)
            jumps.append((bath.rates(omega), vectors @ part @ vectors.conj().T))
    one = np.eye(len(H))
    generator = -1j * (np.kron(H, one) - np.kron(one, H.T))
    for rate, L in jumps:
        K = L.conj().T @ L
        generator += rate * (np.kron(L, L.conj()) - (np.kron(K, one) + np.kron(one, K.T)) / 2)
    return generator


@pytest.mark.parametrize(
    ("problem", "bath"),
    [
        (aqc.problems.maxcut(nx.complete_graph(4), initial_state="0+1-"), Ohmic(1e-8, 9, 0.3)),
        (aqc.problems.ising([1] * 4, {}, initial_state="01+-"), Ohmic(1e-8, 9, 0.3)),
        (
            aqc.Problem([hopping_chain(3), cirq.X(cirq.q(0))], initial_state="0+1"),
            Ohmic(1e-8, 9, 1),
        ),
        (aqc.Problem([hopping_chain(3), cirq.X(cirq.q(0))], initial_state="0+1"), Dephasing(1e-7)),
    ],
    ids=["degenerate levels", "equal frequencies", "complex", "dephasing"],
)
def test_a_long_pause_is_one_exponential(problem, bath, monkeypatch):
    # So that the blocks are used while coherences are still left to check.
    monkeypatch.setattr(davies, "_FEWEST_LIFETIMES_FOR_BLOCKS", 0)
    start = initial_vector(problem)
    half = expm(2e6 * liouvillian(problem, [0.6, 0.4], bath))
    midway = (half @ np.outer(start, start.conj()).ravel()).reshape(start.size, -1)
    schedule = aqc.schedules.constant([0.6, 0.4], 4e6)
    watched = {"z": cirq.Z(problem.qubits[0])}
    result = aqc.evolve_open(problem, schedule, bath, times=[0, 2e6, 2e6], observables=watched)
    assert result.density_matrix.ravel() == pytest.approx(half @ midway.ravel(), abs=1e-6)
    assert result.history.z[2] == pytest.approx(
        (z_operators(problem)[0] @ midway).trace(), abs=1e-6
    )


@pytest.mark.parametrize("bath", [Ohmic(1e-5, 25, 0.5), Dephasing(1e-4)], ids=repr)
def test_a_pause_between_ramps(bath, monkeypatch):
    monkeypatch.setattr(unitary_part, "_FEWEST_STEPS_PER_UNITARY", 0.1)  # So that tables are used.
    spin = aqc.problems.ising([1.0], {})
    schedule = aqc.schedules.piecewise_linear([(0, 0), (2, 0.6), (5002, 0.6), (5004, 1)])
    before = one_spin_by_ode(spin, schedule, bath, [0, 2]).ravel()
    after = expm(5000 * liouvillian(spin, [0.4, 0.6], bath)) @ before
    expected = one_spin_by_ode(spin, schedule, bath, [5002, 5004], after)
    result = aqc.evolve_open(spin, schedule, bath, times=[0, 1, 2, 700, 5002])
    assert result.method == "master"
    assert result.density_matrix == pytest.approx(expected, abs=1e-6)


def test_the_ideal_state_keeps_its_phase_through_a_long_pause():
    a, b = cirq.LineQubit.range(2)
    problem = aqc.Problem([0.3 - cirq.X(a) - cirq.X(b), cirq.Z(a) * cirq.Z(b) + cirq.Y(a) / 2 + 1])
    schedule = aqc.schedules.piecewise_linear([(0, 0), (2, 0.6), (1e6, 0.6), (1e6 + 2, 1)])
    stack = np.array(matrices(problem))

    def ramp(state, start):
        def slope(t, psi):
            return -1j * np.tensordot(schedule.weights(start + t), stack, 1) @ psi

        return solve_ivp(slope, (0, 2), state + 0j, "DOP853", rtol=1e-10, atol=1e-11).y[:, -1]

    paused = np.tensordot([0.4, 0.6], stack, 1)
    before = ramp(initial_vector(problem), 0)
    result = aqc.evolve(problem, schedule, times=[2, 1000, 1e6], observables={"z": cirq.Z(a)})
    assert result.state == pytest.approx(
        ramp(expm(-1j * (1e6 - 2) * paused) @ before, 1e6), abs=2e-8
    )
    within = expm(-998j * paused) @ before
    assert result.history.z[1] == pytest.approx(np.vdot(within, z_operators(problem)[0] @ within))


@pytest.mark.parametrize(
    ("pause", "success"), [(0, 0.92638), (1e3, 0.92608), (1e4, 0.92340), (1e5, 0.89921)]
)
def test_a_pause_on_a_real_annealer(public, pause, success):
    protocol = sorted({(0, 0), (550, 0.55), (550 + pause, 0.55), (1000 + pause, 1)})
    workbook = public / "09-1263A-C_Advantage_system4_annealing_schedule.xlsx"
    schedule = aqc.read_schedule(workbook, sheet="standard", protocol=protocol)
    problem = aqc.problems.ising([0.25, -0.3], {(0, 1): -0.6})
    # Without a pause, the coherences of the start survive, and the rate equation has none.
    tolerance = 1e-3 if pause else 1e-2
    result = aqc.evolve_open(problem, schedule, Ohmic(1e-4, 8 * np.pi, 1.571), tolerance=tolerance)
    assert result.method == "rates"
    assert "rate equation" in str(result)
    assert result.success_probability.value == pytest.approx(success, abs=1e-5)
    assert aqc.from_json(aqc.to_json(result)).success_error == result.success_error


@pytest.mark.filterwarnings("ignore:the anneal is not adiabatic")
@pytest.mark.parametrize(
    ("problem", "duration", "most_overestimate"),
    [
        (aqc.problems.ising([0.25, -0.3], {(0, 1): -0.6}), 30, 10),
        (aqc.problems.ising([0.25, -0.3], {(0, 1): -0.6}), 300, 10),
        (aqc.problems.ising([0.3] * 3, {(0, 1): -1, (1, 2): -1, (0, 2): -1}), 100, np.inf),
    ],
    ids=["quick", "slow", "degenerate levels"],
)
def test_the_rate_equation_knows_its_error(problem, duration, most_overestimate):
    anneal = problem, aqc.schedules.linear(duration), Ohmic(1e-3, 25, 0.5)
    options = {"tolerance": 1e-4, "times": [0, duration / 2]}
    rates, master = (aqc.evolve_open(*anneal, method=m, **options) for m in ("rates", "master"))
    error = np.linalg.norm(rates.density_matrix - master.density_matrix)
    assert rates.tolerance / most_overestimate < error < rates.tolerance
    assert (
        abs(rates.success_probability.value - master.success_probability.value)
        < rates.success_error
    )
    assert abs(rates.energy.value - master.energy.value) < rates.approximation_error
    assert abs(rates.history.ground_weight[1] - master.history.ground_weight[1]) < rates.tolerance


def test_a_quench_falls_back_on_the_master_equation():
    spin, bath = aqc.problems.ising([1.0], {}), Ohmic(1e-5, 25, 0.5)
    quench = aqc.schedules.piecewise_linear([(0, 0), (14000, 0.5), (14000.1, 1)])
    result = aqc.evolve_open(spin, quench, bath, tolerance=1e-2)
    assert result.method == "master"
    with pytest.warns(UserWarning, match="not adiabatic"):
        rates = aqc.evolve_open(spin, quench, bath, tolerance=1e-2, method="rates")
    error = rates.success_probability.value - result.success_probability.value
    assert 0.05 < error < rates.success_error


@pytest.mark.parametrize(
    ("method", "cause"), [("rates", "needs an aqc"), ("fast", "must be one of")]
)
def test_a_bad_method_is_refused(four_spins, method, cause):
    with pytest.raises(ValueError, match=cause):
        aqc.evolve_open(four_spins, aqc.schedules.linear(1), Dephasing(1), method=method)
