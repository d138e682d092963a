"""Runs whose exact energy is known, to calibrate a backend's `approximation_error`.

Small ones are solved by the state vector, and large ones by light cones or free fermions. The
constants of an error estimate may be tuned on `TUNING` alone. `HELD_OUT` then tests them, on other
instances and on kinds of graph, term and compiler that `TUNING` lacks.
"""

import functools
import itertools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import cirq
import networkx as nx
import numpy as np

import ctmc_aqc as aqc
from tests.fermions import Chain
from tests.helpers import exchange


def regular(degree, n, seed=0):
    return nx.random_regular_graph(degree, n, seed=seed)


def square(rows, columns, periodic=False):
    return nx.grid_2d_graph(rows, columns, periodic=periodic)


def honeycomb(rows, columns):
    return nx.hexagonal_lattice_graph(rows, columns)


def heavy_hex(rows, columns):
    """A honeycomb with a further site on each edge."""
    return nx.Graph((end, edge) for edge in honeycomb(rows, columns).edges for end in edge)


def spins(graph, couplings="maxcut", field=0.0, seed=0):
    """Return Ising fields and couplings on the graph. The fields are uniform in ±`field`."""
    if set(graph) != set(range(len(graph))):
        graph = nx.convert_node_labels_to_integers(graph)
    rng = np.random.default_rng(seed)
    count = graph.number_of_edges()
    strengths = {
        "maxcut": np.ones(count),
        "ferromagnet": -np.ones(count),
        "±1": rng.choice([-1.0, 1.0], count),
        "glass": rng.uniform(-1, 1, count),
    }[couplings]
    fields = field * rng.uniform(-1, 1, len(graph))
    return fields.tolist(), dict(zip(graph.edges, strengths.tolist(), strict=True))


def ramp(problem, layers, step=0.5):
    """Layer k is the couplings for s · step and the driver for (1 − s) · step; s = (k + ½)/p."""
    s = (np.arange(layers) + 0.5) / layers
    return aqc.Trajectory(problem, [1, 0] * layers, step * np.column_stack([s, 1 - s]).ravel())


def state_vector_energy(trajectory):
    return aqc.simulate(trajectory, ideal=False, threads=1).energy.value


def light_cone_energy(fields, couplings, layers, step):
    """Return the energy of `ramp`. A term feels only the spins within `layers` edges of it."""
    graph = nx.Graph(list(couplings))
    terms = couplings | {(site,): field for site, field in enumerate(fields) if field}
    energy = 0.0
    for sites, coefficient in terms.items():
        cone = nx.multi_source_dijkstra_path_length(graph, set(sites), cutoff=layers)
        place = {site: k for k, site in enumerate(cone)}  # The term's own sites come first.
        inside = {
            (place[u], place[v]): J for (u, v), J in couplings.items() if u in cone and v in cone
        }
        problem = aqc.problems.ising([fields[site] for site in cone], inside)
        state = aqc.final_state(ramp(problem, layers, step))
        chances = (np.abs(state) ** 2).reshape(2 ** len(sites), -1).sum(axis=1)
        energy += coefficient * chances @ [1, -1, -1, 1][: chances.size]
    return energy


def annealer_table(duration):
    """A thousand rows shaped like a quantum annealer's, rounded as those are: the driver falls to
    nothing soon after the couplings overtake it."""
    x = np.linspace(0, 1, 1001)
    driver = 18 / (1 + np.exp((x - 0.25) / 0.045))
    couplings = 0.35 + 12 / (1 + np.exp((0.52 - x) / 0.06))
    return aqc.schedules.from_table(duration * x, np.column_stack([driver, couplings]).round(2))


class Case(NamedTuple):
    """A run with a known answer.

    Attributes:
        run: From a backend, the result.
        energy: Works out the exact energy.
    """

    name: str
    solved_by: str
    run: Callable
    energy: Callable


def _circuit(name, make_trajectory, solved_by="state vector", energy=state_vector_energy):
    """A case of one trajectory, which is made only when needed, and from which `energy` comes."""

    def run(backend):
        return aqc.simulate(make_trajectory(), ideal=False, backend=backend)

    return Case(name, solved_by, run, functools.cache(lambda: energy(make_trajectory())))


def _ising(name, graph, couplings, field, layers, step=0.5, seed=0):
    """A case of `ramp`, by the state vector if it is small and otherwise by light cones."""
    h, J = spins(graph, couplings, field, seed)
    name = f"{name} {len(graph)}, {couplings}, fields {field:g}, p = {layers} × {step:g}"

    def make():
        return ramp(aqc.problems.ising(h, J), layers, step)

    if len(graph) <= 24:
        return _circuit(name, make)
    return _circuit(name, make, "light cones", lambda _: light_cone_energy(h, J, layers, step))


def _free_fermions(label, n, couplings, seed, make_trajectory):
    chain = Chain(list(spins(nx.cycle_graph(n), couplings, seed=seed)[1].values()), closed=True)
    return _circuit(
        f"ring {n}, {couplings}, fields 0, {label}",
        lambda: make_trajectory(chain.problem),
        "free fermions",
        lambda trajectory: chain.energy(chain.final(trajectory)),
    )


