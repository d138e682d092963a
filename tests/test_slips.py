"""A newcomer's usual slips get an error that says what to write instead."""

import pandas as pd
import pytest

import ctmc_aqc as aqc
from ctmc_aqc import cli

PROBLEM = aqc.problems.ising([0.5, -0.3], {(0, 1): 1.0})
LINEAR = aqc.schedules.linear(1)


def test_arguments_out_of_order_are_named_by_their_role():
    with pytest.raises(TypeError, match="got a Schedule; the order is problem, schedule, compiler"):
        aqc.simulate(LINEAR, PROBLEM, aqc.Trotter(1))
    with pytest.raises(TypeError, match="schedule must be a Schedule.*got a Compiler; the order"):
        aqc.simulate(PROBLEM, aqc.Trotter(1), LINEAR)


def test_a_whole_result_in_place_of_its_part_is_told_what_it_holds():
    found = aqc.optimize_circuit(PROBLEM, gates=2, seed=0)
    with pytest.raises(TypeError, match=r"pass what it holds: \.trajectory"):
        aqc.sample(found, shots=1)
    result = aqc.simulate(PROBLEM, LINEAR, aqc.Trotter(4))
    with pytest.raises(TypeError, match=r"\.schedule, \.compiler"):
        aqc.simulate(PROBLEM, result)
    with pytest.raises(TypeError, match=r"such as aqc\.compare"):
        aqc.plot.comparison(result)


def test_a_problem_that_an_option_swallowed_is_sent_to_the_front(capsys):
    with pytest.raises(SystemExit):
        cli.main(["compare", "--schedule", "linear", "grover:4"])
    assert "PROBLEM; put it before the options" in capsys.readouterr().err


def test_storage_says_how_to_use_a_file():
    with pytest.raises(ValueError, match="read_text"):
        aqc.from_json("result.json")
    with pytest.raises(TypeError, match="to_csv"):
        aqc.to_json(pd.DataFrame({"success": [1.0]}))


def test_a_given_circuit_is_not_titled_by_a_schedule_that_it_never_had():
    result = aqc.simulate(aqc.Trajectory(PROBLEM, [1, 0], [0.2, 0.1]))
    assert str(result).startswith("The given circuit: 1 trajectory")
