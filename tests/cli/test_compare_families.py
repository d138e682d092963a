"""`ctmc-aqc compare` with several problems."""

import json

import pandas as pd
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from ctmc_aqc.cli.commands import compare

STUDY = "--schedule linear local --duration 2 4 --compiler ideal trotter --seed 1"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    write("3 2\n1 2 1\n2 3 0.5\n", "a.txt")
    write("4 3\n1 2 1\n2 3 0.5\n3 4 2\n", "b.txt")

    def run(arguments, code=0):
        assert main(["compare", *arguments.split()]) == code
        return capsys.readouterr()

    return run


def test_each_files_rows_are_those_of_the_file_alone(cli):
    out, err = cli(f"a.txt b.txt {STUDY} --json")
    assert err.count("read ") == 1
    alone = json.loads(cli(f"b.txt {STUDY} --json").out)
    rows = [row for row in json.loads(out) if row["instance"] == "b.txt"]
    assert [{name: row[name] for name in alone[0]} for row in rows] == alone
    assert {row["n_qubits"] for row in rows} == {4}


def test_a_refused_file_is_shown_and_the_rest_are_fitted(cli, write, tmp_path):
    write("60 59\n" + "".join(f"{k} {k + 1} 1\n" for k in range(1, 60)), "huge.txt")
    out, err = cli(f"a.txt huge.txt b.txt {STUDY} --backend statevector -o t.csv --plot t.svg")
    assert out.count("refused") == 8
    assert "1 of 3 instances had rows refused" in err
    table = pd.read_csv("t.csv")
    assert list(table.error.notna()) == list(table.instance == "huge.txt")
    with pytest.warns(UserWarning, match="edge|left out"):
        assert repr(aqc.scaling(table)) in out
    assert "number of qubits" in (tmp_path / "t.svg").read_text(encoding="utf-8")


def test_an_interrupted_study_writes_its_finished_rows(cli, monkeypatch):
    def interrupt_at_the_second_file(factory, name, problem, schedule):
        if problem.n_qubits == 4:
            raise KeyboardInterrupt
        return aqc.Trotter(2)

    monkeypatch.setattr(compare, "_make_compiler", interrupt_at_the_second_file)
    out, err = cli(f"a.txt b.txt {STUDY} --threads 1 -o t.csv", code=130)
    assert "partial, with 9 of 16 rows" in err
    assert list(pd.read_csv("t.csv").instance) == ["a.txt"] * 8 + ["b.txt"]
    assert out.count(".txt") == 9


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a.txt missing.txt", "missing.txt"),
        ("a.txt b.txt --schedule local linaer", "no schedule or file"),
        ("a.txt b.txt --schedule local --duration 0", "duration must"),
        ("a.txt b.txt --compiler ideal --noise 0.1", "noise acts on gates"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, arguments, words):
    assert words in cli(arguments, code=1).err


@pytest.mark.parametrize("files", ["a.txt", "a.txt b.txt"])
def test_a_repeated_duration_repeats_its_rows(cli, files):
    out, _ = cli(f"{files} --schedule linear --duration 1 1 2 --compiler ideal --json")
    assert [row["duration"] for row in json.loads(out)] == [1, 1, 2] * len(files.split())
