"""Optimisation problems. The target's eigenvalue is the user's objective, offset included."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc.operators import conversion
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.definition import Definition, starting_state
from ctmc_aqc.problems.problem import Problem, make_problem

_LONGEST_PRODUCT = 16  # A product of k binary variables is 2^k Pauli strings.
_Term = tuple[Sequence[Hashable], float]  # A product of spins, and its coefficient.


def ising(
    h: Mapping[Any, float] | Sequence[float],
    J: Mapping[Any, float],
    *,
    offset: float = 0.0,
    driver: Any = None,
    initial_state: Any = None,
) -> Problem:
    """Minimise offset + Σ h_a z_a + Σ J_ab z_a z_b over spins z = ±1.

    Args:
        h: {label: field}, or a list for the labels 0, 1, … A zero still gives a variable its qubit.
        J: {(a, b): coupling}. A longer tuple of labels is a higher-order term.
        offset: A constant in the energy.
        driver: The initial Hamiltonian, a `cirq.PauliSum` on `cirq.LineQubit`s, the k-th for the
            k-th label in sorted order. By default −ΣX.
        initial_state: As in `Problem`. By default the driver's ground state.

    >>> aqc.problems.ising({"a": 0.5}, {("a", "b"): -1.0}).ground_energy
    -1.5
    """
    fields = h.items() if isinstance(h, Mapping) else enumerate(h)
    terms: list[_Term] = [((a,), _checks.real(f"h[{a!r}]", value)) for a, value in fields]
    terms += _keyed_terms("J", J)
    return _build("spin", terms, (), offset, driver, initial_state)


def maxcut(graph: Any, *, driver: Any = None, initial_state: Any = None) -> Problem:
    """Minimise minus the cut of a NetworkX graph. Edges count by their "weight", or as 1.

    A node's spin, ±1, is its side. `driver` and `initial_state` are as in `ising`.

    >>> import networkx
    >>> aqc.problems.maxcut(networkx.cycle_graph(5)).ground_energy
    -4.0
    """
    if not hasattr(graph, "edges"):
        raise TypeError(f"graph must be a NetworkX graph, got {type(graph).__name__}")
    if graph.is_directed():
        raise ValueError("graph must be undirected; convert it with graph.to_undirected()")
    terms: list[_Term] = []
    for a, b, value in graph.edges(data="weight", default=1):
        weight = _checks.real(f"the weight of edge {(a, b)!r}", value)
        terms += [((a, b), weight / 2), ((), -weight / 2)]
    return _build("spin", terms, graph.nodes, 0.0, driver, initial_state)


def qubo(Q: Any, *, offset: float = 0.0, driver: Any = None, initial_state: Any = None) -> Problem:
    """Minimise offset + Σ Q_ab x_a x_b over bits x, from {(a, b): value} or a square matrix.

    Q_ab and Q_ba both count. `driver` and `initial_state` are as in `ising`.

    >>> aqc.problems.qubo({(0, 0): -1.0, (1, 1): -2.0, (0, 1): 4.0}).ground_energy
    -2.0
    """
    if not isinstance(Q, Mapping):
        matrix = np.asarray(Q)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"Q must be a dict or a square matrix, got shape {matrix.shape}")
        used = (matrix != 0) | np.eye(len(matrix), dtype=bool)
        Q = {(a, b): matrix[a, b] for a, b in np.argwhere(used).tolist()}
    terms = [t for key, c in _keyed_terms("Q", Q) for t in _product(dict.fromkeys(key, True), c)]
    return _build("binary", terms, (), offset, driver, initial_state)


def sat(
    clauses: Iterable[Iterable[int]],
    *,
    n_variables: int | None = None,
    driver: Any = None,
    initial_state: Any = None,
) -> Problem:
    """Minimise the number of violated clauses. Literal k means x_k = 1, and −k means x_k = 0.

    The variables are 1 to `n_variables`, by default the largest that appears. A clause may have
    16 variables. `driver` and `initial_state` are as in `ising`.

    >>> aqc.problems.sat([[1, 2], [-1], [-2]]).ground_energy
    1.0
    """
    terms: list[_Term] = []
    largest = 0
    for clause in clauses:
        literals = list(clause)
        if not all(isinstance(k, numbers.Integral) and k != 0 for k in literals):
            raise ValueError(f"a clause must hold non-zero integers, got {literals!r}")
        largest = max([largest, *(abs(int(k)) for k in literals)])
        if not any(-k in literals for k in literals):  # Else it always holds.
            terms += _product({abs(int(k)): k < 0 for k in literals}, 1.0)
    n = largest if n_variables is None else _checks.integer("n_variables", n_variables, largest)
    _limits.check_count("VARIABLES", n, "the problem", "Number the variables from 1")
    return _build("binary", terms, range(1, n + 1), 0.0, driver, initial_state)


def from_bqm(bqm: Any, *, driver: Any = None, initial_state: Any = None) -> Problem:
    """Minimise a `dimod.BinaryQuadraticModel`, in its own labels and variable type.

    `driver` and `initial_state` are as in `ising`.
    """
    if not all(hasattr(bqm, name) for name in ("linear", "quadratic", "offset", "vartype")):
        raise TypeError(f"bqm must be a dimod.BinaryQuadraticModel, got {type(bqm).__name__}")
    options = {"offset": bqm.offset, "driver": driver, "initial_state": initial_state}
    if bqm.vartype.name == "SPIN":
        return ising(dict(bqm.linear), dict(bqm.quadratic), **options)
    return qubo({(a, a): value for a, value in bqm.linear.items()} | dict(bqm.quadratic), **options)


def _keyed_terms(name: str, coefficients: Any) -> Iterator[_Term]:
    if not isinstance(coefficients, Mapping):
        raise TypeError(
            f"{name} must be a dict {{(a, b): value}}, got {type(coefficients).__name__}"
        )
    for key, value in coefficients.items():
        if not isinstance(key, tuple):
            raise TypeError(f"the keys of {name} must be tuples of labels, got {key!r}")
        yield key, _checks.real(f"{name}[{key!r}]", value)


def _product(wanted: Mapping[Any, bool], coefficient: float) -> Iterator[_Term]:
    """`coefficient` where every variable has its `wanted` bit, else 0: Π (1 ∓ z)/2, expanded."""
    if len(wanted) > _LONGEST_PRODUCT:
        raise _limits.LimitError(
            f"a term in {len(wanted)} binary variables would have 2**{len(wanted)} Pauli strings, "
            f"and the limit is {_LONGEST_PRODUCT} variables. Split it with auxiliary variables."
        )
    for size in range(len(wanted) + 1):
        for subset in itertools.combinations(wanted, size):
            yield subset, coefficient * (-1) ** sum(wanted[a] for a in subset) / 2 ** len(wanted)


def _build(
    kind: Literal["spin", "binary"],
    terms: list[_Term],
    variables: Iterable[Hashable],
    offset: float,
    driver: Any,
    initial_state: Any,
) -> Problem:
    labels: list[Any] = list(dict.fromkeys([*variables, *(a for key, _ in terms for a in key)]))
    if not labels:
        raise ValueError("the problem must have at least one variable")
    n = len(labels)
    _limits.check_count("VARIABLES", n, "the problem", "Use a smaller one")
    with suppress(TypeError):
        labels = sorted(labels)
    index = {label: k for k, label in enumerate(labels)}
    target = Paulis.collect(
        # A spin that appears twice squares to 1.
        (tuple((index[a], "Z") for a in set(key) if key.count(a) % 2), coefficient)
        for key, coefficient in [*terms, ((), _checks.real("offset", offset))]
    )
    if driver is None:
        first = Paulis(tuple((((k, "X"),), -1.0) for k in range(n)))
    else:
        import cirq

        (first,), _ = conversion.to_operators([driver], cirq.LineQubit.range(n))
    state = starting_state(initial_state, first, n)
    return make_problem(Definition((first, target), n, state, kind, tuple(labels)))
