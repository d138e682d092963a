import io
import json
import os
import subprocess
import sys

import cirq
import pandas as pd
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.analysis.study import rows
from ctmc_aqc.cli import main

GRAPH = "3 2\n1 2 1\n2 3 0.5\n"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    write(GRAPH, "graph.txt")
    write("3 1\n1 2 x\n", "bad.txt")
    write("s,A,B\n0,1,0\n1,0,1\n", "table.csv")

    def run(command, code=0):
        assert main(command.split()) == code
        return capsys.readouterr()

    return run


def test_help_does_not_import_cirq():
    command = [sys.executable, "-X", "importtime", "-m", "ctmc_aqc", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--infidelity" in done.stdout
    assert "cirq" not in done.stderr
    assert "numpy" not in done.stderr


def test_run_says_what_it_chose_and_repeats_from_its_seed(cli):
    out, err = cli("run grover:4:3,9 --schedule roland-cerf --duration 12 --json --trajectories 20")
    report = json.loads(out)
    assert f"chose rate λ = {report['compiler']['rate']:g} for infidelity 0.01" in err
    problem, schedule = aqc.problems.grover(4, [3, 9]), aqc.schedules.roland_cerf(12, 4, 2)
    compiler = aqc.Ctmc(report["compiler"]["rate"])
    assert aqc.estimate_infidelity(problem, schedule, compiler) == pytest.approx(0.01, rel=0.01)
    result = aqc.simulate(problem, schedule, compiler, trajectories=20, seed=report["seed"])
    for name in ("success_probability", "fidelity", "segments"):
        assert report[name] == getattr(result, name)._asdict()
    assert (report["ground_energy"], report["best_solutions"][0]["assignment"]) in ((0, 3), (0, 9))


def linear(problem):
    return aqc.schedules.linear(10)


@pytest.mark.parametrize(
    ("options", "make_schedule", "make_compiler"),
    [
        ("--rate 5", linear, lambda *_: aqc.Ctmc(5)),
        (
            "--infidelity 0.1",
            linear,
            lambda *anneal: aqc.tune(*anneal, aqc.Ctmc, infidelity=0.1, seed=1),
        ),
        (
            "--compiler ring --schedule local",
            lambda problem: aqc.local_adiabatic(problem, 10),
            lambda *anneal: aqc.tune(*anneal, aqc.Ring, infidelity=0.01, seed=1),
        ),
        (
            "--frequency 2 --stages 9 --schedule sin(pi*x/2)^2",
            lambda _: aqc.schedules.from_expression("sin(pi*x/2)^2", 10),
            lambda *_: aqc.Ring(2, 9),
        ),
        (
            "--compiler qdrift --steps 9 --schedule smoothstep:2",
            lambda _: aqc.schedules.smoothstep(10, 2),
            lambda *_: aqc.QDrift(9),
        ),
        (
            "--compiler trotter --steps 3 --order 4 --shuffle --schedule optimized",
            lambda problem: aqc.optimize_schedule(problem, 10, seed=1),
            lambda *_: aqc.Trotter(3, order=4, shuffle=True),
        ),
        (
            "--compiler cheapest --schedule table.csv --protocol 0:1,1:0.4,2:1 --initial-state 010",
            lambda _: aqc.read_schedule("table.csv", protocol=[(0, 1), (1, 0.4), (2, 1)]),
            lambda *anneal: aqc.tune(*anneal, infidelity=0.01, seed=1),
        ),
    ],
)
def test_options_mean_what_the_library_calls_do(cli, options, make_schedule, make_compiler):
    out = cli(f"run graph.txt --json --seed 1 --trajectories 5 {options}").out
    report = json.loads(out, parse_constant=pytest.fail)
    problem = aqc.read_problem("graph.txt", initial_state="010" if "010" in options else None)
    schedule = make_schedule(problem)
    compiler = make_compiler(problem, schedule)
    assert report["compiler"] == {"name": type(compiler).__name__, **vars(compiler)}
    result = aqc.simulate(problem, schedule, compiler, trajectories=5, seed=1)
    assert report["energy"] == result.energy._asdict()
    assert report["ground_energy"] == -1.5


@pytest.mark.parametrize(
    ("options", "backend"),
    [
        ("--backend statevector --precision single", aqc.backends.StateVector("single")),
        ("--backend mps", aqc.backends.MatrixProduct(32)),
        ("--backend MPS:2", aqc.backends.MatrixProduct(2)),
        ("--max-bond 2", aqc.backends.MatrixProduct(2)),
    ],
)
def test_the_backend_and_its_shorthands(cli, tmp_path, options, backend):
    cli(f"run graph.txt --compiler trotter --steps 2 --no-ideal -o r.json {options}")
    assert aqc.from_json((tmp_path / "r.json").read_text()).backend == backend


def test_a_missing_extra_is_reported_before_any_tuning(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "quimb.tensor", None)
    monkeypatch.setattr(aqc, "tune", lambda *_, **__: pytest.fail("tuned"))
    monkeypatch.setattr(rows, "tune", aqc.tune)
    for command in ("run graph.txt --max-bond 2", "compare graph.txt --backend mps"):
        assert "pip install '.[mps]'" in cli(command, code=1).err
    with pytest.raises(ImportError, match=r"pip install '\.\[mps\]'"):
        aqc.compare(aqc.read_problem("graph.txt"), [linear(None)], [aqc.Trotter], max_bond=2)


@pytest.mark.parametrize(
    ("encoding", "plus_minus", "rate"),
    [("ascii", "+/-", "lambda"), ("cp932", "±", "λ"), ("cp1252", "±", "lambda")],
)
def test_every_command_prints_in_a_narrow_encoding(
    cli, write, monkeypatch, encoding, plus_minus, rate
):
    def printed(command):
        stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            with pytest.raises(SystemExit, match="^0$"):
                sys.exit(main(command.split()))
        return stream.buffer.getvalue().decode(encoding)

    write(GRAPH, "ğ.txt")
    random = "--duration 1 --seed 0 --trajectories 3"
    for command, expected in {
        f"run ğ.txt {random}": [f"chose rate {rate} = ", f" {plus_minus} ", "read \\u011f.txt"],
        f"compare ğ.txt --schedule linear --rate 9 {random}": [f" {plus_minus} "],
        "compile ğ.txt --rate 2 -o ğ.json": ["\\u011f.json: 3 qubits"],
        "spectrum ğ.txt --points 3": ["gap"],
        "optimize ğ.txt --gates 4": ["Optimised circuit"],
    }.items():
        text = printed(command)
        assert [part for part in expected if part not in text] == []
        assert "--output" in printed(f"{command.split()[0]} --help")


def test_run_saves_its_result(cli, tmp_path):
    out = cli("run graph.txt --rate 50 --output r.json --plot r.png").out
    assert out == f"{aqc.from_json((tmp_path / 'r.json').read_text())}\n"
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
    cli("run r.json --rate 50 --output r.csv")
    assert pd.read_csv(tmp_path / "r.csv")["energy"].tolist()[:3] == [-1.5, -1.5, -1]


def test_compile_writes_the_seeded_circuit(cli, tmp_path):
    assert (
        "seed 4" in cli("compile graph.txt --rate 3 --seed 4 --measure -o c.json --plot c.svg").out
    )
    trajectory = aqc.sample_trajectory(
        aqc.read_problem("graph.txt"), aqc.schedules.linear(10), aqc.Ctmc(3), 4
    )
    assert cirq.read_json(tmp_path / "c.json") == aqc.to_circuit(trajectory, measure=True)
    cli("compile grover:5 --compiler ring -o c.qasm")
    assert "OPENQASM 2.0;" in (tmp_path / "c.qasm").read_text()


def test_spectrum_and_compare_print_write_and_draw(cli, tmp_path):
    assert "0.125 at s = 0.5" in cli("spectrum grover:6 -o s.csv --plot s.png").out
    assert pd.read_csv(tmp_path / "s.csv")["gap"].min() == pytest.approx(0.125)
    assert json.loads(cli("spectrum grover:6 --json").out)["min_gap"] == pytest.approx(0.125)
    _, *rows, _ = cli("compare graph.txt --plot c.pdf").out.splitlines()
    defaults = [[name, "ring", "10"] for name in ("linear", "smoothstep", "local")]
    assert [row.split()[:3] for row in rows] == defaults
    cli(
        "compare grover:6 --schedule linear roland-cerf --duration 30 150 --compiler ideal -o c.csv"
    )
    assert pd.read_csv(tmp_path / "c.csv")["success"].tolist() == pytest.approx(
        [0.303197, 0.842406, 0.942635, 0.999756], abs=1e-6
    )
    assert (tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run missing.txt", "missing.txt: No such file"),
        ("run .", "Is a directory"),
        ("run bad.txt", "bad.txt, line 2: a weight must be a number"),
        ("run grover:3:8", "less than 2**3"),
        ("run grover:x", "expected grover:N"),
        ("run graph.txt --duration 0", "duration must be finite and greater than 0"),
        ("run graph.txt --rate nan", "rate must be finite"),
        ("run graph.txt --rate 1e15", "segments, and the limit is 50,000,000"),
        ("run graph.txt --rate 5 --strict", "node 0 from t = 9.8 to 10"),
        ("run graph.txt --rate 5 --infidelity 0.1", "either --infidelity or"),
        ("run graph.txt --steps 5", "--steps needs --compiler qdrift or trotter"),
        ("run graph.txt --stages 5 --compiler ring", "both --frequency and --stages"),
        ("run graph.txt --backend mps:x", "the backend must be"),
        ("run graph.txt --backend statevector --max-bond 2", "either --backend or --max-bond"),
        ("run graph.txt --schedule 2*x", "s must lie in [0, 1]"),
        ("run graph.txt --schedule exit(1)", "is not allowed"),
        ("run graph.txt --schedule liner", "no schedule or file called 'liner'"),
        ("run graph.txt --schedule table.csv", "needs a duration"),
        ("run graph.txt --plot nowhere/p.png", "there is no folder"),
        ("run graph.txt --schedule table.csv -o table.csv", "would overwrite the input"),
        ("compile graph.txt -o c.txt", "must end in .qasm or .json"),
        ("compile graph.txt --rate 1e6 -o c.qasm", "operations, and the limit is 5,000,000"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(cli, tmp_path, command, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    out, err = cli(command, code=1)
    assert message in err
    assert (out, err.count("\n")) == ("", 1)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("others", "ring"), [(["trotter"], "stages=2)"), ([], "order=2)")])
def test_order_is_the_rings_only_without_trotter(capsys, others, ring):
    fixed = ["--frequency", "1", "--stages", "2", "--order", "2", "--trajectories", "2"]
    command = ["compare", "grover:3", "--schedule", "linear", "--json", *fixed]
    assert main([*command, "--compiler", "ring", *others]) == 0
    assert json.loads(capsys.readouterr().out)[0]["settings"].endswith(ring)


class ClosedPipe(io.StringIO):
    def write(self, text):
        raise BrokenPipeError


@pytest.mark.parametrize(
    "command",
    [
        "run graph.txt --compiler trotter --steps 2 -o kept.json",
        "optimize graph.txt --gates 0 --seed 0 -o kept.qasm",
        "spectrum graph.txt --points 5 -o kept.csv",
    ],
)
def test_a_closed_pipe_does_not_lose_the_output_file(cli, tmp_path, monkeypatch, command):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", ClosedPipe())
        patch.setattr(ClosedPipe, "fileno", lambda _: 1)
        patch.setattr("os.dup2", lambda null, _: os.close(null))  # Pytest's own output stays open.
        assert main(command.split()) == 141
    assert (tmp_path / command.split()[-1]).stat().st_size > 0


def test_optimize_warns_if_there_is_no_qasm_to_measure(cli):
    command = "optimize graph.txt --gates 0 --seed 0 --measure"
    assert "--measure is ignored" in cli(command).err
    assert "--measure is ignored" not in cli(f"{command} -o circuit.qasm").err
