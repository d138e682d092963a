"""`scaling`: against Grover's closed forms, and on made-up tables whose answer is known."""

import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ctmc_aqc as aqc


def made_up(seed=0, instances=25, sizes=(6, 8, 10, 12), durations=(1, 2, 4, 8, 16), spread=0.5):
    """Log-normal times whose median is 64 · 2^(0.3 n) at the best duration, which is 4."""
    rng = np.random.default_rng(seed)
    n, instance, duration = np.array(np.meshgrid(sizes, range(instances), durations, indexing="ij"))
    hardness = spread * rng.normal(size=(len(sizes), instances, 1))
    time = 2 ** (6 + 0.3 * n + hardness + np.abs(np.log2(duration / 4)))
    columns = {"n_qubits": n, "instance": instance, "duration": duration, "time_to_solution": time}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    gates = table.duration * 2.0 ** (0.1 * table.n_qubits)
    return table.assign(schedule="s", compiler="c", two_qubit_gates=gates)


def test_grover_scales_as_n_on_the_linear_anneal_and_as_its_root_on_the_local_one():
    """Landau and Zener's p = 1 − exp(−πT/4N) gives a time of 4N ln(100)/π at any long duration.

    On Roland and Cerf's anneal, success depends only on T/√N, but for terms in 1/√N that need
    these large sizes. The durations are √2 apart, so every size meets the same values of T/√N.
    """
    family = [aqc.problems.grover(n, 0) for n in (18, 19, 20)]
    shapes = {
        "linear": aqc.schedules.linear(1),
        "local": lambda problem, duration: aqc.schedules.roland_cerf(duration, problem.n_qubits),
    }
    table = aqc.compare(family, shapes, durations=2 ** np.arange(10, 14, 0.5), tolerance=1e-5)
    with pytest.warns(UserWarning, match="edge of those tried.*for linear, ideal at n = 18, 19"):
        found = aqc.scaling(table)
    assert list(found.exponents.exponent) == pytest.approx([1, 0.5], abs=0.01)
    linear, local = (rows for _, rows in found.table.groupby("schedule"))
    landau_zener = 4 * 2.0**linear.n_qubits * math.log(100) / math.pi
    assert list(linear["median"]) == pytest.approx(list(landau_zener), rel=0.03)
    assert set(local.edge) == {""}
    assert np.ptp(local.duration / 2 ** (local.n_qubits / 2)) < 1e-9


def test_the_figures_are_those_of_pandas():
    table = made_up()
    found = aqc.scaling(table)
    best = table.query("duration == 4").groupby("n_qubits").time_to_solution
    assert list(found.table.duration) == [4] * 4
    assert list(found.table.instances) == [25] * 4
    for column, level in {"median": 0.5, "lower_quartile": 0.25, "upper_quartile": 0.75}.items():
        assert list(found.table[column]) == pytest.approx(list(best.quantile(level)))
    assert found.notes == ()
    exact = made_up(spread=0)
    (by_time,) = aqc.scaling(exact).exponents.itertuples()
    assert (by_time.exponent, by_time.prefactor) == pytest.approx((0.3, 64))
    assert aqc.scaling(exact, "two_qubit_gates").exponents.exponent[0] == pytest.approx(0.4)


def test_the_median_comes_before_the_least():
    """Each instance is quickest at a duration of its own, which no schedule could know."""
    table = made_up(instances=3, durations=(1, 2, 4), spread=0)
    table["time_to_solution"] = np.where(2**table.instance == table.duration, 1.0, 9.0)
    with pytest.warns(UserWarning, match="edge"):
        assert list(aqc.scaling(table).table["median"]) == [9] * 4


def test_the_intervals_have_the_width_that_theory_gives():
    """The median of m normal values has the standard error σ √(π/2m)."""
    found = [aqc.scaling(made_up(seed, durations=(2, 4, 8))) for seed in range(30)]
    fits = pd.concat([one.exponents for one in found])
    points = pd.concat([one.table for one in found])
    median_error = 0.5 * math.sqrt(math.pi / 50)
    slope_error = median_error / math.sqrt(20)  # Σ(n − 9)² is 20.
    assert np.log2(points.high / points.low).mean() == pytest.approx(3.92 * median_error, rel=0.15)
    assert (fits.high - fits.low).mean() == pytest.approx(3.92 * slope_error, rel=0.15)
    assert ((fits.low < 0.3) & (fits.high > 0.3)).sum() >= 24  # Fewer has odds of 1 in 1,700.


@pytest.mark.parametrize(
    ("durations", "edge"), [((4, 8), "shortest"), ((1, 2), "longest"), ((4,), "only")]
)
def test_a_best_duration_at_the_edge_is_warned_of(durations, edge):
    with pytest.warns(UserWarning, match=f"the {edge} one, for s, c at n = 6, 8, 10, 12") as caught:
        found = aqc.scaling(made_up(durations=durations))
    assert len(caught) == 1
    assert set(found.table.edge) == {edge}
    assert str(caught[0].message) in repr(found)


def test_missing_and_hopeless_instances():
    table = made_up()
    table.loc[table.instance == 0, "time_to_solution"] = math.inf
    found = aqc.scaling(table)
    assert np.isfinite(found.table.select_dtypes("number")).all(axis=None)
    table.loc[7, "time_to_solution"] = math.nan
    table.attrs["partial"] = True
    with pytest.warns(UserWarning, match="partial|5 of 500 rows are left out") as caught:
        assert list(aqc.scaling(table).table.instances) == [24, 25, 25, 25]
    assert len(caught) == 2
    hopeless = made_up()
    hopeless.loc[hopeless.n_qubits == 12, "time_to_solution"] = math.inf
    with pytest.warns(UserWarning, match="no exponent for s, c|edge"):
        found = aqc.scaling(hopeless)
    assert math.isnan(found.exponents.exponent[0])
    plt.close(aqc.plot.scaling(found).figure)


def test_it_repeats_is_stored_and_is_drawn():
    found = aqc.scaling(made_up())
    assert not aqc.scaling(made_up(), seed=1).exponents.equals(found.exponents)
    copies = [aqc.from_json(aqc.to_json(found)), pickle.loads(pickle.dumps(found))]
    for copy in [*copies, aqc.scaling(made_up())]:
        assert copy.table.equals(found.table)
        assert copy.exponents.equals(found.exponents)
        assert repr(copy) == repr(found)
    ax = aqc.plot.scaling(found)
    (legend,) = ax.get_legend_handles_labels()[1]
    assert f"b = {found.exponents.exponent[0]:.2f}" in legend
    _, markers, _ = ax.collections
    assert markers.get_offsets().tolist() == found.table[["n_qubits", "median"]].values.tolist()
    ax.figure.canvas.draw()
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("change", "cost", "words"),
    [
        (lambda table: table[table.n_qubits == 6], "duration", "at least two sizes"),
        (lambda table: table[:0], "duration", "empty"),
        (lambda table: table.drop(columns="n_qubits"), "duration", "list of problems"),
        (lambda table: pd.concat([table, table]), "duration", "different names"),
        (lambda table: table.assign(two_qubit_gates=math.nan), "two_qubit_gates", "has no gates"),
        (lambda table: table, "depth", "cost must be"),
    ],
)
def test_bad_input(change, cost, words):
    with pytest.raises(ValueError, match=words):
        aqc.scaling(change(made_up()), cost)
