"""What version 0.2.0 added, and the two searches that the first record missed.

To record a release, run this file with that release's package first on the path:

    PYTHONPATH=CHECKOUT:. python -P tests/release/since_0_2.py tests/release/VERSION.json

A record is never rewritten.
"""

import base64
import contextlib
import dataclasses
import io
import itertools
import json
import pickle
import sys
import warnings
from pathlib import Path

import cirq
import networkx as nx
import numpy as np

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from tests.release import observations
from tests.release.observations import SHORT, described, meaning, plain

SPIN_GLASS = observations.H2.with_name("spin_glass.txt")
NOISE = aqc.noise.Depolarizing(0.02, 0.003, 0.01)
OHMIC = aqc.noise.Ohmic(1e-3, 8 * np.pi, 0.5)
SIGNED = aqc.schedules.from_weights(["1 - 1.5*x", "x - 0.2"], 3)


class CoinFlip(aqc.Compiler):
    """A user's compiler: each step takes the nodes forwards or backwards, at random."""

    tunable = "steps"

    def __init__(self, steps):
        self.steps = steps

    def draw(self, problem, schedule, rng):
        times = np.linspace(0, schedule.duration, self.steps + 1)
        for areas in np.diff(schedule.integrals(times), axis=0):
            yield from list(enumerate(areas))[:: rng.choice([1, -1])]


def problems():
    q, X, Y, Z = cirq.LineQubit.range(4), cirq.X, cirq.Y, cirq.Z
    bonds = [X(a) * X(b) + Y(a) * Y(b) + Z(a) * Z(b) for a, b in itertools.pairwise(q)]
    pairs = (q[:2], q[2:])
    singlets = cirq.Circuit([X(a), cirq.H(a), X(b), cirq.CNOT(a, b)] for a, b in pairs)
    fields = [0.02, 0.9, -0.71, 0.9]
    couplings = dict(
        zip(
            itertools.combinations(range(4), 2),
            [-0.38, -0.15, 0.66, -0.18, 0.1, -0.94],
            strict=True,
        )
    )
    chain = {(k, k + 1): (-1.0) ** k * (0.5 + 0.1 * k) for k in range(7)}
    return {
        "four spins": aqc.problems.ising(fields, couplings),
        "chain": aqc.problems.ising([0.3, 0, 0, -0.2, 0, 0, 0, 0.1], chain),
        "no fields": aqc.problems.maxcut(nx.circulant_graph(9, [1, 3])),
        "independent set": aqc.problems.independent_set(nx.path_graph(4)),
        "p-spin": aqc.problems.p_spin(5, 3),
        "hamming": aqc.problems.hamming([0, 1, 4, 3, 4]),
        "bonds": aqc.Problem(
            [bonds[0] + bonds[2], sum(bonds)], initial_state=singlets, split="bonds"
        ),
        "target": aqc.Problem(
            [-X(q[0]) - X(q[1]), Z(q[0]) * Z(q[1]) + 0.3 * Z(q[0])], target=Z(q[0]) - Z(q[1])
        ),
        "molecule": aqc.read_problem(observations.H2, initial_state="1100"),
    }


def names():
    found = observations.names()
    found |= {f"noise.{name}": described(getattr(aqc.noise, name)) for name in aqc.noise.__all__}
    problem = observations.problems()["ising"]
    routed = aqc.simulate(problem, SHORT, aqc.Trotter(1), device="line")
    optimised = aqc.optimize_circuit(problem, gates=4, seed=0)
    in_bath = aqc.evolve_open(problem, SHORT, aqc.noise.Dephasing(0.1))
    returned = [
        routed.device,
        optimised,
        optimised.compiler,
        in_bath,
        aqc.evolve(problem, SHORT, max_bond=2),
        aqc.cost(problem, SHORT, CoinFlip(3)),
    ]
    kinds = [*map(type, returned), type(in_bath).__base__]
    return found | {kind.__name__: described(kind) for kind in kinds}


def said(value):
    """What any stored value says, through public names."""
    if isinstance(value, aqc.Problem):
        return [repr(value), [str(h) for h in value.hamiltonians], value.ground_energy]
    if isinstance(value, aqc.Schedule):
        return plain(value.weights(np.linspace(0, value.duration, 7)))
    if isinstance(value, aqc.Trajectory):
        return meaning(value)
    if hasattr(value, "min_gap"):
        return plain([value.min_gap, value.levels[[0, -1]]])
    if not hasattr(value, "success_probability"):
        return repr(value)
    found = {}
    for name in (
        *("success_probability", "energy", "fidelity", "segments", "ideal_success_probability"),
        *("probabilities", "state", "counts", "max_bond", "sites", "precision", "met"),
    ):
        with contextlib.suppress(AttributeError):
            found[name] = getattr(value, name)
    with contextlib.suppress(AttributeError, ValueError):
        found["history"] = value.history.to_dict("list")
    if getattr(value, "device", None):
        found["couplers"] = value.device.edges
    return plain(found)


