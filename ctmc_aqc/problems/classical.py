"""Builders for classical optimisation problems: Ising, MaxCut, independent set, QUBO and SAT.

Each writes the user's objective as a polynomial in spins z = ±1, with a bit x = (1 − z)/2, and puts
the Pauli operator Z in place of z. That is the target Hamiltonian: it is diagonal, and its
eigenvalue is the objective, offset included. The anneal starts from the driver, by default −ΣX.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, cast

from ctmc_aqc import _checks
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.problems.inputs import CoefficientsLike, DimodModel, FieldsLike, InitialStateLike
from ctmc_aqc.problems.labels import is_labelled, matrix_entries
from ctmc_aqc.problems.objectives import Term, clause_objective, cut_objective, objective_of_terms
from ctmc_aqc.problems.problem import Problem

if TYPE_CHECKING:
    import dimod
    import networkx

    from ctmc_aqc.problems.inputs import MatrixLike


def ising(
    h: FieldsLike,
    J: CoefficientsLike,
    *,
    offset: float = 0.0,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Minimise offset + Σ h_a z_a + Σ J_ab z_a z_b over spins z = ±1.

    Args:
        h: {label: field} as a dict or Series, or a list for the labels 0, 1, … A zero still gives a
            variable its qubit.
        J: {(a, b): coupling}. A longer tuple of labels is a higher-order term. Or a square matrix,
            of which every entry counts.
        offset: A constant in the energy.
        driver: The initial Hamiltonian, a `cirq.PauliSum` on `cirq.LineQubit`s, the k-th for the
            k-th label in sorted order. By default −ΣX.
        initial_state: As in `Problem`. By default the driver's ground state.

    Returns:
        The problem, whose outcomes decode to spins ±1.

    >>> aqc.problems.ising({"a": 0.5}, {("a", "b"): -1.0}).ground_energy
    -1.5
    """
    fields = h.items() if is_labelled(h) else enumerate(_checks.listed("h", h))
    terms: list[Term] = [((a,), _checks.real(f"h[{a!r}]", value)) for a, value in fields]
    variables, couplings = _keyed_terms("J", J)
    if variables and any(a == b for (a, b), _ in couplings):
        raise ValueError("a matrix J must have a zero diagonal; give the fields as h")
    objective = objective_of_terms("spin", terms + couplings, variables)
    return objective.to_problem(offset, driver, initial_state)


