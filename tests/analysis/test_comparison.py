"""The table from `compare`, and the plots."""

import dataclasses
import re

import cirq
import matplotlib.pyplot as plt
import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import LINEAR, REVERSE, ROOT

SHAPES = {"linear": LINEAR, r"_cost $\oops$": aqc.schedules.smoothstep(1)}


def test_rows_repeat_the_single_calls(four_spins):
    table = aqc.compare(
        four_spins, SHAPES, [None, aqc.Ctmc(20), aqc.Trotter], durations=[5, 10], seed=4
    )
    assert len(table) == 12
    ideal, ctmc, tuned = table.query("schedule == 'linear' and duration == 10").itertuples()
    assert (ideal.compiler, ideal.success, ideal.fidelity) == ("ideal", pytest.approx(0.2792977), 1)
    assert np.isnan(ideal.two_qubit_gates)
    result = aqc.simulate(four_spins, LINEAR, aqc.Ctmc(20), seed=4)
    assert (ctmc.success, ctmc.success_stderr) == result.success_probability
    assert ctmc.two_qubit_gates == aqc.cost(four_spins, LINEAR, aqc.Ctmc(20)).two_qubit_gates
    assert tuned.fidelity >= 0.99
    assert tuned.settings.startswith("Trotter(steps=")


def test_every_plot_takes_returns_and_labels_axes(four_spins):
    result = aqc.simulate(
        four_spins, LINEAR, aqc.Ctmc(20), trajectories=9, times=[0, 5, 10], seed=0
    )
    table = aqc.compare(four_spins, SHAPES, [None, aqc.Trotter(9)], durations=[5, 10])
    for draw, arguments in [
        (aqc.plot.schedule, (REVERSE, 0.5)),
        (aqc.plot.trajectory, (aqc.sample_trajectory(four_spins, LINEAR, aqc.Ctmc(3), 0),)),
        (aqc.plot.spectrum, (aqc.spectrum(four_spins, levels=4),)),
        (aqc.plot.evolution, (result,)),
        (aqc.plot.outcomes, (result,)),
        (aqc.plot.comparison, (table,)),
        (aqc.plot.comparison, (table, "energy", "two_qubit_gates")),
        (aqc.plot.comparison, (table.query("duration == 5"),)),
    ]:
        figure, ax = plt.subplots()
        assert draw(*arguments, ax=ax) is ax
        assert all([ax.get_xlabel(), ax.get_ylabel(), ax.get_legend(), ax.has_data()])
        texts = [ax.get_title(), *ax.get_legend_handles_labels()[1]]
        assert texts[0][0].isupper()
        assert not any(re.search(r"\w\(|\w=", text) for text in texts), texts  # As in a repr.
        figure.canvas.draw()  # Fails if a schedule's name reached the maths parser.
        plt.close(figure)


def test_plots_show_the_data(four_spins):
    result = aqc.evolve(four_spins, LINEAR)
    heights = [bar.get_height() for bar in aqc.plot.outcomes(result, 16).patches]
    assert heights[0] == pytest.approx(result.success_probability.value)
    assert sum(heights) == pytest.approx(1)
    (window,) = aqc.plot.schedule(LINEAR, 0.5).patches
    assert (window.get_x(), window.get_width()) == pytest.approx((8, 2))
    plt.close("all")


def test_an_annealers_table_is_drawn_in_its_own_units():
    path = ROOT / "examples/data/annealer.csv"
    s, A, B = np.loadtxt(path, delimiter=",", skiprows=2).T
    schedule = aqc.from_json(aqc.to_json(aqc.read_schedule(path, 7))).with_duration(20)
    ax = aqc.plot.schedule(schedule)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (ns)", "energy scale (GHz)")
    for line, name, column in zip(ax.lines, "AB", (A, B), strict=True):
        assert line.get_label().startswith(name)
        assert np.interp(20 * s, *line.get_data()) == pytest.approx(column)
    own = aqc.schedules.from_table([0, 1], [[3, 0], [0, 3]], s=[0, 1])
    assert aqc.plot.schedule(own).get_ylabel() == "weight"
    plt.close("all")