def gates(circuit):
    return [len(circuit), sum(len(op.qubits) == 2 for op in circuit.all_operations())]


def noise():
    found = {}
    for name in ("four spins", "molecule", "bonds", "p-spin"):
        for compiler in (aqc.Trotter(2), aqc.Ctmc(4)):
            anneal = problems()[name], SHORT, compiler
            for device in (None, "line"):
                options = {"trajectories": 12, "seed": 4, "noise": NOISE, "device": device}
                found[f"{name}, {compiler}, {device}"] = said(aqc.simulate(*anneal, **options))
    return found


def routing():
    found = {}
    for name in ("four spins", "no fields", "molecule"):
        trajectory = aqc.sample_trajectory(problems()[name], SHORT, aqc.Trotter(2))
        for device in ("line", "grid:3x3"):
            circuit = aqc.to_circuit(trajectory, device=device, measure=True)
            found[f"{name} on {device}"] = {
                "gates": gates(circuit),
                "measured": [str(qubit) for qubit in circuit[-1].operations[0].qubits],
                "cost": list(dataclasses.astuple(aqc.cost(trajectory, device=device))),
            }
    return found


def matrix_products():
    problem = problems()["chain"]
    watch = {"times": [1, 2], "observables": {"z": cirq.Z(problem.qubits[3])}}
    runs = {
        "evolve": aqc.evolve(problem, SHORT, max_bond=16, **watch),
        "Trotter": aqc.simulate(problem, SHORT, aqc.Trotter(4), max_bond=16, seed=2, **watch),
        "Ctmc": aqc.simulate(problem, SHORT, aqc.Ctmc(5), max_bond=16, trajectories=3, seed=2),
        "truncated": aqc.simulate(problem, SHORT, aqc.Trotter(4), max_bond=2, seed=2, ideal=False),
    }
    return {name: said(result) for name, result in runs.items()}


def baths():
    return {
        f"{name}, {bath}": said(aqc.evolve_open(problems()[name], SHORT, bath, tolerance=1e-7))
        for name in ("four spins", "target", "molecule")
        for bath in (aqc.noise.Dephasing(0.05), OHMIC)
    }


def signed_weights():
    problem = problems()["four spins"].with_initial_state("++++")
    anneals = {
        "signed": (problem, SIGNED),
        "counterdiabatic": aqc.counterdiabatic(problem, aqc.schedules.smoothstep(1)),
        "local terms": aqc.counterdiabatic(problem, aqc.schedules.smoothstep(1), order="local"),
    }
    found = {}
    for name, anneal in anneals.items():
        found[f"{name}, ideal"] = said(aqc.evolve(*anneal))
        for compiler in (aqc.Ctmc(30), aqc.Ring(4, 4, order=2), aqc.QDrift(40), aqc.Trotter(3)):
            run = aqc.simulate(*anneal, compiler, trajectories=4, seed=6)
            found[f"{name}, {compiler}"] = said(run)
    return found


def new_problems():
    return {
        name: [
            said(aqc.sample_trajectory(problem, SHORT, aqc.Ring(2, 4, order=2), 1)),
            said(aqc.simulate(problem, SHORT, aqc.Ctmc(6), trajectories=4, seed=1, ideal=False)),
        ]
        for name, problem in problems().items()
    }


def users_compiler():
    anneal = problems()["four spins"], SHORT, CoinFlip(5)
    return {
        "trajectory": said(aqc.sample_trajectory(*anneal, 3)),
        "simulate": said(aqc.simulate(*anneal, trajectories=8, seed=3)),
        "cost": list(dataclasses.astuple(aqc.cost(*anneal))),
        "tuned": repr(aqc.tune(*anneal[:2], CoinFlip, infidelity=0.05, seed=0)),
    }


def tuning():
    anneal = problems()["four spins"], aqc.schedules.linear(4)
    found = {
        str(kind and kind.__name__): aqc.tune(*anneal, kind, infidelity=0.05, seed=0)
        for kind in (None, aqc.Trotter, aqc.Ring, aqc.QDrift, aqc.Ctmc)
    }
    found["energy"] = aqc.tune(*anneal, aqc.Trotter, energy_error=0.01, seed=0)
    found["proof"] = aqc.tune(*anneal, aqc.Ctmc, infidelity=0.05, method="proof")
    ring = aqc.problems.maxcut(nx.cycle_graph(60))
    found["pieces"] = aqc.tune(ring, SHORT, aqc.Trotter, infidelity=0.01, seed=0)
    return {name: repr(compiler) for name, compiler in found.items()}