def _ring(n, couplings, layers, step=0.5, seed=0):
    label = f"p = {layers} × {step:g}"
    return _free_fermions(label, n, couplings, seed, lambda problem: ramp(problem, layers, step))


def _ring_anneal(n, couplings, duration, compiler, seed=0):
    def make(problem):
        return aqc.sample_trajectory(problem, aqc.schedules.linear(duration), compiler, seed)

    return _free_fermions(f"{type(compiler).__name__} for T = {duration}", n, couplings, seed, make)


def _anneal(name, graph, couplings, field, duration, compiler, seed=0):
    def make():
        problem = aqc.problems.ising(*spins(graph, couplings, field, seed))
        return aqc.sample_trajectory(problem, aqc.schedules.linear(duration), compiler, seed)

    label = f"{type(compiler).__name__} for T = {duration}"
    return _circuit(f"{name} {len(graph)}, {couplings}, fields {field:g}, {label}", make)


def _heisenberg(name, graph, duration, steps):
    """From the Néel state of a staggered field to the exchange on every edge."""

    def make():
        qubit = dict(zip(graph, cirq.LineQubit.range(len(graph)), strict=True))
        sides = nx.bipartite.color(graph)
        staggered = sum((2 * sides[site] - 1) * cirq.Z(qubit[site]) for site in graph)
        bonds = sum(0.5 * exchange(qubit[u], qubit[v]) for u, v in graph.edges)
        problem = aqc.Problem([staggered, bonds], split="bonds")
        return aqc.sample_trajectory(problem, aqc.schedules.linear(duration), aqc.Trotter(steps))

    return _circuit(f"{name} {len(graph)}, Heisenberg, Trotter for T = {duration}", make)


def _ideal(name, graph, couplings, field, make_schedule, duration, seed=0):
    def run(backend):
        problem = aqc.problems.ising(*spins(graph, couplings, field, seed))
        return aqc.evolve(problem, make_schedule(duration), tolerance=1e-5, backend=backend)

    label = f"evolve on {make_schedule.__name__}({duration})"
    name = f"{name} {len(graph)}, {couplings}, fields {field:g}, {label}"
    return Case(name, "state vector", run, functools.cache(lambda: run(None).energy.value))


TUNING = [
    _ising("3-regular", regular(3, 20), "maxcut", 0, 3),
    _ising("3-regular", regular(3, 20), "maxcut", 0, 6),
    _ising("3-regular", regular(3, 20), "maxcut", 0, 12),
    _ising("3-regular", regular(3, 22, 1), "maxcut", 0, 20),
    _ising("3-regular", regular(3, 20, 2), "glass", 0, 12),
    _ising("3-regular", regular(3, 20, 3), "±1", 0.05, 10),
    _ising("3-regular", regular(3, 20, 4), "glass", 1, 4),
    _ising("3-regular", regular(3, 20, 5), "glass", 1, 16),
    _ising("3-regular", regular(3, 18, 6), "ferromagnet", 0, 10),
    _ising("4-regular", regular(4, 14), "glass", 0.5, 6),
    _ising("square", square(4, 4), "maxcut", 0, 3),
    _ising("square", square(4, 5), "±1", 0, 8),
    _ising("square", square(4, 5), "glass", 0, 16),
    _ising("square", square(4, 4), "glass", 1, 5),
    _ising("square", square(4, 5), "glass", 0.3, 14),
    _ising("ladder", square(2, 10), "±1", 0, 12),
    _ising("honeycomb", honeycomb(2, 3), "ferromagnet", 0, 8),
    _ising("honeycomb", honeycomb(2, 2), "glass", 0.5, 16),
    _ising("heavy hex", heavy_hex(1, 2), "±1", 0, 6),
    _ising("heavy hex", heavy_hex(1, 2), "maxcut", 0, 24),
    _ising("heavy hex", heavy_hex(1, 2), "glass", 0.5, 16, 0.8),
    _anneal("3-regular", regular(3, 16), "maxcut", 0, 10, aqc.Trotter(50)),
    _anneal("square", square(4, 4), "glass", 0.3, 6, aqc.Trotter(40)),
    _anneal("honeycomb", honeycomb(2, 2), "±1", 0, 4, aqc.Trotter(60)),
    _ideal("square", square(3, 4), "glass", 0, annealer_table, 14),
    _ideal("3-regular", regular(3, 14, 7), "glass", 0.3, annealer_table, 7),
    _ideal("honeycomb", honeycomb(1, 3), "±1", 0, annealer_table, 10),
    _ideal("square", square(4, 4), "glass", 0, aqc.schedules.linear, 12),
    _ising("3-regular", regular(3, 100), "maxcut", 0, 2, 1.0),
    _ising("3-regular", regular(3, 60, 1), "glass", 1, 2, 1.0),
    _ising("square", square(6, 6), "±1", 0, 2, 0.8),
    _ising("honeycomb", honeycomb(4, 4), "±1", 0, 3, 0.8),
    _ising("heavy hex", heavy_hex(3, 3), "maxcut", 0, 4, 0.8),
    _ising("heavy hex", heavy_hex(2, 3), "glass", 0.5, 4, 1.0),
    _ring(200, "maxcut", 8),
    _ring(100, "glass", 30),
    _ring(1000, "maxcut", 10),
    _ring_anneal(100, "maxcut", 8, aqc.Trotter(200)),
]

