"""Drawing a verb's options: backend, device, noise, times and observables."""

from collections.abc import Callable
from typing import NamedTuple

import cirq
import networkx as nx
import numpy as np

import ctmc_aqc as aqc
from tests import helpers
from tests.crossing.references import StateFunction, matrix

# Single precision is good to about 1e-6 after a hundred segments, and sums add a little more.
_SINGLE_ERROR = 2e-5
# The discarded weight only estimates the squared error, so its root is given this margin.
_TRUNCATION_MARGIN = 5


def _truncation_error(result):
    return 1e-6 + _TRUNCATION_MARGIN * np.sqrt(result.discarded_weight)


class Backend(NamedTuple):
    """A way to hold the state.

    Attributes:
        make: From the case, the `aqc.backends` value.
        shorthand: From that value, the older keywords that mean the same.
        error: From a result, the error in its state that the backend admits to.
        most_qubits: For which it is quick enough to be drawn for any problem.
        local: Whether it knows only the means of local operators, and no outcomes.
    """

    make: Callable
    shorthand: Callable
    error: Callable
    most_qubits: int = 20
    local: bool = False

    def draw_keywords(self, case, shorthand=True):
        backend = case.note("backend", self.make(case))
        if shorthand and case.chance("by shorthand", 0.3):
            return self.shorthand(backend)
        return {"backend": backend}


BACKENDS = {
    "double": Backend(lambda case: aqc.backends.StateVector(), lambda _: {}, lambda result: 0.0),
    "single": Backend(
        lambda case: aqc.backends.StateVector(precision="single"),
        lambda _: {"precision": "single"},
        lambda result: _SINGLE_ERROR if result.backend.precision == "single" else 0.0,
    ),
    "matrix product": Backend(
        lambda case: aqc.backends.MatrixProduct(case.pick("bond", [2, 16, 16])),
        lambda backend: {"max_bond": backend.max_bond},
        _truncation_error,
        most_qubits=5,
    ),
    # On so few qubits a cluster holds every loop, so only truncation is left.
    "belief propagation": Backend(
        lambda case: aqc.backends.BeliefPropagation(case.pick("bond", [2, 4, 4])),
        lambda backend: {"backend": backend},
        _truncation_error,
        most_qubits=5,
        local=True,
    ),
}


def draw_backend(case, problem, names):
    """Draw a `Backend` by one of `names`, in which a name is listed as often as it should come."""
    fitting = [name for name in names if problem.n_qubits <= BACKENDS[name].most_qubits]
    return BACKENDS[case.pick("state held as", fitting)]


def _star(n):
    """A star with a spare arm, and a qubit that nothing is coupled to."""
    graph = nx.star_graph(cirq.NamedQubit.range(n + 1, prefix="arm"))
    graph.add_node(cirq.NamedQubit("alone"))
    return graph


def _sycamore(n):
    import cirq_google

    return cirq_google.Sycamore


# Each takes the number of qubits.
DEVICES = {
    "line": lambda n: "line",
    "grid": lambda n: f"grid:2x{(n + 1) // 2}",
    "tree": lambda n: nx.relabel_nodes(nx.full_rary_tree(2, n + 1), cirq.LineQubit),
    "star": _star,
    "directed ring": lambda n: cirq.testing.construct_ring_device(max(n, 3), directed=True),
    "Sycamore": _sycamore,
}
_MOST_SYCAMORE_QUBITS = 3  # Cirq takes long to compile to its gates.


def draw_device(case, problem, probability):
    """Draw a device with this probability, and otherwise return None."""
    if not case.chance("routed", probability):
        return None
    names = ["line", "grid", *DEVICES]
    if problem.n_qubits > _MOST_SYCAMORE_QUBITS:
        names.remove("Sycamore")
    return DEVICES[case.pick("device", names)](problem.n_qubits)


def lowered(device):
    """The keywords of `to_circuit` for the circuit that `cost` prices and that noise acts on."""
    return {"gateset": "cz"} if device is None else {"device": device}


def draw_gate_noise(case):
    two_qubit = case.pick("two-qubit error", [0, 1e-5, 0.01, 0.05, 0.05, 1])
    one_qubit = case.pick("one-qubit error", [0, 0, 0.01])
    return aqc.noise.Depolarizing(two_qubit, one_qubit, case.pick("readout", [0, 0, 0.01, 0.2]))


def draw_observables(case, problem, functions=False):
    """Draw {name: PauliSum}, which is often empty, and need not keep to the problem's space.

    With `functions`, a function of the state may come before the operator.
    """
    if not case.chance("observables", 0.4):
        return {}
    line = cirq.LineQubit.range(problem.n_qubits)
    observable = helpers.random_pauli_sum(problem.n_qubits, 2, case.rng)
    observable += cirq.Z(line[0]) + 0.5 * cirq.X(line[-1])
    places = dict(zip(line, problem.qubits, strict=True))
    strings = [string.map_qubits(places) for string in observable]
    watched = case.note("watched", cirq.PauliSum.from_pauli_strings(strings))
    if not (functions and case.chance("a function of the state", 0.5)):
        return {"watched": watched}
    other = watched + cirq.Z(problem.qubits[0])
    function = StateFunction(matrix(other, problem.qubits), case.pick("power", [1, 2]))
    return {"function": function, "watched": watched}


def without_functions(observables):
    return {name: o for name, o in observables.items() if not isinstance(o, StateFunction)}


def draw_times(case, schedule, probability=0.4):
    """Draw ascending times, which may repeat or lie at the ends. Often there are none."""
    if not case.chance("history", probability):
        return []
    shares = np.sort(case.rng.choice([0, 1, 1, *case.rng.random(3)], case.integer(1, 3)))
    return (case.note("at x", shares) * schedule.duration).tolist()