def searches():
    """A search ends within its own tolerance, so these figures are compared to four digits."""
    problem = problems()["four spins"]
    circuit = aqc.optimize_circuit(problem, success=0.5, seed=0)
    knots = aqc.optimize_schedule(problem, 4, knots=3, seed=0, starts=1)
    return {
        "local_adiabatic": said(aqc.local_adiabatic(problem, 10)),
        "local_adiabatic, Grover": said(aqc.local_adiabatic(aqc.problems.grover(5, 1), 10)),
        "shortest_duration": aqc.shortest_duration(problem, SHORT, 0.25),
        "optimize_schedule": aqc.evolve(problem, knots).success_probability.value,
        "optimize_circuit": [circuit.met, circuit.cost.two_qubit_gates, circuit.plain_gates],
        "gap": aqc.spectrum(problems()["p-spin"], reachable=True).min_gap,
    }


def printed():
    """The command's JSON, but for what depends on the order of equally good solutions."""
    found = {}
    for command in (
        "run FILE --compiler trotter --steps 3 --noise 0.01 --device line --trajectories 6",
        "run FILE --compiler ring --frequency 1 --stages 4 --order 2 --trajectories 3 --no-ideal",
        "run FILE --compiler trotter --steps 3 --max-bond 16 --no-ideal",
        "compare FILE --schedule linear --compiler trotter --steps 3 --noise 0.01 --trajectories 6",
    ):
        words = [str(SPIN_GLASS) if word == "FILE" else word for word in command.split()]
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()),
        ):
            assert main([*words, "--duration", "2", "--seed", "1", "--json"]) == 0
        found[command] = json.loads(out.getvalue())
        if command.startswith("run"):
            del found[command]["best_solutions"][1:]
            del found[command]["notes"]
    return found


BEHAVIOUR = {
    function.__name__: function
    for function in (
        *(noise, routing, matrix_products, baths, signed_weights, new_problems),
        *(users_compiler, tuning, searches, printed),
    )
}


def stored():
    """Text from `to_json` and bytes from `pickle`, with what each said."""
    made = problems()
    spins, few = made["four spins"], {"trajectories": 3, "seed": 1}
    driven = aqc.counterdiabatic(spins, aqc.schedules.smoothstep(1))
    watch = {"times": [1, 2], "observables": {"z": cirq.Z(spins.qubits[0])}}
    shots = {"sampler": cirq.Simulator(seed=0), "shots": 4, "seed": 1, "device": "line"}
    values = {
        **made,
        "driven problem": driven[0],
        "driven schedule": driven[1],
        "retimed": aqc.local_adiabatic(spins, 5, schedule=aqc.schedules.smoothstep(1)),
        "signed": SIGNED,
        "Roland-Cerf": aqc.schedules.roland_cerf(5, 4),
        "spectrum": aqc.spectrum(spins, points=5),
        "noises": [NOISE, OHMIC, aqc.noise.Dephasing(0.1)],
        "compilers": [aqc.Ring(1, 4, order=2), aqc.QDrift(3), aqc.Trotter(2, 4)],
        "history": aqc.simulate(spins, SHORT, aqc.Ctmc(5), **few, **watch),
        "half the states": aqc.evolve(made["no fields"], SHORT),
        "single": aqc.simulate(made["chain"], SHORT, aqc.Trotter(2), precision="single"),
        "symmetric": aqc.evolve(made["p-spin"], SHORT),
        "noisy": aqc.simulate(spins, SHORT, aqc.Trotter(2), noise=NOISE, device="line", **few),
        "noisy molecule": aqc.simulate(made["molecule"], SHORT, aqc.Trotter(1), noise=NOISE, **few),
        "bath": aqc.evolve_open(spins, SHORT, OHMIC, **watch),
        "average": aqc.average(made["target"], SHORT, aqc.QDrift(3)),
        "matrix product": aqc.evolve(spins, SHORT, max_bond=4, **watch),
        "matrix products": aqc.simulate(spins, SHORT, aqc.Ctmc(5), max_bond=2, **few),
        "optimised": aqc.optimize_circuit(spins, gates=12, device="line", seed=0),
        "shots": aqc.sample(spins, SHORT, aqc.Trotter(1), **shots),
    }
    found = {
        name: {"json": aqc.to_json(value), "said": said(value)} for name, value in values.items()
    }
    values["cost"] = aqc.cost(made["bonds"], SHORT, aqc.Trotter(1))
    values["rates"] = aqc.check_rates(SHORT, 1)
    for name, value in values.items():
        entry = found.setdefault(name, {"said": said(value)})
        entry["pickle"] = base64.b64encode(pickle.dumps(value)).decode()
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record = {
        "names": names(),
        "flags": observations.flags(),
        "behaviour": {name: observe() for name, observe in BEHAVIOUR.items()},
        "stored": stored(),
    }
    Path(sys.argv[1]).write_text(json.dumps(record, separators=(",", ":")) + "\n")
    print(f"recorded {aqc.__file__}")
