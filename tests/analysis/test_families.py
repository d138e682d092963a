"""`compare` on many problems: its rows, its workers, and what it keeps when things go wrong."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pandas as pd
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.analysis.study import family as family_module
from ctmc_aqc.problems.problem import model_of
from ctmc_aqc.simulation import parallel
from tests.helpers import LINEAR, REVERSE

SHORT = aqc.schedules.linear(2)


def glasses(count=4):
    return [aqc.problems.spin_glass(3 + k % 2, fields=0.5, seed=k) for k in range(count)]


def same(a, b):
    pd.testing.assert_frame_equal(
        a.reset_index(drop=True), b.reset_index(drop=True), check_exact=True
    )


def steps_by_duration(problem, schedule):
    return aqc.Trotter(round(2 * schedule.duration))


def test_an_instances_rows_are_those_of_the_problem_alone():
    family = dict(zip(["a", ("b", 1)], glasses(2), strict=True))
    study = ({"linear": LINEAR, "local": aqc.local_adiabatic}, [None, aqc.Ctmc(9), aqc.Trotter])
    options = {"durations": [2, 3], "trajectories": 4, "seed": 5, "device": "line"}
    options["noise"] = aqc.noise.Depolarizing(0.01)
    table = aqc.compare(family, *study, **options)
    assert table.attrs["partial"] is False
    assert list(table.instance) == ["a"] * 12 + [("b", 1)] * 12
    assert list(table.n_qubits) == [3] * 12 + [4] * 12
    added = ["instance", "n_qubits", "notes", "error"]
    same(table[12:].drop(columns=added), aqc.compare(family["b", 1], *study, **options))
    local = aqc.evolve(family["a"], aqc.local_adiabatic(family["a"], 3))
    assert table.success[9] == local.success_probability.value


def test_the_same_bits_on_threads_an_executor_and_dask():
    distributed = pytest.importorskip("distributed")
    compilers = [None, aqc.Ring(2, 3), lambda problem, _: aqc.QDrift(problem.n_qubits)]

    def study(**workers):
        with pytest.warns(UserWarning, match="5 of 5 instances raised a warning") as caught:
            table = aqc.compare(
                glasses(5), [SHORT, REVERSE], compilers, trajectories=20, seed=1, **workers
            )
        assert len(caught) <= 4
        return table

    serial = study(threads=1)
    assert serial.notes.str.contains("far from the ground state").sum() == 15
    same(study(threads=3), serial)
    with ThreadPoolExecutor(2) as pool:
        same(study(executor=pool), serial)
    cluster = {"processes": False, "dashboard_address": None, "n_workers": 2}
    with distributed.Client(**cluster) as client:
        same(study(executor=client), serial)


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupted_study_keeps_its_finished_rows(threads):
    family = glasses(3)

    def interrupted(problem, schedule):
        if problem == family[1] and schedule.duration == 2:
            raise KeyboardInterrupt
        return aqc.Trotter(2)

    options = {"durations": [1, 2], "threads": threads, "seed": 0}
    whole = aqc.compare(family, [LINEAR], {"steps": aqc.Trotter(2)}, **options)
    with pytest.warns(UserWarning, match="partial, with . of 6 rows: the study was interrupted"):
        table = aqc.compare(family, [LINEAR], {"steps": interrupted}, **options)
    assert table.attrs["partial"]
    same(table[:3], whole[:3])
    with pytest.raises(KeyboardInterrupt):  # There is nothing to return.
        aqc.compare(family[1:2], [SHORT], [interrupted])


def test_a_lost_cluster_keeps_the_finished_rows(monkeypatch):
    def lost_after_one(job, chunks, executor):
        chunk = next(iter(chunks))
        yield chunk, job.run(chunk)
        raise ConnectionError("the workers went away")

    monkeypatch.setattr(parallel, "_on_executor", lost_after_one)
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="workers went away"):
        assert len(aqc.compare(glasses(), [SHORT], executor=pool)) == 1


def test_a_refused_row_loses_nothing_else():
    def fragile(problem, schedule):
        return aqc.Trotter(1 // (problem.n_qubits - 3))

    huge = aqc.problems.spin_glass(nx.path_graph(60), fields=1, seed=0)
    family = [huge, *glasses(2)]
    with pytest.warns(UserWarning, match="1 of 3 instances had rows refused"):
        table = aqc.compare(family, [SHORT], [None, fragile], seed=0)
    assert list(table.error != "") == list(table.success.isna()) == [1, 1, 0, 1, 0, 0]
    assert "GiB" in table.error[0]
    assert table.error[3].startswith("ZeroDivisionError")
    assert list(table.duration) == [2] * 6
    alone = aqc.compare(family[2:], [SHORT], [None, fragile], seed=0)
    same(table[4:].assign(instance=0), alone)
    with pytest.raises(ValueError, match="every instance was refused; for 0: .*GiB"):
        aqc.compare([huge], [SHORT])


def test_many_kinds_of_warning_are_counted():
    messages = [(k, f"{word} is {k / 7}") for k in range(50) for word in "abcde"]
    with warnings.catch_warnings(record=True, action="always") as caught:
        family_module._warn_by_kind(messages, 60, "warned", "notes")
    assert [str(w.message)[:18] for w in caught[:3]] == ["50 of 60 instances"] * 3
    assert [str(w.message) for w in caught[3:]] == ["the column 'notes' has 2 more kinds"]


def test_a_pair_is_neither_stretched_nor_crossed():
    family = glasses(2)
    result = aqc.simulate(family[0], SHORT, aqc.Trotter(3))
    schedules = {
        "pairs": [(LINEAR, aqc.Trotter(1)), result],
        "own durations": [SHORT, LINEAR],
        "stretched": LINEAR,
    }
    table = aqc.compare(family, schedules, [steps_by_duration], durations=[1])
    first = table[table.instance == 0]
    assert list(first.duration) == [10, 2, 2, 10, 1]
    assert list(first.compiler) == ["own"] * 2 + ["steps_by_duration"] * 3
    assert list(first.settings) == [repr(aqc.Trotter(steps)) for steps in (1, 3, 4, 20, 2)]
    assert first.success[1] == result.success_probability.value


@pytest.mark.filterwarnings("ignore:.*held-out")
def test_a_digital_schedule_is_not_used_otherwise_in_silence():
    family = glasses()
    trained = aqc.from_json(aqc.to_json(aqc.train(family, layers=1, seed=0)))
    with warnings.catch_warnings(action="error"):
        whole = aqc.compare(family, {"trained": trained}, [aqc.Ring], durations=[1, 2])
        by_parts = aqc.compare(family, [trained.schedule], [trained.compiler])
    assert list(whole.success) == list(by_parts.success)
    for compiler, durations in [(trained.compiler, [1]), (aqc.Trotter(2), None), (None, None)]:
        with pytest.warns(UserWarning, match=r"was trained for Trotter\(steps=1"):
            aqc.compare(family[0], [trained.schedule], [compiler], durations=durations)


def test_the_tolerance_and_skipping_the_ideal_evolution():
    exact, rough = (aqc.compare(glasses(), [LINEAR], tolerance=t).success for t in (1e-11, 1e-3))
    assert 1e-10 < (exact - rough).abs().max() < 2e-3
    (row,) = aqc.compare(glasses(1), [SHORT], [aqc.Trotter(2)], ideal=False).itertuples()
    assert math.isnan(row.fidelity)
    assert row.success > 0


def test_an_instance_is_not_left_holding_its_arrays():
    (problem,) = glasses(1)
    aqc.compare([problem], [SHORT])
    assert "ground" not in vars(model_of(problem))
    aqc.compare(problem, [SHORT])
    assert "ground" in vars(model_of(problem))


@pytest.mark.filterwarnings("ignore:.*truncation")
def test_a_backend_that_cannot_know_success_ranks_by_energy():
    pytest.importorskip("quimb")
    chains = [aqc.problems.spin_glass(nx.path_graph(24), seed=k).hamiltonians for k in range(2)]
    quantum = [aqc.Problem([driver, target + 0.1 * driver]) for driver, target in chains]
    table = aqc.compare(quantum, [SHORT], [aqc.Trotter(1)], max_bond=2, ideal=False)
    assert table.energy.notna().all()
    assert table.success.isna().all()
    assert aqc.plot.comparison(table).get_ylabel() == "final energy"
    with pytest.raises(ValueError, match="does not know the success"):
        aqc.scaling(table)


def three_hamiltonians():
    return aqc.Problem([*glasses(1)[0].hamiltonians, glasses(1)[0].target])


@pytest.mark.parametrize(
    ("family", "schedules", "options", "error", "words"),
    [
        (list, [SHORT], {}, ValueError, "family is empty"),
        (dict, [SHORT], {}, ValueError, "family is empty"),
        (
            lambda: [*glasses(1), three_hamiltonians()],
            [SHORT],
            {},
            ValueError,
            "instance 0 has 2 and instance 1 has 3",
        ),
        (lambda: [three_hamiltonians()], [SHORT], {}, ValueError, "^the problem has 3"),
        (lambda: {"x": "file.txt"}, [SHORT], {}, TypeError, r"family\['x'\] must be a Problem"),
        (lambda: set(glasses()), [SHORT], {}, TypeError, "in order"),
        (glasses, [aqc.local_adiabatic], {}, ValueError, "needs durations"),
        (glasses, [aqc.schedules.linear], {"durations": [1]}, TypeError, "problem, duration"),
        (glasses, [aqc.local_adiabatic], {"durations": [-1]}, ValueError, "^duration must"),
        (glasses, [(SHORT, LINEAR)], {}, TypeError, "must be \\(schedule, compiler\\)"),
        (glasses, {"none": []}, {}, ValueError, "is empty"),
        (glasses, [SHORT], {"trajectories": 0}, ValueError, "^trajectories"),
        (glasses, [SHORT], {"executor": 3}, TypeError, "^executor"),
        (glasses, [SHORT], {"device": "torus"}, ValueError, "device"),
    ],
)
def test_bad_input(family, schedules, options, error, words):
    with pytest.raises(error, match=words):
        aqc.compare(family(), schedules, **options)
