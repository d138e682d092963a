"""Real files from other projects, where they lie."""

import json

import cirq
import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from tests.helpers import LINEAR, SIGMAS

FAST = "09-1263A-B_Advantage_system4.1_fast_annealing_schedule.csv"
WORKBOOK = "09-1263A-C_Advantage_system4_annealing_schedule.xlsx"


@pytest.mark.parametrize(
    ("name", "energy", "ground_states"),
    [
        ("sample.maxcut", -15, 4),
        ("sampleMaxCut.txt", -3, 2),
        ("dwig_ran1_i_2.json", -12, 3),
        ("bqpjson_001s.json", -6.669, 1),
        ("smallestTest.qubo", -2.5, {"1011"}),
        ("genqubo_bqm.json", 0, 3),
        ("3sat3-5.cnf", 0, {"000", "110", "101"}),
        ("gophersat_small.cnf", 1, None),
    ],
)
def test_ground_states(public, name, energy, ground_states):
    problem = aqc.read_problem(public / name)
    assert problem.ground_energy == pytest.approx(energy, abs=1e-12)
    best = aqc.evolve(problem, LINEAR).best_solutions(20)
    found = {s.bits for s in best if s.energy == pytest.approx(energy, abs=1e-9)}
    assert ground_states in (None, found, len(found))


@pytest.mark.parametrize(
    ("name", "energy", "ideal"),
    [("sample.maxcut", -15, 0.364077), ("dwig_ran1_i_2.json", -12, 0.977383)],
)
def test_the_main_job(public, capsys, name, energy, ideal):
    assert main(["run", str(public / name), "--duration", "10", "--json", "--seed", "0"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["ground_energy"], report["ideal_success_probability"]) == pytest.approx(
        (energy, ideal), abs=1e-6
    )
    fidelity, success = report["fidelity"], report["success_probability"]
    assert abs(fidelity["value"] - 0.99) <= SIGMAS * fidelity["stderr"]
    # No measurement tells two states apart better than their fidelity allows.
    angles = np.arccos(np.sqrt([success["value"], ideal, fidelity["value"]]))
    assert abs(angles[0] - angles[1]) <= angles[2]


@pytest.mark.parametrize(
    ("name", "format", "n", "energy"),
    [
        ("bqpjson_001s.qh", "ising", 3, -3.7),
        ("gka1b.sparse", "biqmac", 20, -133),
        ("farm.qs.xz", None, 17, -10),
        ("farm.lp", None, 17, -10),
        ("farm.gph", "independent-set", 17, -10),
        ("5x5_v1.bqm", None, 5, 0),
        ("h2.fcidump", None, 4, -1.13730604),
    ],
)
def test_more_formats(public, name, format, n, energy):
    problem = aqc.read_problem(public / name, format=format)
    assert (problem.n_qubits, problem.ground_energy) == (n, pytest.approx(energy, abs=1e-8))
    if format:
        with pytest.raises(ValueError, match=f"format='{format}'"):
            aqc.read_problem(public / name)


def test_a_maximised_and_normalised_qubo(public):
    assert aqc.read_problem(public / "bqpqka_9.qubo").ground_energy == -17568
    assert (
        aqc.read_problem(public / "bqpqka_9.qubo", maximize=True, normalize=True).ground_energy
        == -133
    )


@pytest.mark.parametrize(("name", "n"), [("bqp50_1.qubo", 50), ("ac3_00.txt", 2048)])
def test_large_files_compile_but_do_not_simulate(public, name, n):
    problem = aqc.read_problem(public / name)
    assert (
        len(aqc.to_circuit(aqc.sample_trajectory(problem, LINEAR, aqc.Ctmc(1), 0)).all_qubits())
        == n
    )
    with pytest.raises(aqc.LimitError, match=f"{n} qubits would need"):
        aqc.simulate(problem, LINEAR, aqc.Ctmc(1))


def test_a_degenerate_gap(public):
    found = aqc.spectrum(aqc.read_problem(public / "dwig_ran1_i_2.json"))
    assert (found.degeneracy, found.min_gap) == (3, pytest.approx(1.111715, abs=1e-6))
    assert found.min_gap_s == pytest.approx(0.45843, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "state", "energy", "success"),
    [("H2", "1100", -1.13727042, 0.999998), ("H4", "11110000", -1.97860066, 0.582511)],
)
def test_molecules(public, name, state, energy, success):
    problem = aqc.read_problem(public / f"mol_{name}_qubitham.data", initial_state=state)
    schedule = aqc.schedules.linear(20)
    assert problem.ground_energy == pytest.approx(energy, abs=1e-8)
    assert aqc.evolve(problem, schedule).success_probability.value == pytest.approx(
        success, abs=1e-6
    )
    trajectory = aqc.sample_trajectory(problem, schedule, aqc.Ctmc(3), 0)
    by_cirq = cirq.Simulator(dtype=np.complex128).simulate(aqc.to_circuit(trajectory))
    np.testing.assert_allclose(by_cirq.final_state_vector, aqc.final_state(trajectory), atol=1e-10)


def test_another_sector_has_another_ground_state(public):
    problem = aqc.read_problem(public / "mol_H4_qubitham.data", initial_state="11010100")
    assert problem.ground_energy > -1.97860066 + 0.01


def test_a_fermion_operator_is_refused(public):
    with pytest.raises(ValueError, match="map it to qubits"):
        aqc.read_problem(public / "H2_ferm_op.data", initial_state="1100")


def test_annealer_schedules(public, four_spins):
    result = aqc.evolve(four_spins, aqc.read_schedule(public / FAST, 7))
    assert result.success_probability.value == pytest.approx(0.29597521, abs=1e-8)
    with pytest.raises(ValueError, match="several sheets"):
        aqc.read_schedule(public / WORKBOOK, 7)
    standard, fast = (
        aqc.read_schedule(public / WORKBOOK, 7, sheet=s) for s in ("standard", "fast")
    )
    assert np.abs(standard.weights(2) - fast.weights(2)).max() > 1
    compiler = aqc.tune(four_spins, fast, aqc.Ring, infidelity=0.05, seed=0)
    assert aqc.simulate(four_spins, fast, compiler, seed=1).fidelity.value >= 0.95
