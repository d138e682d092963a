"""What a program written against a release can see, through public names only.

To record a release, run this file with that release's package first on the path:

    PYTHONPATH=CHECKOUT python tests/release/observations.py tests/release/VERSION.json

A record is never rewritten.
"""

import argparse
import base64
import contextlib
import dataclasses
import inspect
import io
import itertools
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import cirq
import networkx as nx
import numpy as np

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from ctmc_aqc.cli.arguments import make_parser

H2 = Path(__file__).parents[2] / "examples" / "data" / "h2.txt"
SHORT = aqc.schedules.linear(2)


def problems():
    q, X, Y, Z = cirq.LineQubit.range(4), cirq.X, cirq.Y, cirq.Z
    bonds = [X(a) * X(b) + Y(a) * Y(b) + Z(a) * Z(b) for a, b in itertools.pairwise(q)]
    field = sum(-X(a) for a in q)
    return {
        "ising": aqc.problems.ising({"a": 0.5, "b": -1}, {("a", "b"): 1, ("b", "c"): -0.7}),
        "maxcut": aqc.problems.maxcut(nx.house_graph()),
        "complete maxcut": aqc.problems.maxcut(nx.complete_graph(4)),
        "qubo": aqc.problems.qubo({(0, 0): -30, (0, 1): 50, (1, 1): -9}, offset=2).normalized(),
        "sat": aqc.problems.sat([[1, -2, 3], [-1, 2], [2, 3]]),
        "reverse": aqc.problems.ising([0.3, -0.2], {(0, 1): 1}, initial_state="00"),
        "grover": aqc.problems.grover(4, [3, 9]),
        "grover from bits": aqc.problems.grover(3, 5).with_initial_state("001"),
        "molecule": aqc.read_problem(H2, initial_state="1100"),
        "heisenberg": aqc.Problem([bonds[0] + bonds[2], sum(bonds)]),
        "collective": aqc.Problem([field, -0.25 * sum(Z(a) for a in q) ** 2]),
        "vector": aqc.Problem(
            [X(q[0]) + Z(q[1]), Y(q[0]) * Y(q[1]) + 0.5 * Z(q[0]) + 0.2],
            initial_state=[0.6, 0, 0, 0.8j],
        ),
    }


def compilers():
    return [
        aqc.Ctmc(6),
        aqc.Ring(2, 4),
        aqc.QDrift(9),
        aqc.Trotter(3),
        aqc.Trotter(2, 4),
        aqc.Trotter(3, 1, True),
    ]


def plain(value):
    """As JSON holds it."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return plain(
            np.stack([value.real, value.imag], -1).tolist()
            if np.iscomplexobj(value)
            else value.tolist()
        )
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def described(value):
    """Its home, its arguments and its members."""
    if not inspect.isclass(value):
        return {"home": f"{value.__module__}:{value.__name__}", "arguments": parameters(value)}
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    members = {}
    for name in {*dir(value), *(field.name for field in fields)}:
        member = getattr(value, name, None)
        if not name.startswith("_"):
            members[name] = parameters(member) if inspect.isfunction(member) else []
    arguments = [] if issubclass(value, Exception) else parameters(value)
    return {
        "home": f"{value.__module__}:{value.__name__}",
        "arguments": [argument for argument in arguments if not argument[0].startswith("_")],
        "members": dict(sorted(members.items())),
    }


def names():
    found = {}
    for prefix in ("", "problems", "schedules", "bounds", "plot"):
        module = getattr(aqc, prefix) if prefix else aqc
        for name in module.__all__:
            if not inspect.ismodule(value := getattr(module, name)):
                found[f"{prefix}.{name}".lstrip(".")] = described(value)
    problem, compiler = problems()["ising"], aqc.Trotter(1)
    returned = [
        aqc.evolve(problem, SHORT),
        aqc.evolve(problem, SHORT).best_solutions()[0],
        aqc.simulate(problem, SHORT, compiler),
        aqc.average(problem, SHORT, compiler),
        aqc.sample(problem, SHORT, compiler, sampler=cirq.ZerosSampler(), circuits=1, shots=2),
        aqc.cost(problem, SHORT, compiler),
        aqc.spectrum(problem),
        aqc.check_rates(SHORT, 1),
    ]
    return found | {type(value).__name__: described(type(value)) for value in returned}


def flags():
    (commands,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": {
            "takes": action.nargs,
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def printed():
    """The command's JSON."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        graph = Path(folder, "graph.txt")
        graph.write_text("3 2\n1 2 1\n2 3 0.5\n")
        for command in (
            "run GRAPH --seed 1 --trajectories 5",
            "run grover:4:3 --compiler ring --frequency 2 --stages 8 --seed 1 --trajectories 5",
            "run GRAPH --compiler trotter --seed 1",
            "spectrum grover:3 --points 3",
            "compare GRAPH --schedule linear --compiler ideal qdrift --steps 9 --seed 1",
        ):
            words = [str(graph) if word == "GRAPH" else word for word in command.split()]
            with (
                contextlib.redirect_stdout(io.StringIO()) as out,
                contextlib.redirect_stderr(io.StringIO()),
            ):
                assert main([*words, "--json"]) == 0
            found[command] = json.loads(out.getvalue())
            if command.startswith("run GRAPH"):  # Equally good cuts come in any order.
                for solution in found[command]["best_solutions"]:
                    solution.update(
                        bits=len(solution["bits"]), assignment=sorted(solution["assignment"])
                    )
    return found