def maxcut(
    graph: networkx.Graph,
    *,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Minimise minus the cut of a NetworkX graph. Edges count by their "weight", or as 1.

    `driver` and `initial_state` are as in `ising`.

    Returns:
        The problem, whose outcomes decode to each node's side, ±1.

    >>> import networkx
    >>> aqc.problems.maxcut(networkx.cycle_graph(5)).ground_energy
    -4.0
    """
    check_graph(graph)
    edges = (
        (a, b, _checks.real(f"the weight of edge {(a, b)!r}", value))
        for a, b, value in graph.edges(data="weight", default=1)
    )
    return cut_objective(edges, graph.nodes).to_problem(0.0, driver, initial_state)


def independent_set(
    graph: networkx.Graph,
    *,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Find a largest set of a NetworkX graph's nodes with no edge inside.

    The energy is minus the members' "weight"s, by default 1. Each edge inside the set costs twice
    the greater weight of its ends. `driver` and `initial_state` are as in `ising`.

    Returns:
        The problem, whose outcomes decode to bits, with 1 for a member of the set.

    >>> import networkx
    >>> aqc.problems.independent_set(networkx.cycle_graph(5)).ground_energy
    -2.0
    """
    check_graph(graph)
    weights = {
        a: _checks.non_negative(f"the weight of node {a!r}", value)
        for a, value in graph.nodes(data="weight", default=1)
    }
    terms: list[Term] = [((a,), -weight) for a, weight in weights.items()]
    for edge in dict.fromkeys(map(frozenset, graph.edges())):
        terms.append((tuple(edge), 2 * max(weights[a] for a in edge)))
    return objective_of_terms("binary", terms, graph.nodes).to_problem(0.0, driver, initial_state)


def qubo(
    Q: CoefficientsLike,
    *,
    offset: float = 0.0,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Minimise offset + Σ Q_ab x_a x_b over bits x.

    Args:
        Q: {(a, b): value}, or a square array, sparse matrix or DataFrame, which is read by label.
            Q_ab and Q_ba both count.
        offset: A constant in the energy.
        driver, initial_state: As in `ising`.

    Returns:
        The problem, whose outcomes decode to bits.

    >>> aqc.problems.qubo({(0, 0): -1.0, (1, 1): -2.0, (0, 1): 4.0}).ground_energy
    -2.0
    """
    variables, terms = _keyed_terms("Q", Q)
    return objective_of_terms("binary", terms, variables).to_problem(offset, driver, initial_state)


def sat(
    clauses: Iterable[Iterable[int]],
    *,
    n_variables: int | None = None,
    weights: Iterable[float] | None = None,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Minimise the number of violated clauses. Literal k means x_k = 1, and −k means x_k = 0.

    Args:
        clauses: Each is a list of literals, over at most 16 variables.
        n_variables: The variables are 1 to this, by default the largest that appears.
        weights: What each clause costs when it is violated. By default 1.
        driver, initial_state: As in `ising`.

    Returns:
        The problem, whose outcomes decode to bits.

    >>> aqc.problems.sat([[1, 2], [-1], [-2]]).ground_energy
    1.0
    """
    clauses = list(clauses)
    costs = [1.0] * len(clauses) if weights is None else _checks.listed("weights", weights)
    if len(costs) != len(clauses):
        raise ValueError(f"weights must have one entry for each of the {len(clauses)} clauses")
    checked_costs = [_checks.real("a weight", cost) for cost in costs]
    literals: list[int] = []
    sizes = []
    for clause in clauses:
        given = list(clause)
        if not all(isinstance(k, numbers.Integral) and k != 0 for k in given):
            raise ValueError(f"a clause must hold non-zero integers, got {given!r}")
        literals += map(int, given)  # Negating NumPy's integers can wrap around.
        sizes.append(len(given))
    largest = max(map(abs, literals), default=0)
    n = largest if n_variables is None else _checks.integer("n_variables", n_variables, largest)
    objective = clause_objective(n, literals, sizes, checked_costs)
    return objective.to_problem(0.0, driver, initial_state)


def from_bqm(
    bqm: DimodModel,
    *,
    driver: OperatorLike | None = None,
    initial_state: InitialStateLike | None = None,
) -> Problem:
    """Minimise a dimod model, in its own labels and variable type.

    It may be a `BinaryQuadraticModel`, a `BinaryPolynomial`, or any quadratic model or objective
    with only bits or only spins, and no constraints. `driver` and `initial_state` are as in
    `ising`.

    Returns:
        The problem, whose energies are the model's.
    """
    if hasattr(bqm, "constraints"):
        constrained = cast("dimod.ConstrainedQuadraticModel", bqm)
        if len(constrained.constraints):
            raise ValueError(
                f"the model has {len(constrained.constraints)} constraints, and an anneal only "
                "minimises. Turn them into penalties with dimod.cqm_to_bqm(model), where "
                "model = dimod.lp.load(path) for an LP file, and use or save that model."
            )
        unused = {(a,): 0.0 for a in bqm.variables}
        terms = unused | _model_terms(constrained.objective)
    elif hasattr(bqm, "vartype"):
        terms = _model_terms(bqm)
    else:
        raise TypeError(f"bqm must be a dimod.BinaryQuadraticModel, got {type(bqm).__name__}")
    kinds = {a: _variable_kind(bqm, a) for a in bqm.variables}
    names = set(kinds.values())
    if names - {"binary"} and names - {"spin"}:
        # Name an integer or real variable if there is one, and otherwise a spin among bits.
        odd = max(kinds, key=lambda a: (kinds[a] not in ("binary", "spin"), kinds[a]))
        raise ValueError(
            f"the variables must be all bits or all spins, but {odd!r} is {kinds[odd]}"
        )
    if names == {"spin"}:
        return ising({}, terms, driver=driver, initial_state=initial_state)
    return qubo(terms, driver=driver, initial_state=initial_state)


def _variable_kind(model: DimodModel, variable: Hashable) -> str:
    """Return dimod's type for a variable, in lower case.

    An integer from 0 to 1, as LP writers often declare a bit, counts as "binary".
    """
    kind = (model.vartype(variable) if callable(model.vartype) else model.vartype).name.lower()
    if kind == "integer":
        bounded = cast("dimod.QuadraticModel", model)
        if (bounded.lower_bound(variable), bounded.upper_bound(variable)) == (0, 1):
            return "binary"
    return kind


def _model_terms(model: DimodModel) -> dict[tuple[Hashable, ...], float]:
    """Return a dimod model's coefficients, keyed by tuples of variables; () is the offset."""
    if isinstance(model, Mapping):  # A polynomial.
        return {tuple(key): value for key, value in model.items()}
    linear = {(a,): value for a, value in model.linear.items()}
    terms = linear | dict(model.quadratic) | {(): model.offset}
    return cast("dict[tuple[Hashable, ...], float]", terms)  # dimod's numbers are NumPy's.


def check_graph(graph: networkx.Graph) -> None:
    """Raise an error unless `graph` is an undirected NetworkX graph."""
    if not hasattr(graph, "edges"):
        raise TypeError(f"graph must be a NetworkX graph, got {type(graph).__name__}")
    if graph.is_directed():
        raise ValueError("graph must be undirected; convert it with graph.to_undirected()")


def _keyed_terms(name: str, coefficients: CoefficientsLike) -> tuple[list[Hashable], list[Term]]:
    """Read the argument `name`, which is a dict of terms or a matrix.

    Returns:
        A matrix's labels, including those with no entry (for a dict, none), and the terms.
    """
    variables: list[Hashable] = []
    entries: Iterable[tuple[Hashable, float]]
    if is_labelled(coefficients) and not hasattr(coefficients, "tocoo"):  # SciPy's DOK is a dict.
        entries = coefficients.items()
    else:
        variables, entries = matrix_entries(name, cast("MatrixLike", coefficients))
    terms: list[Term] = []
    for key, value in entries:
        if not isinstance(key, tuple):
            raise TypeError(f"the keys of {name} must be tuples of labels, got {key!r}")
        if type(value) is not float or not math.isfinite(value):  # Most need no conversion.
            value = _checks.real(f"{name}[{key!r}]", value)
        terms.append((key, value))
    return variables, terms