def test_what_is_found_along_an_annealers_table_keeps_its_units():
    schedule = aqc.read_schedule(ROOT / "examples/data/annealer.csv", 2)
    _, A, B = np.loadtxt(ROOT / "examples/data/annealer.csv", delimiter=",", skiprows=2)[0]
    found = aqc.spectrum(aqc.problems.ising([1.0], {}), schedule=schedule, points=3)
    ax = aqc.plot.spectrum(aqc.from_json(aqc.to_json(found)))
    # One spin in H = −(A/2) X + (B/2) Z has the gap √(A² + B²).
    assert ax.lines[0].get_ydata()[0] == pytest.approx(np.hypot(A, B))
    assert "GHz" in ax.get_ylabel()
    assert "GHz" in str(found)

    family = [aqc.problems.grover(n, 0) for n in (2, 3)]
    table = aqc.compare(family, [schedule], durations=[0.1, 0.2])
    assert aqc.plot.comparison(table.query("n_qubits == 2")).get_xlabel() == "duration (ns)"
    with pytest.warns(UserWarning, match="duration"):
        assert aqc.plot.scaling(aqc.scaling(table)).get_ylabel().endswith("(ns)")
    mixed = aqc.compare(family[0], [schedule, LINEAR], durations=[0.1, 0.2])
    assert "(ns)" not in aqc.plot.comparison(mixed).get_xlabel()
    plt.close("all")


def test_a_family_is_drawn_by_its_medians():
    family = [aqc.problems.spin_glass(n, seed=k) for n in (3, 4) for k in range(3)]
    table = aqc.compare(family, [LINEAR], durations=[1, 2])
    for rows, x, shown in [
        (table, "duration", "n_qubits == 4"),
        (table.query("duration == 2"), "n_qubits", "duration == 2"),
    ]:
        medians = table.query(shown).groupby(x).success.median()
        ((line, _caps, _bars),) = aqc.plot.comparison(rows, x=x).containers
        assert list(line.get_ydata()) == list(medians)
    with pytest.raises(ValueError, match="one duration"):
        aqc.plot.comparison(table, x="n_qubits")
    plt.close("all")


def dark_outcomes(result):
    ax = aqc.plot.outcomes(result)
    labels = [label.get_text() for label in ax.get_xticklabels()]
    dark = [bars for bars in ax.containers if bars.get_label() == "ground state"]
    plt.close(ax.figure)
    return labels, [labels[round(bar.get_center()[0])] for bars in dark for bar in bars]


@pytest.mark.filterwarnings("ignore:the initial state is far")
def test_an_outcome_outside_the_sector_is_no_ground_state():
    a, b = cirq.LineQubit.range(2)
    hopping = cirq.X(a) * cirq.X(b) + cirq.Y(a) * cirq.Y(b)
    problem = aqc.Problem([hopping, 2 * cirq.Z(a) + cirq.Z(b)], initial_state="01")
    noise = aqc.noise.Depolarizing(0.2, 0.2)
    noisy = aqc.simulate(problem, LINEAR, aqc.Trotter(2), noise=noise, trajectories=20, seed=0)
    shots = aqc.sample(
        problem, LINEAR, aqc.Trotter(2), sampler=cirq.Simulator(seed=0), shots=3, seed=0
    )
    for result in (noisy, dataclasses.replace(shots, counts=(("11", 2), ("10", 1)))):
        shown, dark = dark_outcomes(result)
        assert "11" in shown  # Its energy is below the sector's least.
        assert dark == ["10"]


def test_outcomes_of_an_approximate_result(four_spins):
    pytest.importorskip("quimb")
    result = aqc.evolve(four_spins, aqc.schedules.linear(0.1), max_bond=2)
    with pytest.raises(ValueError, match="no outcomes to plot"):
        aqc.plot.outcomes(dataclasses.replace(result, counts=()))
    huge = aqc.problems.ising([1.0] * 100, {(k, k + 1): 1.0 for k in range(99)})
    unknown = dataclasses.replace(
        result, problem=huge, ground_energy=None, counts=(("1" * 100, 1),)
    )
    assert dark_outcomes(unknown) == (["1" * 24 + "…"], [])