def meaning(value):
    """What a trajectory or a result says."""
    if isinstance(value, aqc.Trajectory):
        return plain({"segments": list(value), "state": aqc.final_state(value)})
    estimates = ("success_probability", "energy", "fidelity", "segments")
    arrays = ("probabilities", "state", "occupations", "counts")
    found = {name: getattr(value, name) for name in estimates + arrays if hasattr(value, name)}
    if hasattr(value, "density_matrix"):
        found["first row"] = value.density_matrix[value.probabilities.round(6).argmax()]
    return plain(found | {"best energy": value.best_solutions(1)[0].energy})


def runs(problem):
    """Seeded values of every kind."""
    found = {"evolve": aqc.evolve(problem, SHORT, tolerance=1e-12)}
    for compiler in compilers():
        label = f"{type(compiler).__name__} {len(found)}"
        found[f"{label} trajectory"] = aqc.sample_trajectory(problem, SHORT, compiler, 5, index=2)
        found[f"{label} simulate"] = aqc.simulate(problem, SHORT, compiler, trajectories=4, seed=5)
    return found


def behaviour(problem):
    trajectory = aqc.sample_trajectory(problem, SHORT, aqc.Trotter(2))
    cost = aqc.cost(problem, SHORT, aqc.Ctmc(6))
    return {name: meaning(value) for name, value in runs(problem).items()} | plain(
        {
            "average": meaning(aqc.average(problem, SHORT, aqc.QDrift(4))),
            "ground energy": problem.ground_energy,
            "nodes": [
                sorted(map(abs, (s.coefficient for s in h))) for h in problem.node_hamiltonians
            ],
            "cost": [cost.segments, cost.rotations, cost.two_qubit_gates, cost.depth],
            "circuit": cirq.final_state_vector(aqc.to_circuit(trajectory), dtype=complex),
        }
    )


def own_chain():
    chain = aqc.MarkovChain(lambda t: [[0, 30], [10, 0]])
    anneal = problems()["ising"], aqc.schedules.constant([0.25, 0.75], 1), chain
    return [
        meaning(aqc.sample_trajectory(*anneal, 1)),
        meaning(aqc.simulate(*anneal, trajectories=3, seed=1)),
    ]


def stored():
    """Text from `to_json` and bytes from `pickle`, with what each meant."""
    found = {}
    for name, problem in problems().items():
        values = [
            aqc.sample_trajectory(problem, SHORT, aqc.Ring(2, 4), 3),
            aqc.simulate(problem, SHORT, aqc.Ctmc(6), trajectories=3, seed=3),
            aqc.evolve(problem, SHORT),
        ]
        if name in ("maxcut", "molecule"):
            shots = {"sampler": cirq.Simulator(seed=0), "circuits": 2, "shots": 4, "seed": 3}
            values.append(aqc.average(problem, SHORT, aqc.Ctmc(6)))
            values.append(aqc.sample(problem, SHORT, aqc.Ctmc(6), **shots))
        found[name] = {"json": aqc.to_json(values), "meaning": [meaning(v) for v in values]}
        if name in ("maxcut", "grover", "molecule"):
            found[name]["pickle"] = base64.b64encode(pickle.dumps(values[:3])).decode()
    return found


if __name__ == "__main__":
    warnings.simplefilter("error")
    record = {
        "names": names(),
        "flags": flags(),
        "printed": printed(),
        "behaviour": {name: behaviour(problem) for name, problem in problems().items()},
        "own chain": own_chain(),
        "stored": stored(),
    }
    Path(sys.argv[1]).write_text(json.dumps(record, separators=(",", ":")) + "\n")
    print(f"recorded {aqc.__file__}")
