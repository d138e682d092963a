"""Tuning on small clusters of a problem too large to simulate, and the command's defaults there."""

import cirq
import networkx as nx
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from ctmc_aqc.simulation.backends.statevector import backend
from tests.fermions import Chain
from tests.helpers import LINEAR, ROOT, exchange, random_ising, singlets


def test_a_ring_of_200():
    chain = Chain([0.5] * 200, closed=True)
    ideal = chain.ideal(LINEAR)

    def infidelity(compiler):
        return 1 - chain.fidelity(
            ideal, chain.final(aqc.sample_trajectory(chain.problem, LINEAR, compiler, 0))
        )

    found = [infidelity(aqc.Trotter(steps)) for steps in (12, 16, 18, 24)]
    assert found == pytest.approx([0.0391, 0.0125, 0.0078, 0.0025], abs=6e-5)
    with pytest.warns(UserWarning, match="estimate for 200 qubits, scaled up from 6 pieces of 10"):
        trotter = aqc.tune(chain.problem, LINEAR, infidelity=0.01, seed=0)
    assert 17 <= trotter.steps <= 34
    assert (
        0.001
        < infidelity(aqc.tune(chain.problem, LINEAR, aqc.Ring, infidelity=0.01, seed=0))
        < 0.01
    )
    close = aqc.tune(chain.problem, LINEAR, aqc.Trotter, energy_error=0.05, seed=0)
    state = chain.final(aqc.sample_trajectory(chain.problem, LINEAR, close))
    assert 0.005 < abs(chain.energy(state) - chain.energy(ideal)) < 0.05


def heisenberg(n):
    q = cirq.LineQubit.range(n)
    bonds = [exchange(a, b) / 4 for a, b in nx.utils.pairwise(q)]
    return aqc.Problem([sum(bonds[::2]), sum(bonds)], initial_state=singlets(q), split="bonds")


@pytest.mark.parametrize(
    "problem",
    [
        random_ising(14, 0),
        aqc.problems.maxcut(nx.random_regular_graph(3, 16, seed=0)),
        heisenberg(16),
    ],
    ids=["dense", "sparse", "lattice"],
)
def test_as_if_too_large(problem):
    estimate, least = (
        aqc.tune(problem, LINEAR, aqc.Trotter, infidelity=0.01, seed=0, method=method).steps
        for method in ("pieces", "simulation")
    )
    assert least <= estimate <= 2 * least


@pytest.mark.parametrize("kind", [aqc.Ctmc, aqc.QDrift])
def test_random_compilers(kind):
    problem = aqc.problems.maxcut(nx.random_regular_graph(3, 14, seed=0))
    compiler = aqc.tune(problem, LINEAR, kind, infidelity=0.01, seed=0, method="pieces")
    assert 0.005 < aqc.estimate_infidelity(problem, LINEAR, compiler) < 0.01


def test_a_molecule_freezes_what_is_outside():
    problem = aqc.read_problem(ROOT / "examples/data/h4.txt", initial_state="11110000")
    assert aqc.tune(problem, LINEAR, aqc.Trotter, infidelity=0.01, method="pieces").steps < 30


def test_without_pieces_a_proof_is_left():
    with pytest.raises(ValueError, match="no small pieces"):
        aqc.tune(aqc.problems.grover(30, 0), LINEAR, infidelity=0.01, method="pieces")


def ring_file(write, n, weight):
    return str(
        write(f"{n} {n}\n" + "".join(f"{k + 1} {(k + 1) % n + 1} {weight}\n" for k in range(n)))
    )


@pytest.mark.parametrize(("weight", "normalised"), [(1, False), (10**7, True)])
def test_defaults_that_finish(write, tmp_path, capsys, weight, normalised):
    assert main(["compile", ring_file(write, 64, weight), "-o", str(tmp_path / "a.qasm")]) == 0
    said = capsys.readouterr().err
    assert "taking the cheapest compiler" in said
    assert "is an estimate for 64 qubits" in said
    assert ("normalising" in said) == normalised


def test_slow_work_is_announced_before_it_starts(write, capsys, monkeypatch):
    def stop(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(aqc, "simulate", stop)
    monkeypatch.setattr(backend, "seconds_per_segment", lambda *_: 1e-3)
    assert main(["run", ring_file(write, 18, 1), "--rate", "9000", "--threads", "1"]) == 130
    assert "about 100 minutes; quicker: fewer --trajectories" in capsys.readouterr().err