HELD_OUT = [
    _ising("3-regular", regular(3, 22, 11), "maxcut", 0, 4, 0.7),
    _ising("3-regular", regular(3, 22, 12), "±1", 0, 9, 0.6, seed=1),
    _ising("3-regular", regular(3, 20, 13), "maxcut", 0.3, 14, seed=2),
    _ising("3-regular", regular(3, 20, 14), "glass", 0.01, 24, seed=3),
    _ising("dodecahedron", nx.dodecahedral_graph(), "maxcut", 0, 8),
    _ising("4-regular", regular(4, 14, 15), "±1", 0, 4, 0.4, seed=4),
    _ising("square", square(3, 7), "ferromagnet", 0, 7, 0.4),
    _ising("square", square(4, 5), "±1", 0.5, 10, 0.4, seed=5),
    _ising("cylinder", square(5, 4, (True, False)), "glass", 0, 10, seed=6),
    _ising("triangular", nx.triangular_lattice_graph(1, 14), "maxcut", 0, 6, 0.4),
    _ising("honeycomb", honeycomb(2, 3), "glass", 0, 20, 0.6, seed=7),
    _ising("heavy hex", heavy_hex(1, 2), "±1", 0.2, 12, 0.7, seed=8),
    _ising("heavy hex", heavy_hex(1, 2), "glass", 0, 30, seed=9),
    _anneal("3-regular", regular(3, 18, 16), "glass", 0.5, 5, aqc.Ctmc(20), seed=10),
    _anneal("square", square(3, 6), "±1", 0, 4, aqc.QDrift(80), seed=11),
    _anneal("3-regular", regular(3, 18, 17), "±1", 0, 5, aqc.Trotter(10, order=4), seed=12),
    _ideal("3-regular", regular(3, 14, 20), "glass", 0, annealer_table, 20, seed=20),
    _ideal("honeycomb", honeycomb(2, 2), "±1", 0.5, aqc.schedules.linear, 8, seed=21),
    _heisenberg("honeycomb", honeycomb(2, 2), 2, 8),
    _heisenberg("square", square(3, 4), 3, 10),
    _ising("3-regular", regular(3, 200, 18), "±1", 0, 2, 0.9, seed=13),
    _ising("3-regular", regular(3, 80, 19), "maxcut", 0.5, 2, 0.8, seed=14),
    _ising("square", square(5, 7), "glass", 0.5, 2, 1.0, seed=15),
    _ising("honeycomb", honeycomb(3, 5), "glass", 0.3, 3, 1.0, seed=16),
    _ising("heavy hex", heavy_hex(3, 4), "±1", 0, 4, 0.6, seed=17),
    _ring(300, "±1", 16, 0.6, seed=18),
    _ring(14, "maxcut", 20),
    _ring(500, "glass", 10, 0.9, seed=19),
]

_SMALL_GRAPHS = {
    "triangle": nx.cycle_graph(3),
    "square": nx.cycle_graph(4),
    "pentagon": nx.cycle_graph(5),
    "tetrahedron": nx.complete_graph(4),
    "house": nx.house_graph(),
    "ladder": square(2, 3),
    "triangle with a tail": nx.lollipop_graph(3, 3),
}
# One cluster holds all the loops of each of these. No constant was tuned on them.
SHORT_LOOPS = [
    _anneal(name, graph, "glass", field, duration, compiler, seed=100 + seed)
    for seed, ((name, graph), field, duration, compiler) in enumerate(
        itertools.product(
            _SMALL_GRAPHS.items(),
            (0, 0.5),
            (0.5, 1.5, 4, 10),
            (aqc.Trotter(4), aqc.Trotter(6, order=4), aqc.Ctmc(10)),
        )
    )
]


class Outcome(NamedTuple):
    """What a backend gave for a case."""

    energy: float
    true_error: float
    stated_error: float

    @property
    def is_exact(self):
        """Whether the error is only rounding. Such a case says nothing about an estimate's size."""
        return self.true_error < 1e-9

    @property
    def is_covered(self):
        return self.is_exact or self.true_error <= 2 * self.stated_error

    @property
    def is_tight(self):
        return self.stated_error <= 10 * max(self.true_error, 1e-9)


def run_case(case, backend):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Some cases are meant to be too hard.
        result = case.run(backend)
        error = abs(result.energy.value - case.energy())
    return Outcome(result.energy.value, error, result.approximation_error)
