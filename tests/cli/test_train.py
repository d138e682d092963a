"""`ctmc-aqc train`, and the commands that take what it wrote as --schedule."""

import json
from pathlib import Path

import pytest

import ctmc_aqc as aqc
from ctmc_aqc.cli import main

FAMILY = "a.txt b.txt c.txt"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, weight in {"a": 0.6, "b": 0.8, "c": 1, "strong": 50}.items():
        Path(f"{name}.txt").write_text(f"3 2\n1 2 1\n2 3 {weight}\n")

    def run(command, code=0):
        assert main(command.split()) == code
        return capsys.readouterr()

    return run


def test_a_digital_schedule_brings_its_compiler_to_every_command(cli):
    report = json.loads(cli(f"train {FAMILY} --layers 2 --seed 0 -o t.json --json").out)
    family = {name: aqc.read_problem(name) for name in FAMILY.split()}
    assert aqc.from_json(Path("t.json").read_text()) == aqc.train(family, layers=2, seed=0)
    (unseen,) = report["held_out"]
    score = pytest.approx(report["scores"]["trained"]["value"])

    run = json.loads(cli(f"run {unseen} --schedule t.json --json").out)
    assert (run["success_probability"]["value"], run["compiler"]["steps"]) == (score, 2)
    assert "(8 on two qubits)" in cli("compile a.txt --schedule t.json -o a.qasm").out
    for problems in (unseen, f"{unseen} grover:2"):
        command = f"compare {problems} --schedule linear t.json --duration 1 2 --compiler ideal"
        *linear, digital = json.loads(cli(f"{command} --json").out)[:3]
        assert [row["duration"] for row in linear] == [1, 2]
        assert (digital["compiler"], digital["success"]) == ("trotter", score)

    refusal = cli("run a.txt --schedule t.json --rate 5 --duration 3", code=1).err
    assert "leave out --rate and --duration" in refusal
    assert "times as strong as those that t.json" in cli("run strong.txt --schedule t.json").err


def test_a_smooth_schedule_takes_any_compiler_and_duration(cli):
    assert "Smooth schedule of duration 2" in cli(f"train {FAMILY} --duration 2 -o t.json").out
    for flag, duration in (("", 2), ("--duration 3", 3)):
        command = f"run a.txt --schedule t.json --rate 9 --trajectories 2 --json {flag}"
        report = json.loads(cli(command).out)
        assert (report["compiler"]["name"], report["duration"]) == ("Ctmc", duration)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"train {FAMILY}", "give one of --layers for a digital schedule and --duration"),
        ("train a.txt a.txt --layers 1", "at least two different problems"),
        (f"train {FAMILY} strong.txt --layers 1", "--normalize"),
        (f"train {FAMILY} --layers 1 -o t.csv", "must end in .json"),
        ("run a.txt --schedule other.json", "holds a Trotter"),
        ("run a.txt --schedule cut.json", "cut.json is not what ctmc-aqc train writes"),
        ("run a.txt --schedule absent.json", "absent.json: No such file"),
    ],
)
def test_bad_input_is_one_line(cli, command, cause):
    Path("other.json").write_text(aqc.to_json(aqc.Trotter(1)))
    Path("cut.json").write_text('{"cirq_type"')
    (line,) = cli(command, code=1).err.splitlines()
    assert cause in line
