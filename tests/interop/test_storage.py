import json
import pickle
from pathlib import Path

import cirq
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import ctmc_aqc as aqc
from ctmc_aqc.interop.spreadsheet import write_csv
from tests.helpers import LINEAR, REVERSE, ROOT, THREE, hopping_chain, trajectories
from tests.interop.test_problem_files import damaged

S = aqc.schedules
# Written by format version 1, and never to be rewritten: users have files like it.
STORED = Path(__file__).with_name("stored_v1.json").read_text(encoding="utf-8")


def inputs():
    a, b = cirq.GridQubit(0, 1), cirq.NamedQubit("b")
    return {
        "ising": aqc.problems.ising(
            {("a", (1, 2.5)): 0.1, "=x": 300.0}, {("=x", 7): 1 / 3}
        ).normalized(),
        "qubo": aqc.problems.qubo({(0, 1): -1.0}, offset=0.5, initial_state=[0.6, 0, 0, 0.8j]),
        "grover": aqc.problems.grover(70, [3, 2**69]),
        "paulis": aqc.Problem([cirq.X(a) + cirq.Z(b), cirq.Y(a) * cirq.Y(b) + 0.5]),
        "molecule": aqc.problems.ground_state(hopping_chain(4), "1100"),
        "schedules": [
            LINEAR,
            REVERSE,
            THREE,
            S.smoothstep(3, 2),
            S.roland_cerf(9, 5, 2),
            S.constant([1, 2], 3),
            S.from_expression("x^2", 0.1),
        ],
        "compilers": [
            aqc.Ctmc(0.1, strict=True),
            aqc.Ring(1.5, 64),
            aqc.QDrift(7),
            aqc.Trotter(3, 4, True),
        ],
    }


def outputs():
    """What `STORED` holds beside `inputs()`."""
    molecule, ising, short = inputs()["molecule"], inputs()["ising"], S.linear(1)
    trajectory = aqc.sample_trajectory(molecule, short, aqc.Ctmc(30), 1)
    return {
        "trajectory": trajectory,
        "its state": aqc.final_state(trajectory),
        "simulate": aqc.simulate(molecule, short, aqc.Ctmc(9), trajectories=1, seed=2, times=[0.5]),
        "evolve": aqc.evolve(aqc.problems.grover(3, 5), short),
        "average": aqc.average(molecule, short, aqc.Ctmc(9)),
        "sample": aqc.sample(
            ising, short, aqc.QDrift(9), sampler=cirq.Simulator(seed=0), circuits=2, shots=5, seed=3
        ),
    }


def test_every_type_comes_back_to_the_last_bit():
    assert aqc.from_json(aqc.to_json(inputs())) == inputs()
    before = outputs()
    text = aqc.to_json(before)
    json.loads(text, parse_constant=pytest.fail)  # No NaN, which strict readers refuse.
    for after in (aqc.from_json(text), pickle.loads(pickle.dumps(before))):
        assert aqc.to_json(after) == text
        assert (
            after["average"].density_matrix.tobytes() == before["average"].density_matrix.tobytes()
        )
        pd.testing.assert_frame_equal(
            after["simulate"].history, before["simulate"].history, check_exact=True
        )
        assert repr(after["sample"]) == repr(before["sample"])


@given(trajectories(4))
def test_any_trajectory_comes_back(trajectory):
    again = aqc.from_json(aqc.to_json(trajectory))
    assert again == trajectory
    assert aqc.final_state(again).tobytes() == aqc.final_state(trajectory).tobytes()


def test_version_1_still_opens_and_means_the_same():
    stored = aqc.from_json(STORED)
    assert {name: stored[name] for name in inputs()} == inputs()
    np.testing.assert_allclose(
        aqc.final_state(stored["trajectory"]), stored["its state"], atol=1e-13
    )
    result = stored["simulate"]
    repeated = aqc.simulate(
        result.problem,
        result.schedule,
        result.compiler,
        trajectories=result.trajectories,
        seed=result.seed,
    )
    np.testing.assert_allclose(result.probabilities, repeated.probabilities, atol=1e-13)
    fresh = outputs()
    np.testing.assert_allclose(stored["evolve"].state, fresh["evolve"].state, atol=1e-8)
    np.testing.assert_allclose(
        stored["average"].density_matrix, fresh["average"].density_matrix, atol=1e-7
    )
    assert sum(s.probability for s in stored["sample"].best_solutions(8)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (S.from_function(lambda x: x, 1), "from_expression"),
        (aqc.MarkovChain(print), "store its segments"),
        (aqc.problems.ising({object(): 1}, {}), "labels that are numbers"),
    ],
)
def test_what_cannot_be_stored_is_refused_with_the_remedy(value, message):
    with pytest.raises(TypeError, match=message):
        aqc.to_json(value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "upgrade"),
        ("ctmc_aqc.Ring", "sympy.Symbol", "Could not resolve"),
        ('"x^2"', '"exit()"', "not allowed"),
        ('[3, "Z"]', '[99, "Z"]', "not a Pauli string"),
        ('"stages"', '"stage"', "damaged"),
    ],
)
def test_tampered_text_is_refused(old, new, message):
    with pytest.raises(ValueError, match=message):
        aqc.from_json(STORED.replace(old, new))


SMALL = aqc.to_json(aqc.Trajectory(inputs()["qubo"], [0, 1], [0.5, 0.25], schedule=LINEAR))


@settings(max_examples=settings.default.max_examples * 6)
@given(damaged(SMALL))
def test_damaged_text_is_read_or_refused(text):
    try:
        value = aqc.from_json(text)
    except ValueError as error:
        assert str(error)  # noqa: PT017
    else:
        assert not isinstance(value, aqc.Trajectory) or aqc.final_state(value).shape == (4,)


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    labels = ["=1+1", "+x", "-x", "@a", "0011", "1/2", "TRUE", "Mar1", "linear", "λ"]
    write_csv(pd.DataFrame({"=name": labels, "value": -1.5}), tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["'=name"].tolist() == [f"'{label}" for label in labels[:-2]] + labels[-2:]
    assert (table["value"] == -1.5).all()


def test_a_result_that_the_first_release_stored_over_all_states():
    """It is of `maxcut(cycle_graph(8))` on `linear(2)`, which now runs on half of them."""
    stored = aqc.from_json((ROOT / "tests/release/0.1.0_maxcut.json").read_text())
    again = aqc.evolve(stored.problem, stored.schedule)
    for result in (stored, aqc.from_json(aqc.to_json(stored))):
        assert result.state == pytest.approx(again.state, abs=2e-8)
        assert {s.bits for s in result.best_solutions(2)} == {"01010101", "10101010"}
